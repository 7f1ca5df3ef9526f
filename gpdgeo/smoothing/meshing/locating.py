"""Finding the triangle that holds each of many points."""

from __future__ import annotations

import math

import numpy as np
import shapely

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.smoothing.meshing.geometry import areas, boundary, project, ranges

_BATCH = 100_000
_MAX_CELLS = 1_000_000


class Locator:
    """A grid whose cells list the triangles that may reach into them, the nearest first."""

    def __init__(self, nodes: Floats, triangles: Ints) -> None:
        self._origin = nodes.min(axis=0)
        self._nodes, self._triangles = nodes - self._origin, triangles
        self._boundary = boundary(triangles)
        corners, extent = self._nodes[triangles], self._nodes.max(axis=0)
        area = areas(corners)
        self._slack = 1e-9 * extent.max() + 4 * np.spacing(np.abs(nodes).max())
        self._step = max(math.sqrt(area.mean()) / 2, extent.max() / math.sqrt(_MAX_CELLS))
        self._shape = (extent / self._step).astype(int) + 1

        # Rows of what turns a point into the weights of the second and third corner.
        u, v = ((corners[:, k] - corners[:, 0]) / (2 * area[:, None]) for k in (1, 2))
        self._maps = np.array([*corners[:, 0].T, v[:, 1], -v[:, 0], -u[:, 1], u[:, 0]])

        low, high = self._cells(corners.min(axis=1)), self._cells(corners.max(axis=1))
        span = high - low + 1
        rank, triangle = ranges(np.zeros(len(span), int), span.prod(axis=1))
        cells = low[triangle] + np.column_stack(np.divmod(rank, span[triangle, 1]))
        cell = cells[:, 0] * self._shape[1] + cells[:, 1]
        depth = self._weights((cells + 0.5) * self._step, triangle).min(axis=0)
        self._listed = triangle[np.lexsort((-depth, cell))]
        self._starts = np.append(0, np.bincount(cell, minlength=self._shape.prod()).cumsum())

    def locate(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """Three nodes and their weights for each point, and its distance from the mesh.

        A point that is not finite has no weight, and is infinitely far.
        """
        points = points - self._origin
        nodes, weights = np.zeros((len(points), 3), np.int32), np.zeros((len(points), 3))
        distance = np.full(len(points), np.inf)
        finite = np.flatnonzero(np.isfinite(points[:, 0] + points[:, 1]))
        for start in range(0, len(finite), _BATCH):
            rows = finite[start : start + _BATCH]
            cells = self._cells(points[rows])
            cell = cells[:, 0] * self._shape[1] + cells[:, 1]
            at, stop = self._starts[cell], self._starts[cell + 1]
            left = at < stop
            while left.any():
                rows, at, stop = rows[left], at[left], stop[left]
                triangle = self._listed[at]
                tried = self._weights(points[rows], triangle)
                hit = tried.min(axis=0) >= -1e-10
                found = rows[hit]
                nodes[found], weights[found] = self._triangles[triangle[hit]], tried[:, hit].T
                distance[found] = 0
                at = at + 1
                left = ~hit & (at < stop)

        outside = finite[distance[finite] > 0]
        if len(outside):
            index = shapely.STRtree(shapely.linestrings(self._nodes[self._boundary]))
            for rows in np.array_split(outside, len(outside) // _BATCH + 1):
                edges = self._boundary[index.nearest(shapely.points(points[rows]))]
                share, gap = project(points[rows], self._nodes[edges[:, 0]], self._nodes[edges[:, 1]])
                nodes[rows], weights[rows, :2] = edges[:, [0, 1, 1]], np.column_stack([1 - share, share])
                distance[rows] = np.where(gap > self._slack, gap, 0)
        return nodes, weights, distance

    def _cells(self, points: Floats) -> Ints:
        return np.clip(points / self._step, 0, self._shape - 1).astype(np.int64)

    def _weights(self, points: Floats, triangle: Ints) -> Floats:
        x, y, a, b, c, d = self._maps.take(triangle, axis=1)
        x, y = points[:, 0] - x, points[:, 1] - y
        second, third = a * x + b * y, c * x + d * y
        return np.array([1 - second - third, second, third])
