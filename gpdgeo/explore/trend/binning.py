"""Points as a table of cell means, for methods that need rows and columns."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.crs import full_turn, is_geographic, unwrap_longitudes
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Raster
from gpdgeo.core.space import Space
from gpdgeo.core.template import grid, on_grid

Resolution = float | tuple[float, float]

_POINTS_PER_CELL = 2
# Rounded coordinates lie on a lattice too, but on one that is nearly empty.
_MOST_NODES_PER_POINT = 10


def usable_points(frame: gpd.GeoDataFrame, column: Column) -> tuple[str, Ints, Floats, Floats]:
    """A column's name, the rows that have a value and a place, those places and those values.

    The order depends on the places and values alone. Longitudes run past 180° where the data do.
    """
    name, values = numeric_column(frame, column)
    xy = locations(frame)
    rows = np.flatnonzero(usable_rows(name, ~np.isnan(values), ~np.isnan(xy[:, 0])))
    if not len(rows):
        raise InputError(f"no row has both a value of {name!r} and a place. Choose another column.")
    if is_geographic(frame.crs):
        Space.around(xy[rows], frame.crs)  # Refuses what cannot be longitudes and latitudes.
        xy[rows, 0] = unwrap_longitudes(xy[rows, 0], frame.crs)
    rows = rows[np.lexsort((values[rows], xy[rows, 1], xy[rows, 0]))]
    return name, rows, xy[rows], values[rows]


def bin_points(frame: gpd.GeoDataFrame, column: Column, resolution: Resolution | None = None) -> xr.DataArray:
    """The mean of the points in each cell of a grid that is centered on them; NaN where there are none.

    Without a `resolution`, points on a lattice get a cell each, and others about two to a cell.
    """
    frame = check_frame(frame)
    name, _, xy, values = usable_points(frame, column)
    low, high = xy.min(axis=0), xy.max(axis=0)
    if not (high > low).all():
        raise InputError(f"the points of {name!r} lie in one row or column. Give points that cover an area.")
    if resolution is None:
        resolution = lattice_steps(xy) or _even_cells(xy, frame.crs)
    steps = np.array(Raster.from_array(grid((*low, *high), resolution, crs=frame.crs)).grid.resolution)
    # A lattice's nodes must fall in the middle of cells, even if its coordinates were rounded.
    counts = np.floor((high - low) / steps + 0.05).astype(int) + 1
    west, north = (low + high) / 2 + counts * steps * [-0.5, 0.5]
    shape = int(counts[1]), int(counts[0])
    cells = Grid.from_transform(Affine(steps[0], 0, west, 0, -steps[1], north), shape, frame.crs)
    row, col = (
        np.clip(at.astype(int), 0, n - 1) for at, n in zip(cells.cell_coordinates(xy), shape, strict=True)
    )
    filled, cell = np.unique(row * shape[1] + col, return_inverse=True)
    means = np.full(cells.shape, np.nan)
    means.flat[filled] = np.bincount(cell, values) / np.bincount(cell)
    return on_grid(means, cells).rename(name)


def lattice_steps(xy: Floats) -> tuple[float, float] | None:
    """The spacing in x and y of the lattice that points lie on, if they do."""
    dx, dy = _step(xy[:, 0]), _step(xy[:, 1])
    if dx is None or dy is None:
        return None
    nodes = np.prod(np.ptp(xy, axis=0) / [dx, dy] + 1)
    return (dx, dy) if nodes <= _MOST_NODES_PER_POINT * len(xy) else None


def _step(coordinates: Floats) -> float | None:
    distinct = np.unique(coordinates)
    gaps = np.diff(distinct)
    if not len(gaps):
        return None
    smallest = gaps[gaps > 1e-3 * gaps.max()].min()
    step = (distinct[-1] - distinct[0]) / np.rint(gaps / smallest).sum()
    nodes = (distinct - distinct[0]) / step
    return float(step) if np.abs(nodes - np.rint(nodes)).max() < 0.02 else None


def _even_cells(xy: Floats, crs: CRS | None) -> tuple[float, float]:
    """Cells that are square on the ground."""
    width, height = np.ptp(xy, axis=0)
    squeeze = 1.0
    if crs is not None and is_geographic(crs):
        squeeze = math.cos((xy[:, 1].min() + height / 2) * 2 * math.pi / full_turn(crs))
    side = math.sqrt(width * squeeze * height * _POINTS_PER_CELL / len(xy))
    return min(side / squeeze, width), min(side, height)
