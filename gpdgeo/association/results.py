"""The results of tests of association: one test, one for each zone, and one for each time lag."""

from __future__ import annotations

import html
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.results import TestResult, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND = 10


@dataclass(frozen=True, kw_only=True, repr=False)
class Association(TestResult):
    """A `TestResult` for two variables."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Correlation(Association):
    """A correlation, tested with allowance for autocorrelation.

    Attributes
    ----------
    effective_n : float
        How many independent pairs would estimate it as well. `p_value` is from Student's t with
        ``effective_n - 2`` degrees of freedom.
    p_uncorrected : float
        The p-value of the plain t test, which takes all `n` pairs for independent.
    """

    effective_n: float
    p_uncorrected: float
    _shown: tuple[tuple[str, str], Floats, Floats] = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The figures, the reading and the provenance as one flat mapping."""
        return super().to_dict() | {"effective_n": self.effective_n, "p_uncorrected": self.p_uncorrected}

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Plot one variable against the other, at up to 4,000 places."""
        ax, (names, a, b) = plotting.axes(ax), self._shown
        ax.scatter(a, b, s=14 if len(a) < 500 else 5, color=plotting.PRIMARY, alpha=0.6, linewidths=0)
        x, y = (f"{name}, standardized residual" if self.attrs["trend"] else name for name in names)
        title = f"{self.name} = {self.statistic:.3f}, effective n = {self.effective_n:,.0f} of {self.n:,}"
        return plotting.style(ax, title=title, x=x, y=y)

    def _rows(self) -> list[tuple[str, str, str]]:
        statistic, *_, p_value = super()._rows()
        plain = "< 1e-300" if self.p_uncorrected < 1e-300 else f"{self.p_uncorrected:.3g}"
        size = ("effective_n", f"{self.effective_n:,.1f}", f"correction: {self.attrs['correction']}")
        return [statistic, size, p_value, ("p_uncorrected", plain, "as if the places were independent")]


@dataclass(frozen=True, eq=False, repr=False)
class ByZone:
    """A test for each zone or strip. ``result[label]`` is that of one.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each zone, blank where the statistic is undefined.
    """

    table: pd.DataFrame
    tests: Mapping[Hashable, Association]
    name: str
    subject: str
    attrs: Mapping[str, Any]

    def __getitem__(self, label: Hashable) -> Association:
        return self.tests[label]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Show each zone's statistic, filled if it is significant at 5%."""
        ax, (values, label) = plotting.axes(ax), _comparable(self.table, self.name, self.attrs)
        p = self.table.get("p_permutation", self.table["p_value"]).fillna(self.table["p_value"])
        rows, fills = np.arange(len(values)), np.where(p <= 0.05, plotting.PRIMARY, "white")
        ax.axvline(0, color=plotting.MUTED, linewidth=0.8)
        ax.hlines(rows, 0, values, color=plotting.RULE)
        ax.scatter(values, rows, c=list(fills), edgecolors=plotting.PRIMARY, zorder=3)
        step = len(rows) // 30 + 1
        ax.set_yticks(rows[::step], [plotting.literal(zone) for zone in self.table.index[::step]])
        ax.set_ylim(len(rows) - 0.5, -0.5)
        return plotting.style(ax, title=self.subject, x=f"{label} (filled: p ≤ 0.05)", y="zone")

    def __repr__(self) -> str:
        return f"{self.name} of {self.subject}, by zone\n{_texts(self.table).to_string(max_rows=40)}"

    def _repr_html_(self) -> str:
        return _page(f"{self.name} of {self.subject}, by zone", self.table)


@dataclass(frozen=True, eq=False, repr=False)
class ByLag:
    """The association of one variable with earlier values of another.

    Attributes
    ----------
    table : pandas.DataFrame
        A test for each `time`, `zone` (if there are zones) and `lag`.
    best : pandas.DataFrame
        The row of the strongest lag for each time and zone. `p_adjusted` allows for the search among
        the lags, by Bonferroni's rule.
    """

    table: pd.DataFrame
    best: pd.DataFrame
    name: str
    subject: str
    attrs: Mapping[str, Any]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the statistic against the lag: a faint line for each date, and each zone's mean."""
        from matplotlib.ticker import MaxNLocator

        ax, (values, label) = plotting.axes(ax), _comparable(self.table, self.name, self.attrs)
        table = self.table.assign(value=values)
        zones = list(table.groupby("zone", sort=False)) if "zone" in table else [("mean of all dates", table)]
        for i, (zone, rows) in enumerate(zones):
            curves = rows.pivot(index="lag", columns="time", values="value")
            color = f"C{i % 10}" if len(zones) > 1 else plotting.PRIMARY
            ax.plot(curves.index, curves.to_numpy(), color=color, alpha=0.15, linewidth=0.8)
            ax.plot(curves.mean(axis=1), "o-", color=color, label=plotting.literal(zone))
        if len(zones) <= _MAX_LEGEND:
            ax.legend(frameon=False, fontsize=9, title="zone" if "zone" in table else None)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return plotting.style(ax, title=self.subject, x="lag, in time steps", y=label)

    def __repr__(self) -> str:
        rows = _texts(self.best).to_string(index=False, max_rows=40)
        return f"{self.name} of {self.subject}, at the best lag\n{rows}"

    def _repr_html_(self) -> str:
        return _page(f"{self.name} of {self.subject}, at the best lag", self.best)


def strength_column(method: str) -> str:
    """The column that compares between tests. Γ itself grows with the number and spread of the places."""
    return "z" if method == "hubert" else "statistic"


def _comparable(table: pd.DataFrame, name: str, attrs: Mapping[str, Any]) -> tuple[pd.Series, str]:
    column = strength_column(attrs["method"])
    return table[column], f"z of {name}" if column == "z" else name


def _texts(table: pd.DataFrame) -> pd.DataFrame:
    figures = table.select_dtypes(float).columns.difference(["time", "zone"])
    return table.assign(**{name: table[name].map("{:.4g}".format).replace("nan", "") for name in figures})


def _page(title: str, table: pd.DataFrame) -> str:
    rows = html_table(_texts(table), index=table.index.name is not None)
    return f"<div><p><strong>{html.escape(title)}</strong></p>{rows}</div>"
