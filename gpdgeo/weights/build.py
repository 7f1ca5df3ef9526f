"""``gdf.geostat.weights``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np

from gpdgeo.core.columns import check_frame
from gpdgeo.core.errors import InputError, check_choice, counted, warn
from gpdgeo.weights.graphs import to_graph
from gpdgeo.weights.links import is_island, spread
from gpdgeo.weights.nearest import attach_islands
from gpdgeo.weights.rules import Kind, Rule, describe_islands, extents

if TYPE_CHECKING:
    from libpysal.graph import Graph


def weights(
    frame: gpd.GeoDataFrame,
    kind: Kind = "queen",
    *,
    order: int = 1,
    tolerance: float = 0,
    k: int | None = None,
    islands: Literal["keep", "attach"] = "keep",
) -> Graph:
    """Find each row's neighbors, as spatial weights that esda and spreg accept too.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons, or for ``"knn"`` any geometries.
    kind : {"queen", "rook", "knn"}
        Polygons that meet anywhere; polygons that share a stretch of border; or the `k` nearest
        points or centroids. Polygons need no vertex in common. Of equally near places, that with
        the lower x is taken first, then that with the lower y.
    order : int
        Link the polygons that are exactly this many steps apart.
    tolerance : float
        The widest gap between polygons that still counts as contact, in CRS units or, for
        longitudes and latitudes, in meters.
    k : int, optional
        How many neighbors ``"knn"`` finds; 8 by default.
    islands : {"keep", "attach"}
        Keep rows without neighbors, with a warning, or link each to the row with the nearest centroid.

    Returns
    -------
    libpysal.graph.Graph
        Weights of 1. Its ids are the index, or the row numbers if labels repeat.

    References
    ----------
    Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.

    Examples
    --------
    >>> import gpdgeo
    >>> counties = gpdgeo.datasets.load("nc_sids")
    >>> counties.geostat.weights("rook").n_edges
    462
    """
    geometry = check_frame(frame).geometry
    rule = Rule(kind, order, tolerance, k)
    check_choice("islands", islands, ("keep", "attach"))
    rows = np.flatnonzero(~np.isnan(extents(geometry)[:, 0]))
    if not rows.size:
        raise InputError("no row has a geometry. Check how the table was read or filtered.")
    if rows.size < len(geometry):
        warn(f"{counted(len(geometry) - rows.size, 'row')} with no geometry left without neighbors.")

    present = geometry.iloc[rows]
    links = rule.link(present)
    if islands == "attach":
        links = attach_islands(links, present)
    if (alone := is_island(links)).any():
        warn(f'{describe_islands(present.index[alone])}. Pass islands="attach" to link each to its nearest.')
    return to_graph(spread(links, rows, len(geometry)), geometry, str(rule))
