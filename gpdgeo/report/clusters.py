"""The page that goes with a local statistic."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from gpdgeo.autocorrelation.local.clusters import plot_clusters
from gpdgeo.autocorrelation.local.statistics import TITLES
from gpdgeo.core import plotting
from gpdgeo.report.page import Page

_MEANINGS = {
    "local_moran": ("High among high", "Low among low", "High among low", "Low among high"),
    "local_geary": (
        "Close to its neighbors, at a high level",
        "Close to its neighbors, at a low level",
        "Far from its neighbors, and above them",
        "Far from its neighbors, and below them",
    ),
    "local_getis_ord": ("Hot spot", "Cold spot", "Outweighs low neighbors", "Outweighs high neighbors"),
}
_OTHERS = {
    "not significant": "Could well be chance",
    "isolated": "Has no neighbor",
    "undefined": "Has no value or no place",
}
_SIGNIFICANT = ("high-high", "low-low", "high-low", "low-high")
_NONE_FOUND = (
    "The map may still have a pattern, which a global test such as Moran's I can show. "
    'To see candidates, some of them due to chance, set the adjustment to "none".'
)
_WIDE = (8.6, 4.6)


def heading(attrs: Mapping[str, Any]) -> str:
    """The statistic, and what it was computed from."""
    per = f" per {attrs['population']}" if "population" in attrs else ""
    return f"{TITLES[attrs['method']]} of {attrs['column']}{per}"


def reading(counts: Mapping[str, int], attrs: Mapping[str, Any]) -> str:
    """The result in a sentence or two."""
    found, level = sum(counts[label] for label in _SIGNIFICANT), f"{100 * attrs['alpha']:g}%"
    tested = found + counts["not significant"]
    if attrs["adjust"] == "fdr":
        verdict = f"Significant at a false discovery rate of {level}: {found:,} of {tested:,}."
        return verdict if found else f"{verdict} {_NONE_FOUND}"
    return (
        f"Significant at the {level} level, without adjustment: {found:,} of {tested:,}. "
        f"Chance alone would give about {attrs['alpha'] * tested:,.0f}."
    )


def clusters_page(result: gpd.GeoDataFrame | xr.Dataset, counts: Mapping[str, int]) -> Page:
    """The cluster map, the standard scores and the size of each class."""
    attrs = result.attrs
    title = heading(attrs)
    page = Page(title, f"{attrs['n']:,} units, {attrs['weights']} weights, {attrs['inference']} p-values")
    page.section("Result").paragraph(reading(counts, attrs))
    page.key_figures({label.capitalize(): counts[label] for label in _SIGNIFICANT})
    clusters = plot_clusters(result, ax=plotting.offscreen_axes(), title="Clusters")
    # Side by side, long flat maps would be too small to read.
    wide = clusters.get_data_ratio() < 0.6
    if wide:
        clusters = plot_clusters(result, ax=plotting.offscreen_axes(size=_WIDE), title="Clusters")
    caption = "A colored unit is the core of a cluster, which takes in its neighbors too."
    page.figure(clusters, caption, wide=wide)
    ax = plotting.offscreen_axes(size=_WIDE) if wide else plotting.offscreen_axes()
    look: dict[str, Any] = {"title": "Standard score", "label": "z", "ramp": "differences"}
    if isinstance(result, gpd.GeoDataFrame):
        plotting.map_features(result, "z", ax, **look)
    else:
        plotting.map_values(result["z"], ax, **look)
    hot = attrs["method"] == "local_getis_ord"
    caption = "Red is hot and blue is cold." if hot else "Red is like its neighbors, blue unlike them."
    page.figure(ax, caption, wide=wide)
    meanings = dict(zip(_SIGNIFICANT, _MEANINGS[attrs["method"]], strict=True)) | _OTHERS
    rows = [(label, meaning, counts[label]) for label, meaning in meanings.items()]
    page.section("Classes").table(pd.DataFrame(rows, columns=["Class", "Meaning", "Count"]))
    return page.section("Settings").table(dict(attrs))
