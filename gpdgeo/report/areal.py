"""The page that goes with areal kriging."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.columns import numeric_column
from gpdgeo.report.page import Page

if TYPE_CHECKING:
    from gpdgeo.variogram import Model


def areal_page(
    polygons: gpd.GeoDataFrame, result: xr.Dataset | gpd.GeoDataFrame, attrs: Mapping[str, Any], model: Model
) -> Page:
    """The polygons, the map, its uncertainty and the model. The polygons are in the map's CRS."""
    name = attrs["column"]
    values = numeric_column(polygons, name)[1]
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    shared = {"limits": (low, high) if low < high else None}
    page = Page(f"Areal kriging of {name}", f"From the means of {attrs['n']:,} polygons").section("Map")
    maps: tuple[tuple[str, Any, Any, dict[str, Any], str], ...] = (
        ("Polygons", polygons, values, shared, "The given means."),
        ("Prediction", result, result["prediction"], shared, "The best estimate, in the same colors."),
        (
            "Standard error",
            result,
            np.sqrt(result["variance"]),
            {"ramp": "uncertainty"},
            "The square root of the kriging variance.",
        ),
    )
    for title, layer, shown, look, caption in maps:
        ax = plotting.offscreen_axes()
        if isinstance(layer, gpd.GeoDataFrame):
            plotting.map_features(layer, shown, ax, title=title, label=name, **look)
        else:
            plotting.map_values(shown, ax, title=title, label=name, **look)
        page.figure(ax, caption)
    ax = plotting.offscreen_axes()
    ax.hist(values[~np.isnan(values)], bins=20, color=plotting.PRIMARY, edgecolor="white")
    page.figure(plotting.style(ax, title="Distribution", x=name, y="Polygons"), "Of the given means.")
    page.section("Model").key_figures(
        {"Nugget": model.nugget, "Total sill": model.sill, "Practical range": model.practical_range}
    ).paragraph(
        f"The model of points is {model.text(4)}. The means of polygons cannot show variation over distances "
        "much shorter than their width, so the standard errors of points and cells rest on the model's form."
    )
    if "means_kept" in attrs:
        what = "kriged mean" if attrs.get("measurement_error") else "value"
        page.paragraph(
            f"In {attrs['means_kept']:,} of {attrs['n']:,} polygons, the cells average to the {what}."
        )
    return page.section("Settings").table(dict(attrs))
