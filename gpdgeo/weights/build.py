"""``gdf.geostat.weights``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import numpy as np

from gpdgeo.core.arrays import Ints
from gpdgeo.core.columns import check_frame
from gpdgeo.core.crs import is_geographic
from gpdgeo.core.errors import InputError, check_choice, counted, warn
from gpdgeo.weights.graphs import Origin, row_ids, to_graph
from gpdgeo.weights.links import is_island, spread, take
from gpdgeo.weights.nearest import attach_islands
from gpdgeo.weights.rules import Kernel, Kind, Rule, describe_islands, extents

if TYPE_CHECKING:
    from libpysal.graph import Graph


def weights(
    frame: gpd.GeoDataFrame,
    kind: Kind = "queen",
    *,
    order: int = 1,
    cumulative: bool = False,
    tolerance: float = 0,
    k: int | None = None,
    radius: float | None = None,
    gamma: float | None = None,
    bandwidth: float | None = None,
    kernel: Kernel | None = None,
    islands: Literal["keep", "drop", "attach"] = "keep",
) -> Graph:
    """Find each row's neighbors, as spatial weights that esda and spreg accept too.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons, or any geometries for the kinds that go by distance.
    kind : str
        - ``"queen"``, ``"rook"``, ``"bishop"``: polygons that meet anywhere, along a stretch of
          border, or only at points. They need no vertex in common.
        - ``"shared_border"``: rook neighbors, weighted by (border / own perimeter) ** gamma.
        - ``"knn"``: the `k` nearest points or centroids. Of equally near places, that with the
          lower x is taken first, then that with the lower y.
        - ``"distance_band"``: all within `radius`.
        - ``"delaunay"``: the edges of the Delaunay triangulation.
        - ``"inverse_distance"``, ``"exponential"``: distance ** -gamma and
          exp(-(distance / bandwidth) ** gamma), within `radius` or for the `k` nearest.
        - ``"kernel"``: a `kernel` of fixed `bandwidth`, or as wide as each row's `k` nearest.
    order : int
        Link the rows that are exactly this many steps of contiguity, or Delaunay edges, apart.
    cumulative : bool
        Include the lower orders too.
    tolerance : float
        The widest gap between polygons that still counts as contact. Like all distances, it is
        in CRS units or, for longitudes and latitudes, in meters.
    k : int, optional
        How many nearest neighbors to take; 8 by default for ``"knn"`` and ``"kernel"``.
    radius : float, optional
        The longest link; ``math.inf`` links all pairs. By default the least that leaves no island
        or, if that is farther, where exponential weights fall to 0.001.
    gamma : float, optional
        The exponent; 1 by default.
    bandwidth : float, optional
        The scale of the decay. For ``"exponential"``, by default the mean distance to the nearest place.
    kernel : {"triangular", "epanechnikov", "bisquare", "tricube", "gaussian", "uniform"}, optional
        Triangular by default. Each is 1 at distance 0, and is cut off at the bandwidth.
    islands : {"keep", "drop", "attach"}
        Keep rows without neighbors or drop them from the Graph, with a warning, or link each to
        the row with the nearest centroid.

    Returns
    -------
    libpysal.graph.Graph
        Not standardized. Its ids are the index, or the row numbers if labels repeat.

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
    rule = Rule(kind, order, tolerance, k, cumulative, radius, gamma, bandwidth, kernel)
    return build(geometry, rule, islands)


def build(geometry: gpd.GeoSeries, rule: Rule, islands: str) -> Graph:
    """Apply a rule to the rows that have a geometry, and deal with islands."""
    check_choice("islands", islands, ("keep", "drop", "attach"))
    rows = placed_rows(geometry)
    present = geometry.iloc[rows]
    rule = rule.settled(present)
    links, ids = rule.link(present), row_ids(geometry.index)
    if islands == "attach":
        links = attach_islands(links, present)
    if (alone := is_island(links)).any():
        fate = " dropped" if islands == "drop" else ""
        advice = 'Pass islands="attach" to link each to its nearest.'
        if alone.all() and (rule.radius or rule.bandwidth) and is_geographic(geometry.crs):
            advice = "For lon/lat, distances are in meters, not degrees."
        warn(f"{describe_islands(present.index[alone])}{fate}. {advice}")
    if islands != "drop":
        return to_graph(spread(links, rows, len(geometry)), ids, Origin(geometry.copy(), rule))
    if alone.all():
        raise InputError(f'no row has a neighbor under {rule} weights. Use "knn", or islands="attach".')
    kept = rows[~alone]
    return to_graph(take(links, np.flatnonzero(~alone)), ids[kept], Origin(geometry.copy(), rule, kept))


def placed_rows(geometry: gpd.GeoSeries) -> Ints:
    """The rows that have a geometry, with a warning that counts the others."""
    rows = np.flatnonzero(~np.isnan(extents(geometry)[:, 0]))
    if not rows.size:
        raise InputError("no row has a geometry. Check how the table was read or filtered.")
    if rows.size < len(geometry):
        warn(f"{counted(len(geometry) - rows.size, 'row')} with no geometry left without neighbors.")
    return rows
