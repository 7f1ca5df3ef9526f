"""The pages that go with a kriged map and with a cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.report.page import Page

if TYPE_CHECKING:
    from gpdgeo.kriging import CrossValidation
    from gpdgeo.variogram import Model, Variogram

_MAX_MARKED = 2000


def kriging_page(
    samples: gpd.GeoDataFrame,
    result: xr.Dataset | gpd.GeoDataFrame,
    attrs: Mapping[str, Any],
    variogram: Variogram | None,
    model: Model,
    validation: CrossValidation | None = None,
) -> Page:
    """The map, its uncertainty and the model behind them. The samples are in the map's CRS."""
    name = attrs["column"]
    page = Page(f"Kriging of {name}", f"{attrs['method'].capitalize()} from {attrs['n']:,} samples").section(
        "Map"
    )
    maps: tuple[tuple[str, Any, str, str], ...] = (
        ("Prediction", result["prediction"], "values", "The best estimate. Dots mark the samples."),
        (
            "Standard error",
            np.sqrt(result["variance"]),
            "uncertainty",
            "The square root of the kriging variance.",
        ),
    )
    for title, values, ramp, caption in maps:
        ax = plotting.offscreen_axes()
        look: dict[str, Any] = {"title": title, "label": name, "ramp": ramp}
        if isinstance(result, gpd.GeoDataFrame):
            plotting.map_features(result, values, ax, **look)
        else:
            plotting.map_values(values, ax, **look)
        if len(samples) <= _MAX_MARKED:
            plotting.mark_points(samples, ax)
        page.figure(ax, caption)
    _add_variogram(page.section("Model"), variogram, model)
    if validation is not None:
        _add_samples(page.section("Samples"), validation)
        _add_validation(page.section("Cross-validation"), validation)
    return page.section("Settings").table(dict(attrs))


def _add_variogram(page: Page, variogram: Variogram | None, model: Model | None) -> Page:
    if model is not None:
        page.key_figures(
            {"Nugget": model.nugget, "Total sill": model.sill, "Practical range": model.practical_range}
        )
    if variogram is not None:
        caption = (
            "Half the mean squared difference between samples, by distance. Larger dots have more pairs."
        )
        page.figure(variogram.plot(model, ax=plotting.offscreen_axes((6.4, 4.0))), caption)
    return page


def validation_page(validation: CrossValidation) -> Page:
    """The scores, and the predictions against the samples."""
    page = Page(f"Cross-validation of {validation.attrs['column']}", f"{validation.attrs['n']:,} samples")
    return _add_validation(page, validation).section("Settings").table(dict(validation.attrs))


def _add_samples(page: Page, validation: CrossValidation) -> Page:
    samples, name = validation.samples.dropna(subset="observed"), validation.attrs["column"]
    values = samples["observed"]
    page.key_figures(
        {"Least": values.min(), "Median": values.median(), "Mean": values.mean(), "Most": values.max()}
    )
    shown = samples.iloc[:: -(-len(samples) // (10 * _MAX_MARKED))]
    page.figure(
        plotting.map_features(shown, "observed", plotting.offscreen_axes(), title="Samples", label=name)
    )
    ax = plotting.offscreen_axes()
    ax.hist(values, bins=25, color=plotting.PRIMARY, edgecolor="white")
    return page.figure(plotting.style(ax, title="Distribution", x=name, y="Samples"))


def _add_validation(page: Page, validation: CrossValidation) -> Page:
    headings = ["RMSE", "MAE", "Bias", "Mean z²", "CRPS", "95% coverage"]
    caption = "Each sample is predicted without it. If the variances are right, mean z² is near 1."
    page.table(validation.scores.set_axis(headings, axis=1).rename_axis("Method"), caption)
    return page.figure(
        validation.plot(ax=plotting.offscreen_axes()), "Points on the line are predicted exactly."
    )
