"""The page that goes with a class map made from points."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.report.page import Page

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_MARKED = 2000
_MAX_LEGEND = 24


def classes_page(
    samples: gpd.GeoDataFrame, result: Mapping[str, xr.DataArray] | gpd.GeoDataFrame, attrs: Mapping[str, Any]
) -> Page:
    """The map, its confidence, how well samples are predicted from the others, and each class's share."""
    from gpdgeo.categorical.points.predict import class_codes
    from gpdgeo.categorical.sites import ClassSites

    name, on_grid = attrs["column"], not isinstance(result, gpd.GeoDataFrame)
    crs = result.crs if isinstance(result, gpd.GeoDataFrame) else result["classes"].rio.crs
    if samples.crs is not None and crs is not None:
        samples = samples.to_crs(crs)
    with warnings.catch_warnings(action="ignore"):  # The prediction has said all that concerns the samples.
        sites = ClassSites.from_frame(samples, name)
    codes, legend = class_codes(sites)
    page = Page(f"Classes of {name}", f"Method {attrs['method']}, from {attrs['n']:,} samples").section("Map")

    classes, confidence = plotting.offscreen_axes((5.8, 4.0)), plotting.offscreen_axes()
    look: dict[str, Any] = {"title": "Confidence", "label": "probability", "ramp": "confidence"}
    if isinstance(result, gpd.GeoDataFrame):
        chosen = pd.Index(list(sites.labels)).get_indexer(result["classes"])
        counts = np.bincount(chosen[chosen >= 0], minlength=len(sites.labels))
        _map_features(result, [legend.color(codes[k]) if k >= 0 else plotting.RULE for k in chosen], classes)
        _add_legend(legend, classes)
        plotting.map_features(result, "confidence", confidence, **look)
    else:
        counts = _count_cells(result["classes"], codes[:-1])
        plotting.map_classes(result["classes"], classes, title="Likeliest class", legend=legend)
        plotting.map_values(result["confidence"], confidence, **look)
    marked = on_grid and len(samples) <= _MAX_MARKED
    if marked:
        plotting.mark_points(samples, classes)
    page.figure(classes, "Dots mark the samples." if marked else "")
    caution = "" if attrs["method"] in ("auto", "latent") else " This method does not calibrate it."
    page.figure(confidence, f"The probability of the class shown.{caution}")

    if "loo_accuracy" in attrs:
        figures = {
            "Accuracy": "loo_accuracy",
            "Mean confidence": "loo_confidence",
            "Accuracy of the nearest sample": "loo_accuracy_nearest",
            "Accuracy with close samples hidden": "loo_accuracy_buffered",
        }
        shown = {label: f"{attrs[key]:.1%}" for label, key in figures.items() if key in attrs}
        page.section("Leave-one-out").key_figures(shown)
        page.paragraph(
            f"Each of {attrs['loo_samples']:,} samples was predicted from the others. Honest confidence is "
            "close to the accuracy. Where samples come in clusters, the map between them is less accurate."
        )
    table = pd.DataFrame(
        {
            "Class": list(legend.names.values()),
            **({"Code": codes[:-1]} if on_grid else {}),
            "Samples": sites.counts,
            "% of samples": np.round(100 * sites.proportions, 1),
            "Cells" if on_grid else "Features": counts,
            "% of cells" if on_grid else "% of features": np.round(100 * counts / max(counts.sum(), 1), 1),
        }
    )
    page.section("Classes").table(table, "Taking the likeliest class everywhere shrinks the rare ones.")
    return page.section("Settings").table({k: v for k, v in attrs.items() if not k.startswith("loo_")})


def _count_cells(classes: xr.DataArray, codes: Any) -> Any:
    cells = Raster.from_array(classes).data
    return np.asarray(np.stack([(cells == code).sum() for code in codes]))


def _map_features(frame: gpd.GeoDataFrame, colors: list[str], ax: Axes) -> None:
    from matplotlib.colors import to_rgba_array

    # An empty map of a quantity gives these axes the same frame as the map beside them.
    plotting.map_features(frame.iloc[:0], [], ax, title="Likeliest class")
    for bar in ax.child_axes:
        bar.remove()
    drawn = ~(frame.geometry.isna() | frame.is_empty).to_numpy()
    if drawn.any():
        size = float(np.clip(6000 / len(frame), 2, 36))
        frame.geometry[drawn].plot(ax=ax, color=to_rgba_array(colors)[drawn], markersize=size, aspect=None)
        ax.set(xlabel="", ylabel="")


def _add_legend(legend: Legend, ax: Axes) -> None:
    from matplotlib.patches import Patch

    shown = list(legend.names)[:_MAX_LEGEND]
    patches = [
        Patch(facecolor=legend.color(code), label=plotting.literal(legend.name(code))) for code in shown
    ]
    heading = f"{len(shown)} of {len(legend.names)}" if len(shown) < len(legend.names) else None
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "handlelength": 1}
    ax.legend(handles=patches, title=heading, frameon=False, fontsize=9, labelcolor=plotting.INK, **place)
