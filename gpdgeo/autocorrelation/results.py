"""The results that add something to a `TestResult`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.results import TestResult, html_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 22  # All joins of six classes.
_FORMATS = {"joins": ".7g", "expected": ".7g", "z": ".2f", "p_value": ".3g", "p_permutation": ".3g"}


@dataclass(frozen=True, kw_only=True, repr=False)
class MoranResult(TestResult):
    """A `TestResult` that can draw the Moran scatter plot.

    Attributes
    ----------
    scatter : DataFrame
        Each tested row's standard ``score``, and its ``lag``: the weighted sum of its neighbors' scores.
        For a raster, the cells at up to 20,000 random places, by row from the north and by column.
    """

    scatter: pd.DataFrame = field(compare=False)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw each score against its lag, with the line whose slope is Moran's I (Anselin 1996)."""
        ax = plotting.axes(ax, size=(5.6, 4.8))
        score, lag = self.scatter["score"].to_numpy(), self.scatter["lag"].to_numpy()
        for rule in (ax.axhline, ax.axvline):
            rule(0, color=plotting.MUTED, linewidth=0.7)
        shown = max(len(score), 1)
        size, alpha = float(np.clip(4000 / shown, 1.5, 26)), float(np.clip(40 / shown**0.5, 0.15, 0.8))
        ax.scatter(score, lag, size, plotting.PRIMARY, alpha=alpha, linewidths=0, rasterized=shown > 5000)
        ends: Floats = np.array([score.min(initial=-1), score.max(initial=1)])
        intercept = (lag - self.statistic * score).sum() / shown
        ax.plot(ends, intercept + self.statistic * ends, color=plotting.ACCENT, linewidth=1.8)
        ax.margins(0.1)
        corners = {"high-high": (1, 1), "low-high": (0, 1), "low-low": (0, 0), "high-low": (1, 0)}
        for text, (right, top) in corners.items():
            place = 0.015 + 0.97 * right, 0.015 + 0.97 * top
            ha, va = ("left", "right")[right], ("bottom", "top")[top]
            ax.text(*place, text, ha=ha, va=va, transform=ax.transAxes, color=plotting.MUTED, fontsize=9)
        title = f"Moran's I = {self.statistic:.3f}"
        if len(score) < self.n:
            title += f", with {len(score):,} of {self.n:,} cells shown"
        return plotting.style(ax, title=title, x=f"{self.subject}, standardized", y="Spatial lag")


@dataclass(frozen=True, kw_only=True, repr=False)
class JoinCountResult(TestResult):
    """A `TestResult` for all same-class joins together, with a test for each pair of classes.

    Attributes
    ----------
    table : DataFrame
        A row for each class with itself (``"a:a"``), each pair of classes (``"a:b"``) and all
        ``"unlike"`` joins. Its `z` is positive where there are more joins than expected.
    """

    table: pd.DataFrame = field(compare=False)

    def __repr__(self) -> str:
        shown, note = self._excerpt()
        return f"{super().__repr__()}\n\n{shown.to_string()}\n{note}".rstrip()

    def _repr_html_(self) -> str:
        shown, note = self._excerpt()
        return f"<div>{super()._repr_html_()}{html_table(shown)}<p>{note}</p></div>"

    def _excerpt(self) -> tuple[pd.DataFrame, str]:
        table, note = self.table, ""
        if len(table) > _MOST_ROWS:
            strongest = np.argsort(-table["z"].abs().to_numpy()[:-1], kind="stable")[: _MOST_ROWS - 1]
            note = f"The {strongest.size} strongest of {len(table) - 1:,} pairs; .table has all."
            table = table.iloc[[*np.sort(strongest), -1]]
        table = table.round({"joins": 2, "expected": 2})
        texts = {
            name: [format(value, spec) for value in table[name]]
            for name, spec in _FORMATS.items()
            if name in table
        }
        texts["p_value"] = ["< 1e-300" if text == "0" else text for text in texts["p_value"]]
        return pd.DataFrame(texts, index=table.index.rename(None)), note
