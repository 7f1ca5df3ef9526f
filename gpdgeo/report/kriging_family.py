"""The pages that go with cokriging and with indicator kriging."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.io import open_raster
from gpdgeo.report.kriging_sections import draw_map
from gpdgeo.report.page import Page
from gpdgeo.variogram.coregionalization_plot import figure_size

if TYPE_CHECKING:
    from gpdgeo.variogram import Coregionalization

Result: TypeAlias = xr.Dataset | gpd.GeoDataFrame


def cokriging_page(
    title: str,
    result: Result,
    written: Path,
    variables: pd.DataFrame,
    model: Coregionalization,
    samples: gpd.GeoDataFrame,
) -> Page:
    """The map, its uncertainty, and how closely the model ties the variables."""
    from matplotlib.figure import Figure

    page, name = Page(title).section("Map"), result.attrs["column"]
    crs = result.rio.crs if isinstance(result, xr.Dataset) else result.crs
    prediction, error = _layer(result, written, "prediction"), np.sqrt(_layer(result, written, "variance"))
    page.figure(_map(result, prediction, title="Prediction", label=name), "The best estimate.")
    page.figure(
        _map(result, error, title="Standard error", label=name, ramp="uncertainty"),
        "The square root of the variance.",
    )
    total, pairs = model.sills.sum(axis=0), itertools.combinations(enumerate(model.names), 2)
    ties = [(a, b, total[i, j] / np.sqrt(total[i, i] * total[j, j])) for (i, a), (j, b) in pairs]
    page.section("Model").table(variables)
    figure = Figure(figsize=figure_size(model), layout="constrained")
    caption = "Lines: the model. Dots: the samples, which give a cross variogram only where they share sites."
    page.figure(
        model.plot(samples if crs is None or samples.crs is None else samples.to_crs(crs), figure=figure),
        caption,
        wide=True,
    )
    page.table(pd.DataFrame(ties, columns=["variable", "with", "correlation"]))
    return page.section("Settings").table(dict(result.attrs))


def indicator_page(title: str, result: Result, written: Path, models: pd.DataFrame) -> Page:
    """A map for each threshold, and the models behind them."""
    page = Page(title, f"From {result.attrs['n']:,} samples").section("Probabilities")
    for cut in models["threshold"]:
        values = _layer(result, written, f"exceedance_{cut:.12g}")
        page.figure(_map(result, values, title=f"Above {cut:.12g}", label="probability"))
    return page.section("Models").table(models).section("Settings").table(dict(result.attrs))


def _layer(result: Result, written: Path, name: str) -> Any:
    """A grid is read from its file, so that a lazy one is not computed twice."""
    return open_raster(written, band=name) if isinstance(result, xr.Dataset) else result[name]


def _map(result: Result, values: Any, **look: Any) -> Any:
    return draw_map(result, values, **look)
