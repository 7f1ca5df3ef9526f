"""Reading one raster at the cells of another grid, or at points."""

from __future__ import annotations

from typing import Any

import dask.array as da
import numpy as np
from pyproj import CRS

from gpdgeo.core.arrays import Array, Block, Floats, is_lazy
from gpdgeo.core.crs import common_crs, full_turn, is_geographic, needs_transform, transform_points
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import TILE, Layer, Output, Tile, Tiling


def align(
    raster: Raster, cells: Grid, tiling: Tiling, *, smooth: bool = False, name: str = "the raster"
) -> Array:
    """A raster's values on another grid, as float64 with NaN where it has none.

    Each cell takes the value under its center, or with `smooth` a bilinear one. Every center is
    reprojected exactly, so tiles cannot change the result, as they do with GDAL's approximate warp.
    """
    common_crs(raster.grid.crs, cells.crs, name, "the map")
    if raster.grid.has_same_cells(cells) and not needs_transform(raster.grid.crs, cells.crs):
        data = raster.data
        if tiling.lazy and not is_lazy(data):
            data = da.from_array(data, chunks=(*data.shape[:-2], tiling.heights, tiling.widths))
        return raster.coding.decode(data)
    windows = {tile: _source_window(raster.grid, cells, tile) for tile in tiling.tiles()}
    if not any(min(window.shape) for window in windows.values()):
        raise InputError(f"{name} does not overlap the map. Check the CRS and the extent of both.")
    outputs = {"values": Output(np.float64, raster.data.shape[:-2])}
    shared = (raster.grid, raster.coding, cells, smooth, windows)
    return map_tiles(
        _resample,
        tiling,
        [Layer(raster.data, windows=windows)],
        outputs=outputs,
        shared=shared,
        label="Aligning",
    )["values"]


def sample(raster: Raster, xy: Floats, crs: CRS | None, *, name: str = "the raster") -> Floats:
    """The values of the cells under points, with NaN where there is none. Only those tiles are read."""
    common_crs(raster.grid.crs, crs, name, "the points")
    (height, width), values = raster.grid.shape, np.full((*raster.data.shape[:-2], len(xy)), np.nan)
    rows, columns = _positions(raster.grid, xy, crs)
    inside = np.flatnonzero((rows >= 0) & (rows <= height) & (columns >= 0) & (columns <= width))
    if not inside.size:
        return values
    rows = np.minimum(rows[inside].astype(int), height - 1)
    columns = np.minimum(columns[inside].astype(int), width - 1)
    number = rows // TILE * width + columns // TILE
    order = np.argsort(number, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
    wanted = {
        Tile(*map(int, (rows[g].min(), rows[g].max() + 1, columns[g].min(), columns[g].max() + 1))): (
            rows[g],
            columns[g],
        )
        for g in groups
    }
    found = gather_tiles(_take, list(wanted), [Layer(raster.data)], shared=wanted, label="Sampling")
    values[..., inside[order]] = raster.coding.decode(np.concatenate(found, axis=-1))
    return values


def _take(tile: Tile, wanted: dict[Tile, Any], block: Block) -> Block:
    rows, columns = wanted[tile]
    return block[..., rows - tile.top, columns - tile.left]


def _positions(source: Grid, xy: Floats, crs: CRS | None) -> tuple[Floats, Floats]:
    """Fractional rows and columns in `source`; -1 for points that its CRS cannot hold."""
    xy = np.array(transform_points(xy, crs, source.crs))
    lost = ~np.isfinite(xy).all(axis=1)
    xy[lost] = 0
    if source.crs is not None and is_geographic(source.crs):
        turn = full_turn(source.crs)
        xy[:, 0] -= turn * np.floor((xy[:, 0] - source.bounds[0]) / turn + 1e-12)
    rows, columns = source.cell_coordinates(xy)
    # Rounding keeps a center that lies on a cell's edge from falling to either side by chance.
    return np.where(lost, -1, rows.round(8)), np.where(lost, -1, columns.round(8))


def _source_window(source: Grid, cells: Grid, tile: Tile) -> Tile:
    """The cells of `source` that a tile needs, from a lattice of its centers and a margin."""
    rows, columns = (np.unique(np.linspace(s.start, s.stop - 1, 17).astype(int)) for s in tile.slices)
    xy = np.stack(np.meshgrid(cells.x[columns], cells.y[rows]), axis=-1).reshape(-1, 2)
    edges = []
    for along, size in zip(_positions(source, xy, cells.crs), source.shape, strict=True):
        lattice = np.clip(along, -1e9, 1e9).reshape(len(rows), len(columns))
        margin = 2 + max(np.abs(np.diff(lattice, axis=axis)).max(initial=0) for axis in (0, 1))
        edges += [
            int(np.clip(lattice.min() - margin, 0, size)),
            int(np.clip(lattice.max() + margin + 1, 0, size)),
        ]
    return Tile(*edges)


def _resample(
    tile: Tile, shared: tuple[Grid, Coding, Grid, bool, dict[Tile, Tile]], block: Block
) -> dict[str, Block]:
    source, coding, cells, smooth, windows = shared
    window, shape = windows[tile], (*block.shape[:-2], *tile.shape)
    if coding.missing(block).all():
        return {"values": np.full(shape, np.nan)}
    inner = window.grow(1).overlap(Tile(0, source.shape[0], 0, source.shape[1])) == window.grow(1)
    if inner and not smooth and (block == block[..., :1, :1]).all():
        return {"values": np.broadcast_to(coding.decode(block[..., :1, :1]), shape).copy()}
    rows, columns = _positions(source, cells.centers(*tile.slices), cells.crs)

    def at(row: Floats, column: Floats) -> Floats:
        i, j = row - window.top, column - window.left
        held = (i >= 0) & (i < window.shape[0]) & (j >= 0) & (j < window.shape[1])
        picked = block[..., np.where(held, i, 0).astype(int), np.where(held, j, 0).astype(int)]
        return np.where(held, coding.decode(picked), np.nan)

    values = at(np.floor(rows), np.floor(columns))
    if smooth:
        top, left = np.floor(rows - 0.5), np.floor(columns - 0.5)
        total, weight = np.zeros_like(values), np.zeros_like(values)
        for row, column in ((top, left), (top, left + 1), (top + 1, left), (top + 1, left + 1)):
            corner = at(row, column)
            share = (1 - np.abs(rows - 0.5 - row)) * (1 - np.abs(columns - 0.5 - column)) * ~np.isnan(corner)
            total, weight = total + share * np.nan_to_num(corner), weight + share
        np.divide(total, weight, out=values, where=~np.isnan(values))
    return {"values": values.reshape(shape)}
