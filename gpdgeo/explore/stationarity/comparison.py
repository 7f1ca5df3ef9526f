"""A comparison of subregions as users hold it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpdgeo.core import plotting
from gpdgeo.explore.stationarity.field import LEVEL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WORDS = {"mean": "mean", "variance": "variance", "semivariance": "semivariance between neighbors"}


@dataclass(frozen=True, eq=False, repr=False)
class RegionComparison:
    """The mean, variance and variogram of each subregion, and whether they differ."""

    table: pd.DataFrame
    """By region: ``n``, ``mean`` and ``variance``."""
    variograms: pd.DataFrame
    """``region``, ``lag``, ``gamma`` and ``pairs``, from the pairs within each region."""
    p_values: Mapping[str, float]
    """For ``mean``, ``variance`` and neighbors' ``semivariance``. They allow for autocorrelation."""
    name: str
    unit: str
    attrs: Mapping[str, Any]

    @property
    def differences(self) -> list[str]:
        """The keys of `p_values` that are below 0.01."""
        return [aspect for aspect, p in self.p_values.items() if p < LEVEL]

    @property
    def reading(self) -> str:
        """The verdict, as a sentence."""
        if pd.isna(self.p_values["mean"]):
            return "Each region holds a single value, so there is nothing to test their differences against."
        if found := [f"in {_WORDS[key]} (p = {self.p_values[key]:.2g})" for key in self.differences]:
            return f"Allowing for autocorrelation, the regions differ {' and '.join(found)}."
        return "Allowing for autocorrelation and skew, the data do not show that the regions differ."

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the variogram of each region."""
        ax = plotting.axes(ax)
        for number, (region, bins) in enumerate(self.variograms.groupby("region", sort=False)):
            marker, label = "os^Dv<>"[number // 10], plotting.literal(region)
            ax.plot(bins["lag"], bins["gamma"], marker=marker, markersize=4, label=label)
        ax.legend(edgecolor=plotting.RULE, fontsize=8, ncols=1 + len(self.table) // 12)
        ax.set_xlim(left=0)
        ax.set_ylim(bottom=0)
        distance = f"Distance ({self.unit})" if self.unit else "Distance"
        return plotting.style(ax, title=f"Variogram of {self.name} by region", x=distance, y="Semivariance")

    def __repr__(self) -> str:
        rows = self.table.reset_index().to_string(index=False, float_format="{:.5g}".format)
        return f"{self.name} in {len(self.table)} regions\n{rows}\n{self.reading}"
