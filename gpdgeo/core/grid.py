"""The geometry of a north-up raster."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine
from pyproj import CRS

from gpdgeo.core.arrays import Floats
from gpdgeo.core.space import Space

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centers from west to east and from north to south."""

    x: Floats
    y: Floats
    transform: Affine
    crs: CRS | None

    @classmethod
    def from_transform(cls, transform: Affine, shape: tuple[int, int], crs: CRS | None) -> Grid:
        x = transform.c + transform.a * (np.arange(shape[1]) + 0.5)
        y = transform.f + transform.e * (np.arange(shape[0]) + 0.5)
        return cls(x, y, transform, crs)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def resolution(self) -> tuple[float, float]:
        """A cell's width and height in CRS units, both positive."""
        return self.transform.a, -self.transform.e

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north edges."""
        t, (rows, columns) = self.transform, self.shape
        return t.c, t.f + t.e * rows, t.c + t.a * columns, t.f

    @property
    def space(self) -> Space:
        """The space with its directions taken at the middle of the grid."""
        return Space.around(np.array([[np.median(self.x), np.median(self.y)]]), self.crs)

    @property
    def spacing(self) -> tuple[float, float]:
        """A cell's width and height as distances. For lon/lat: meters, at the middle of the grid."""
        space = self.space
        if not space.geographic:
            return self.resolution
        steps = np.array([[-1, 0], [1, 0], [0, -1], [0, 1]]) * np.array(self.resolution) / 2
        west, east, south, north = space.embed(steps + np.array([np.median(self.x), np.median(self.y)]))
        return float(np.linalg.norm(east - west)), float(np.linalg.norm(north - south))

    def centers(self, rows: slice = slice(None), columns: slice = slice(None)) -> Floats:
        """The centers of a window's cells, row by row, as (n, 2)."""
        return np.stack(np.meshgrid(self.x[columns], self.y[rows]), axis=-1).reshape(-1, 2)

    def cell_coordinates(self, xy: Floats) -> tuple[Floats, Floats]:
        """The fractional row and column of points; the first cell spans 0 to 1 in both."""
        t = self.transform
        return (xy[:, 1] - t.f) / t.e, (xy[:, 0] - t.c) / t.a

    def has_same_cells(self, other: Grid) -> bool:
        """Whether the cells coincide to a thousandth of their size, leaving the CRS aside."""
        slack = 1e-3 * min(self.resolution)
        return self.shape == other.shape and bool(np.allclose(self.bounds, other.bounds, rtol=0, atol=slack))
