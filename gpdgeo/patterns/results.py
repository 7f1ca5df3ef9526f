"""What the tests and the summary functions return."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats
from gpdgeo.core.results import TestResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PatternFunction:
    """A summary function of a point pattern, with its global envelope if patterns were simulated.

    Attributes
    ----------
    table : DataFrame
        By ``distance``: ``observed``, ``expected`` under the null hypothesis, and the envelope from
        ``envelope_low`` to ``envelope_high``.
    name : str
        Such as "L", or "Cross-K from oak to ash".
    p_value : float or None
        Of the global envelope test, which covers all distances at once.
    n : int
        How many points took part.
    window : GeoSeries
        The window that was used.
    attrs : mapping
        The settings, and what was left out.
    """

    table: pd.DataFrame
    name: str
    p_value: float | None
    n: int
    window: gpd.GeoSeries
    attrs: Mapping[str, Any]

    @property
    def reading(self) -> str:
        """The result in a sentence."""
        if self.p_value is None:
            return "No patterns were simulated, so there is no test."
        null = "random labeling" if self.attrs["null"] == "labels" else "complete spatial randomness"
        evidence = f"global envelope test, p = {self.p_value:.3g}"
        if self.p_value > 1 - self.attrs["level"] + 1e-12:
            return f"No departure from {null} ({evidence})."
        words = ["clustered", "regular"][:: -1 if self.attrs["function"] == "F" else 1]
        if "column" in self.attrs:
            words = ["attraction", "segregation"]
        table, found = self.table, []
        sides = (table.observed > table.envelope_high, table.observed < table.envelope_low)
        for word, outside in zip(words, sides, strict=True):
            if len(r := table.distance[outside]):
                first, last = (f"{float(f'{end:.3g}'):,.10g}" for end in (r.min(), r.max()))
                span = f"at {first}" if first == last else f"between {first} and {last}"
                found.append(f"{word} {span} {self.attrs['unit']}".rstrip())
        detail = ": " + "; ".join(found) if found else ""
        return f"Departs from {null}{detail} ({evidence})."

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the function in its envelope. L is drawn less the distance, so that chance is level."""
        ax, table, function = plotting.axes(ax), self.table, self.attrs["function"]
        r = table.distance.to_numpy()
        table = table.sub(r, axis=0) if function == "L" else table
        ax.plot(r, table.observed, color=plotting.PRIMARY, linewidth=1.8, label="observed", zorder=3)
        ax.plot(r, table.expected, "--", color=plotting.MUTED, linewidth=1, label="expected")
        if self.p_value is not None:
            label = f"{100 * self.attrs['level']:g}% envelope"
            ax.fill_between(r, table.envelope_low, table.envelope_high, color=plotting.RULE, label=label)
            out = (table.observed < table.envelope_low) | (table.observed > table.envelope_high)
            ax.scatter(r[out], table.observed[out], 9, color=plotting.ACCENT, zorder=4)
        ax.legend(frameon=False, fontsize=9)
        x = f"distance r ({self.attrs['unit']})" if self.attrs["unit"] else "distance r"
        y = "L(r) − r" if function == "L" else f"{function}(r)"
        title = self.name if self.p_value is None else f"{self.name} (p = {self.p_value:.3g})"
        return plotting.style(ax, title=title, x=x, y=y)

    def _title(self) -> str:
        return f"{self.name} (n = {self.n:,}, edge correction: {self.attrs['correction']})"

    def __repr__(self) -> str:
        rows = self.table.iloc[np.unique(np.linspace(0, len(self.table) - 1, 11).round().astype(int))[1:]]
        shown = rows.to_string(index=False, float_format="{:.4g}".format)
        return f"{self._title()}\n{shown}\n{self.reading}"


@dataclass(frozen=True, repr=False)
class _PatternTest(TestResult):
    """`z` is positive for clustering, and `p_permutation` comes from simulated patterns."""

    @property
    def reading(self) -> str:
        """The result in one sentence, at the 5% level."""
        return super().reading.replace("permutation p", "simulated p")

    def _rows(self) -> list[tuple[str, str, str]]:
        rows = super()._rows()
        if self.p_permutation is not None:
            rows[-1] = (*rows[-1][:2], f"{self.attrs['simulations']:,} simulated patterns")
        return rows


@dataclass(frozen=True, repr=False)
class QuadratTest(_PatternTest):
    """A `TestResult` whose `quadrats` have a ``count``, an ``expected`` count and a Pearson ``residual``."""

    quadrats: gpd.GeoDataFrame = field(kw_only=True, compare=False)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Map the residuals."""
        look: dict[str, Any] = {"label": "Pearson residual", "ramp": "differences"}
        return plotting.map_features(self.quadrats, "residual", ax, title="Counts against chance", **look)


@dataclass(frozen=True, repr=False)
class ClarkEvansTest(_PatternTest):
    """A `TestResult` with the sorted `distances` from each point to its nearest neighbor."""

    distances: Floats = field(kw_only=True, compare=False)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw a histogram of the distances, with their mean and the one that chance would give."""
        ax = plotting.axes(ax)
        ax.hist(self.distances, min(50, int(self.n**0.5) + 3), color=plotting.RULE, edgecolor="white")
        ax.axvline(self.attrs["mean_distance"], color=plotting.PRIMARY, label="mean")
        ax.axvline(self.attrs["expected_distance"], color=plotting.MUTED, linestyle="--", label="expected")
        ax.legend(frameon=False, fontsize=9)
        title = f"Clark–Evans ratio {self.statistic:.3g}"
        return plotting.style(ax, title=title, x="distance to the nearest neighbor", y="points")
