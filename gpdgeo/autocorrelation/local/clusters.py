"""The classes of a cluster map, and the map itself."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Block, Bools
from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Cluster(IntEnum):
    NOT_SIGNIFICANT = 0
    HIGH_HIGH = 1
    LOW_LOW = 2
    LOW_HIGH = 3
    HIGH_LOW = 4
    UNDEFINED = 5
    ISOLATED = 6


LABELS = ("not significant", "high-high", "low-low", "low-high", "high-low", "undefined", "isolated")
COLORS = ("#eeeeee", "#ff0000", "#0000ff", "#a7adf9", "#f4ada8", "#464646", "#999999")
"""GeoDa's."""
LEGEND = Legend(dict(enumerate(COLORS)), dict(enumerate(LABELS)))


def quadrant(high: Bools, neighbors_high: Bools) -> Block:
    """The class for a high or low unit among high or low neighbors."""
    codes = np.array([Cluster.LOW_LOW, Cluster.LOW_HIGH, Cluster.HIGH_LOW, Cluster.HIGH_HIGH], np.uint8)
    return codes[2 * high + neighbors_high]


def plot_clusters(
    result: gpd.GeoDataFrame | xr.Dataset | xr.DataArray, *, ax: Axes | None = None, title: str | None = None
) -> Axes:
    """Draw the cluster map of a local statistic in GeoDa's colors.

    Parameters
    ----------
    result : GeoDataFrame, Dataset or DataArray
        What `local_moran`, `local_geary` or `local_getis_ord` returned, or a raster's ``cluster``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.
    title : str, optional
        By default it names the variable.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.local_moran("CRIME")
    >>> result.geostat.plot_clusters().get_title("left")
    'Clusters of CRIME'
    """
    if isinstance(result, xr.DataArray):
        fits = Legend.of(result).names.get(Cluster.HIGH_HIGH) == LABELS[Cluster.HIGH_HIGH]
    elif isinstance(result, gpd.GeoDataFrame):
        fits = "cluster" in result and bool(result["cluster"].isin(LABELS).all())
    else:
        fits = isinstance(result, xr.Dataset) and "cluster" in result
    if not fits:
        raise InputError(
            "there is no 'cluster' of a local statistic to draw. "
            "Pass the result of local_moran, local_geary or local_getis_ord."
        )
    if title is None:
        title = f"Clusters of {result.attrs['column']}" if "column" in result.attrs else "Clusters"
    if isinstance(result, gpd.GeoDataFrame):
        return _map_features(result, plotting.axes(ax), title)
    codes = result if isinstance(result, xr.DataArray) else result["cluster"]
    return plotting.map_classes(codes, ax, title=title, legend=LEGEND)


def _map_features(result: gpd.GeoDataFrame, ax: Axes, title: str) -> Axes:
    from matplotlib.patches import Patch

    shapes = plotting.drawn_together(result.geometry)
    drawn = ~(shapes.isna() | shapes.is_empty).to_numpy()
    outline = {"edgecolor": plotting.MUTED, "linewidth": 0.3 if len(result) < 2000 else 0}
    look = {} if shapes[drawn].geom_type.str.contains("Line").any() else outline
    size, patches = float(np.clip(6000 / max(len(result), 1), 2, 36)), []
    for label, color in zip(LABELS, COLORS, strict=True):
        members = (result["cluster"] == label).to_numpy()
        if (members & drawn).any():
            shapes[members & drawn].plot(ax=ax, color=color, markersize=size, aspect=None, **look)
            name = f"{label} ({members.sum():,})"
            patches.append(Patch(facecolor=color, edgecolor=plotting.MUTED, linewidth=0.3, label=name))
    ax.legend(
        handles=patches,
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        handlelength=1,
        frameon=False,
        fontsize=9,
        labelcolor=plotting.INK,
    )
    return plotting.frame_map(ax, result.crs, title)
