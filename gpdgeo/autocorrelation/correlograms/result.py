"""The correlogram as users get it."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.results import html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Correlogram:
    """Autocorrelation at each of several lags.

    Attributes
    ----------
    table : DataFrame
        A row for each ``lag``: an order, or the middle of the band from ``start`` to ``end``. It has
        the number of ``pairs``, the figures of a `TestResult`, and the range from ``envelope_low`` to
        ``envelope_high`` in which chance would leave the statistic. A lag without pairs has NaN.
    name, subject : str
        The statistic's name, and what it was computed for.
    n : int
        How many units took part.
    attrs : mapping
        The method, its settings, the seed and the version.
    """

    table: pd.DataFrame
    name: str
    subject: str
    n: int
    attrs: Mapping[str, Any]

    @property
    def reading(self) -> str:
        """How far the autocorrelation of the first lag reaches, in a sentence."""
        table = self.table[self.table["pairs"] > 0]
        signs = np.where(_outside(table), np.sign(table["z"]), 0)
        run = int(np.cumprod(signs == signs[0]).sum())
        if signs[0]:
            last = table.iloc[run - 1]
            reach = (
                f"{_distance(last['end'])} {self.attrs['unit']}"
                if "end" in table
                else f"order {last['lag']:g}"
            )
            ending = ", the last lag" if run == len(table) else ""
            text = (
                f"{'Positive' if signs[0] > 0 else 'Negative'} autocorrelation up to {reach.strip()}{ending}."
            )
        else:
            text = "No departure from chance at the first lag."
        text += f" Lags outside the {self._envelope}: {np.count_nonzero(signs)} of {len(table)}."
        return f"{text} {self.attrs.get('note', '')}".strip()

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the statistic by lag over its envelope. Filled points lie outside it."""
        from matplotlib.ticker import MaxNLocator

        ax, table = plotting.axes(ax), self.table[self.table["pairs"] > 0]
        lag, value = table["lag"], table["statistic"]
        low, high = table["envelope_low"], table["envelope_high"]
        if len(table) > 1:
            ax.fill_between(lag, low, high, color=plotting.RULE, alpha=0.7, linewidth=0, label=self._envelope)
        else:
            ax.vlines(lag, low, high, color=plotting.RULE, linewidth=12, label=self._envelope)
        ax.axhline(table["expected"].iloc[0], color=plotting.MUTED, linewidth=0.8, linestyle="--")
        ax.plot(lag, value, color=plotting.PRIMARY, linewidth=1.5)
        faces = np.where(_outside(table), plotting.PRIMARY, "white").tolist()
        ax.scatter(lag, value, 36, faces, edgecolors=plotting.PRIMARY, linewidths=1.3, zorder=3)
        ax.legend(frameon=False, fontsize=9, labelcolor=plotting.INK)
        if "end" in table:
            ax.set_xlim(self.table["start"].iloc[0], self.table["end"].iloc[-1])
            label = f"Distance ({self.attrs['unit']})" if self.attrs["unit"] else "Distance"
        else:
            ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            label = f"Order of {self.attrs['weights']} neighbors"
        return plotting.style(ax, title=f"Correlogram of {self.subject}", x=label, y=self.name)

    def __repr__(self) -> str:
        shown = self._shown().to_string(index=False)
        return f"{self._title}\n{shown}\n{self.reading}"

    def _repr_html_(self) -> str:
        shown = html_table(self._shown(), index=False)
        title, reading = html.escape(self._title), html.escape(self.reading)
        return f"<div><p><strong>{title}</strong></p>{shown}<p>{reading}</p></div>"

    @property
    def _title(self) -> str:
        by = "distance" if "end" in self.table else f"{self.attrs['weights']} order"
        return f"{self.name} of {self.subject} by {by} (n = {self.n:,})"

    @property
    def _envelope(self) -> str:
        kind = "permutation" if self.attrs["permutations"] else "analytic"
        return f"{100 * self.attrs['level']:g}% {kind} envelope"

    def _shown(self) -> pd.DataFrame:
        table = self.table.drop(columns=["expected", "variance", *(["lag"] if "end" in self.table else [])])
        formats = {"start": _distance, "end": _distance, "pairs": "{:,}".format, "p_value": _p_value}
        return pd.DataFrame({name: table[name].map(formats.get(name, "{:.4g}".format)) for name in table})


def _distance(value: float) -> str:
    """Four digits, or all those before the point, so that meters need no exponent."""
    return f"{value:,.0f}" if value >= 999.95 else f"{value:.4g}"


def _p_value(value: float) -> str:
    return "< 1e-300" if value < 1e-300 else f"{value:.3g}"


def _outside(table: pd.DataFrame) -> pd.Series:
    # Discrete values give the envelope's own limit again, from a sum in another order.
    beyond = np.maximum(
        table["envelope_low"] - table["statistic"], table["statistic"] - table["envelope_high"]
    )
    return (beyond > 1e-11) & table["z"].notna()
