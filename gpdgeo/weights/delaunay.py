"""The edges of the Delaunay triangulation, in the plane or on the globe."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, KDTree, QhullError

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import not_none
from gpdgeo.weights.distances import Places
from gpdgeo.weights.links import Links, mutual_links


def delaunay(places: Places) -> Links:
    """Link the corners of each triangle. Rows in one place are linked, and share their other neighbors."""
    # Sorted places make the choice among points on one circle the same for any order of rows.
    xy, place = np.unique(places.xy, axis=0, return_inverse=True)
    points = _on_globe(xy, places) if places.space.geographic else xy - xy.mean(axis=0)
    first, second = _edges(points, places.rounding)

    # Qhull leaves out a point that it cannot tell from another.
    corners = np.union1d(first, second) if first.size else np.zeros(1, np.int64)
    corner, lost = np.arange(len(xy)), np.setdiff1d(np.arange(len(xy)), corners)
    if lost.size:
        corner[lost] = corners[KDTree(points[corners]).query(points[lost])[1]]
    n = place.size
    member = sparse.csr_array((np.ones(n), (np.arange(n), corner[place.ravel()])), shape=(n, len(xy)))
    pairs = (member @ (mutual_links(first, second, len(xy)) + sparse.eye_array(len(xy))) @ member.T).tocoo()
    return mutual_links(pairs.row, pairs.col, n)


def _on_globe(xy: Floats, places: Places) -> Floats:
    """A stereographic map, which keeps circles and so the triangulation; beyond a hemisphere, 3-D points."""
    lon0, lat0 = places.space.center
    lon, lat = xy.T * (2 * np.pi / full_turn(not_none(places.space.crs)))
    east, outward = np.cos(lat) * np.sin(lon - lon0), np.cos(lat) * np.cos(lon - lon0)
    north = np.sin(lat) * np.cos(lat0) - outward * np.sin(lat0)
    up = np.sin(lat) * np.sin(lat0) + outward * np.cos(lat0)
    if up.min() <= 0:
        return np.column_stack([east, north, up])
    return np.column_stack([east, north]) * (2 * 6.371e6 / (1 + up))[:, None]


def _edges(points: Floats, rounding: float) -> tuple[Ints, Ints]:
    if points.shape[1] == 3:
        try:
            hull = ConvexHull(points)
        except QhullError:  # They lie on one circle.
            flat = _principal(points)
            ring = np.argsort(np.arctan2(flat[:, 1], flat[:, 0]))
            return ring, np.roll(ring, 1)
        triangles = hull.simplices[hull.equations[:, 3] < 0]
    else:
        flat = _principal(points)
        if len(points) < 3 or np.abs(flat[:, 1]).max() <= max(rounding, 1e-12 * np.abs(flat).max()):
            line = np.argsort(flat[:, 0])
            return line[:-1], line[1:]
        triangles = Delaunay(points).simplices
    return triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()


def _principal(points: Floats) -> Floats:
    """The points on their principal axes, the longest first."""
    centered = points - points.mean(axis=0)
    return centered @ np.linalg.eigh(centered.T @ centered)[1][:, ::-1]
