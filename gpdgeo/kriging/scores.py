"""The result of a cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import special

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """How well each method predicted the samples that it did not see."""

    scores: pd.DataFrame
    """By method: ``rmse``, ``mae``, ``bias`` (prediction less observed), ``mean_z2`` (1 if the variances
    are right), ``crps`` and ``coverage`` (of the 95% intervals)."""
    samples: gpd.GeoDataFrame
    """By row of the table: ``observed``, ``prediction``, ``variance``, ``z``, ``crps`` and ``fold``."""
    attrs: Mapping[str, Any]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the predictions against the observed values."""
        from gpdgeo.core import plotting

        ax, shown = plotting.axes(ax, size=(4.8, 4.4)), self.samples.iloc[:: -(-len(self.samples) // 5000)]
        ax.scatter(
            shown["prediction"], shown["observed"], s=12, color=plotting.PRIMARY, alpha=0.7, linewidths=0
        )
        middle = float(shown["prediction"].mean())
        ax.axline((middle, middle), slope=1, color=plotting.ACCENT, linewidth=1)
        return plotting.style(
            ax, title=f"Cross-validation of {self.attrs['column']}", x="Predicted", y="Observed"
        )

    def __repr__(self) -> str:
        folds = (
            "leaving out one at a time" if self.attrs["folds"] == "loo" else f"in {self.attrs['folds']} folds"
        )
        table = self.scores.rename_axis(None).to_string(
            float_format=lambda number: f"{number:.4g}", na_rep=""
        )
        return f"Cross-validation of {self.attrs['column']}: {self.attrs['n']:,} samples, {folds}\n{table}"


def score(table: pd.DataFrame) -> dict[str, float]:
    errors, z = table["prediction"] - table["observed"], table["z"].dropna()
    return {
        "rmse": np.sqrt((errors**2).mean()),
        "mae": errors.abs().mean(),
        "bias": errors.mean(),
        "mean_z2": (z**2).mean(),
        "crps": table["crps"].mean(),
        "coverage": (z.abs() <= special.ndtri(0.975)).mean(),
    }
