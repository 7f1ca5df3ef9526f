"""The share of a polygon's perimeter that each neighbor takes."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.weights.borders import beside
from gpdgeo.weights.contiguity import Tiling
from gpdgeo.weights.distances import weighted
from gpdgeo.weights.links import Links, focal_rows
from gpdgeo.weights.outlines import Outlines
from gpdgeo.weights.ruler import Ruler

_SEGMENTS_AT_ONCE = 50_000


def border_shares(geometry: gpd.GeoSeries, rook: Links, tolerance: float) -> Links:
    """For each rook link from i to j, the length of their border over the perimeter of i."""
    if not rook.nnz:
        return rook
    tiling, n = Tiling.of(geometry, tolerance), len(geometry)
    ruler, limit = tiling.ruler, max(tolerance, tiling.rounding)
    ends, polygon = _segments(tiling.polygons)
    owner, lengths = tiling.rows[polygon], _lengths(ends, ruler, geometry.crs)
    perimeters = np.bincount(polygon, lengths, minlength=n)

    number = sparse.csr_array((np.arange(1, rook.nnz + 1), rook.indices, rook.indptr), shape=rook.shape)
    boxes = ruler.widen(np.hstack([ends.min(axis=1), ends.max(axis=1)]), limit)
    tree, borders = shapely.STRtree(boxes), np.zeros(rook.nnz + 1)
    for start in range(0, len(ends), _SEGMENTS_AT_ONCE):
        a, b = tree.query(boxes[start : start + _SEGMENTS_AT_ONCE])
        a += start
        # Two copies beyond the antimeridian repeat the border of their originals.
        wanted = (owner[a] != owner[b]) & (np.minimum(polygon[a], polygon[b]) < n)
        if wanted.any():
            a, b = a[wanted], b[wanted]
            origin, scale = ends[a, :1], ruler.scale(ends[a, 0, 1])[:, None]
            first, second = (ends[a] - origin) * scale, (ends[b] - origin) * scale
            part = beside(first, second, np.full(a.size, limit)) / np.hypot(*first[:, 1].T)
            borders += np.bincount(number[owner[a], owner[b]], part * lengths[a], minlength=borders.size)
    borders, focal = borders[1:], focal_rows(rook)

    # Where polygons overlap, the border is the part of one's outline that lies in the other.
    loose = np.isin(np.arange(n), Outlines.match(tiling.polygons[:n], rook=True).owners)
    unsure = np.flatnonzero((borders == 0) | (loose[focal] & loose[rook.indices]))
    one, other = (
        shapely.make_valid(tiling.polygons[rows[unsure]], method="structure")
        for rows in (focal, rook.indices)
    )
    inside = _length_inside(one, other, ruler, geometry.crs)
    none = inside <= 2 * limit
    inside[none] = _length_inside(other[none], one[none], ruler, geometry.crs)
    borders[unsure] = np.maximum(borders[unsure], inside)
    return weighted(rook, np.minimum(borders / perimeters[focal], 1))


def _length_inside(outlined: Block, covering: Block, ruler: Ruler, crs: CRS | None) -> Floats:
    ends, pair = _segments(shapely.intersection(shapely.boundary(outlined), covering))
    return np.bincount(pair, _lengths(ends, ruler, crs), minlength=len(outlined)).astype(np.float64)


def _segments(shapes: Block) -> tuple[Floats, Ints]:
    """The ends, (s, 2, 2), of every segment that has a length, and the shape that it is in."""
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        rows = rows[whole]
    rings, ringed = shapely.get_rings(shapes, return_index=True)
    lines = shapely.get_dimensions(shapes) == 1
    xy, line = shapely.get_coordinates(np.append(rings, shapes[lines]), return_index=True)
    starts = np.flatnonzero((np.diff(line) == 0) & np.diff(xy, axis=0).any(axis=1))
    return np.stack([xy[starts], xy[starts + 1]], axis=1), np.append(rows[ringed], rows[lines])[line[starts]]


def _lengths(ends: Floats, ruler: Ruler, crs: CRS | None) -> Floats:
    """The lengths of lines that are straight in their coordinates, on the ellipsoid if those are angles."""
    steps = ends[:, 1] - ends[:, 0]
    if ruler.turn is None or crs is None or crs.ellipsoid is None:
        return np.hypot(*steps.T)
    nodes, shares = np.polynomial.legendre.leggauss(4)
    latitudes = (ends[:, :1, 1] + steps[:, 1:] * (nodes + 1) / 2) * (2 * np.pi / ruler.turn)
    squash = (crs.ellipsoid.semi_minor_metre / crs.ellipsoid.semi_major_metre) ** 2
    bulge = 1 / np.sqrt(1 - (1 - squash) * np.sin(latitudes) ** 2)
    speed = np.hypot(steps[:, :1] * bulge * np.cos(latitudes), steps[:, 1:] * squash * bulge**3)
    return ruler.unit * speed @ (shares / 2)
