"""Two variables at the same places, be they features or cells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr
from pyproj import CRS

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Raster
from gpdgeo.core.samples import Samples
from gpdgeo.core.space import Space
from gpdgeo.core.tiling import Tiling
from gpdgeo.variogram.trend import Trend

MAX_CELLS = 5000 * 5000
_MINIMUM = 4


class UndefinedError(InputError):
    """These values have no statistic. One zone or date of many is then left blank."""


@dataclass(frozen=True, eq=False)
class Places:
    """Rows of a table, or cells of a grid."""

    numbers: Ints
    """Positions in the table, or in the grid row by row."""
    source: Floats | Grid
    """The coordinates of all the table's rows, or the grid."""
    crs: CRS | None

    @classmethod
    def of_grid(cls, grid: Grid) -> Places:
        if grid.size > MAX_CELLS:
            raise InputError(
                f"the raster has {grid.size:,} cells, and association takes up to {MAX_CELLS:,}, all in "
                "memory. Cut out a part, or coarsen it, as with .coarsen(x=4, y=4, boundary='trim').mean()."
            )
        return cls(np.arange(grid.size), grid, grid.crs)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: Any) -> Places:
        return replace(self, numbers=self.numbers[chosen])

    def xy(self) -> Floats:
        if not isinstance(self.source, Grid):
            return self.source[self.numbers]
        rows, columns = np.divmod(self.numbers, self.source.shape[1])
        return np.column_stack([self.source.x[columns], self.source.y[rows]])

    def points(self) -> Floats:
        """East, north and up, as (n, 3)."""
        xy = self.xy()
        return Space.around(xy, self.crs).embed(xy)


@dataclass(frozen=True, eq=False)
class Pair:
    """The values of both variables at some places, with NaN where one is missing."""

    names: tuple[str, str]
    a: Floats
    b: Floats
    places: Places

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame, a: Column, b: Column) -> Pair:
        """The usable rows, sorted by position so that their order cannot matter."""
        frame = check_frame(frame)
        (first, u), (second, v), xy = numeric_column(frame, a), numeric_column(frame, b), locations(frame)
        lacking = first if np.isnan(u).any() else second
        if np.isnan(u).any() and np.isnan(v).any():
            lacking = f"{first} or {second}"
        rows = np.flatnonzero(usable_rows(lacking, ~np.isnan(u + v), ~np.isnan(xy[:, 0])))
        rows = rows[np.lexsort((v[rows], u[rows], xy[rows, 1], xy[rows, 0]))]
        return cls((first, second), u[rows], v[rows], Places(rows, xy, frame.crs))

    @classmethod
    def from_rasters(cls, array: xr.DataArray, other: xr.DataArray) -> Pair:
        grid = Raster.from_array(array).grid
        places = Places.of_grid(grid)
        return cls(raster_names(array, other), read_cells(array, grid), read_cells(other, grid), places)

    def __len__(self) -> int:
        return len(self.a)

    def __getitem__(self, chosen: Any) -> Pair:
        return Pair(self.names, self.a[chosen], self.b[chosen], self.places[chosen])

    @property
    def subject(self) -> str:
        return " and ".join(self.names)

    def complete(self) -> Pair:
        """The places that have both values."""
        known = ~np.isnan(self.a + self.b)
        return self if known.all() else self[known]

    def detrended(self, degree: int) -> tuple[Pair, Floats]:
        """Standard scores of the residuals from a polynomial, and an orthonormal basis of its terms."""
        n, needed = len(self), _MINIMUM - 1 + (degree + 1) * (degree + 2) // 2
        if n < needed:
            raise UndefinedError(
                f"the test needs at least {needed} places with both {self.subject}, and finds "
                f"{counted(n, 'place')}. Check that the two overlap."
            )
        if not isinstance(self.places.source, Grid) and not np.ptp(self.places.xy(), axis=0).any():
            raise UndefinedError("all the rows lie in one place. Check the coordinates.")
        basis, scores = self._basis(degree), []
        for name, values in zip(self.names, (self.a, self.b), strict=True):
            centered = values - values.mean()
            left = centered
            if degree:
                left = centered - basis @ (basis.T @ centered)
            if left.std() <= max(1e-9 * centered.std(), 1e-14 * np.abs(values).max()):
                state = "is constant once the trend is removed" if degree else "is constant"
                raise UndefinedError(f"{name!r} {state}, so the statistic is undefined.")
            scores.append(left / left.std())
        return Pair(self.names, scores[0], scores[1], self.places), basis

    def _basis(self, degree: int) -> Floats:
        if not degree:
            return np.full((len(self), 1), len(self) ** -0.5)
        xy = self.places.xy()
        space = Space.around(xy, self.places.crs)
        sites = Samples(self.names[0], xy, space.embed(xy), self.a, space, self.places.numbers)
        try:
            return np.linalg.qr(Trend.build(sites, degree).design(xy))[0]
        except InputError as error:
            raise UndefinedError(str(error)) from error


def raster_names(array: xr.DataArray, other: xr.DataArray) -> tuple[str, str]:
    return str(array.name or "the raster"), str(getattr(other, "name", None) or "the other raster")


def read_cells(array: xr.DataArray, grid: Grid, *, name: str = "other", smooth: bool = True) -> Floats:
    """A raster's values at the cells of a grid, row by row."""
    raster = Raster.from_array(array, name)
    tiling = Tiling.in_memory(grid.shape)
    return np.asarray(align(raster, grid, tiling, smooth=smooth, name=name)).ravel()
