"""The parts that the pages of kriged maps and of fitted models share."""

from __future__ import annotations

import math
import warnings
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.errors import GeostatWarning, InputError, counted
from gpdgeo.core.samples import Samples
from gpdgeo.report.page import Page
from gpdgeo.variogram import Model, Variogram, variogram

Result: TypeAlias = xr.Dataset | gpd.GeoDataFrame

_MAX_PAIRED = 20_000
_HEADINGS = {
    "model": "Model",
    "parameters": "Parameters",
    "log_likelihood": "Log-likelihood",
    "bic": "ΔBIC",
    "chosen": "Chosen",
}


def draw_map(result: Result, values: Any, **look: Any) -> Any:
    """New axes with `values` on the cells or features of `result`."""
    ax = plotting.offscreen_axes()
    if isinstance(result, gpd.GeoDataFrame):
        return plotting.map_features(result, values, ax, **look)
    return plotting.map_values(values, ax, **look)


def thinned(grid: xr.Dataset, side: int = 1200) -> xr.Dataset:
    """In memory, with at most `side` cells each way. A lazy grid is then computed once for all its maps."""
    steps = {dim: math.ceil(size / side) for dim, size in grid.sizes.items()}
    return grid.isel({dim: slice(step // 2, None, step) for dim, step in steps.items()}).compute()


def as_frame(samples: Samples) -> gpd.GeoDataFrame:
    """The sites, with their ``value``."""
    points = gpd.points_from_xy(*samples.xy.T)
    return gpd.GeoDataFrame({"value": samples.values}, geometry=points, crs=samples.space.crs)


def bins_for(frame: gpd.GeoDataFrame, values: pd.Series, model: Model, **mean: Any) -> Variogram | None:
    """The variogram to draw under a model: along its axes, and no farther than shows its rise."""
    settings: dict[str, Any] = dict(mean)
    if axes := [part.azimuth for part in model.structures if part.ratio < 1]:
        settings["azimuth"] = [round(axes[0]) % 180, (round(axes[0]) + 90) % 180]
    if len(frame) > _MAX_PAIRED:
        rows = np.random.default_rng(0).permutation(len(frame))[:_MAX_PAIRED]
        frame, values = frame.iloc[rows], values.iloc[rows]
    found = None
    with warnings.catch_warnings(action="ignore", category=GeostatWarning):  # The fit has said it all.
        try:
            found = variogram(frame, values, **settings)
            if 0 < model.practical_range < found.attrs["cutoff"] / 10:
                found = variogram(frame, values, cutoff=2 * model.practical_range, **settings)
        except InputError:
            pass  # Kriging with a given model needs fewer samples than a variogram does.
    return found


def add_model(page: Page, model: Model, bins: Variogram | None) -> Page:
    """The model's figures and text, and its curve over the measured semivariances."""
    figures = {"Nugget": model.nugget, "Total sill": model.sill, "Practical range": model.practical_range}
    page.key_figures({name: value if math.isfinite(value) else "none" for name, value in figures.items()})
    page.code(model.text(5))
    if bins is None:
        return page.paragraph("There are too few pairs to measure a variogram.")
    caption = "Dots: half the mean squared difference of pairs, larger for more pairs. Line: the model."
    if "azimuth" in bins.table:
        caption += " Directions are clockwise from north."
    return page.figure(bins.plot(model, ax=plotting.offscreen_axes((7.2, 4.0))), caption)


def add_comparison(page: Page, comparison: pd.DataFrame, outliers: int) -> Page:
    """The forms of model that were fitted, and how they ranked."""
    if len(comparison) > 1:
        page.paragraph(
            f"{len(comparison)} forms of model were fitted to the samples by likelihood. Schwarz's criterion "
            "(BIC) charges for each parameter, and here for a sill far above the samples' variance. ΔBIC is "
            "the distance from the best, and under 2 means little. The chosen form was then refined, so its "
            "final figures can differ from these."
        )
        chosen = np.where(comparison["chosen"], "yes", "")
        table = comparison.assign(bic=(comparison["bic"] - comparison["bic"].min()).round(1), chosen=chosen)
        page.table(table[list(_HEADINGS)].rename(columns=_HEADINGS).rename_axis("Form"))
    if outliers:
        page.paragraph(
            f"{counted(outliers, 'sample')} far out of line with the neighbors counted for less in the fit. "
            "They stay in the data as measured, and their variance is in the nugget."
        )
    return page
