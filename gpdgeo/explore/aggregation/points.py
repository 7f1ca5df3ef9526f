"""The points that lie in each cell or polygon."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.columns import Column, numeric_column, select_column
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.explore.aggregation.areas import turns
from gpdgeo.explore.aggregation.tally import Tally


def read_values(frame: gpd.GeoDataFrame, column: Column, method: str) -> tuple[str, Floats, dict[int, str]]:
    """A column's name and values. Classes in words are numbered from 1 in sorted order, and named."""
    series = select_column(frame, column)
    if method == "majority" and isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object).infer_objects()
    if method != "majority" or pd.api.types.is_numeric_dtype(series.dtype):
        return *numeric_column(frame, series), {}
    index, names = pd.factorize(series.astype("string").str.strip().replace("", pd.NA), sort=True)
    return str(series.name), np.where(index < 0, np.nan, index + 1), dict(enumerate(names, 1))


def in_polygons(
    xy: Floats, values: Floats, shapes: Block, turn: tuple[float, ...], method: str
) -> dict[str, Array]:
    """A point on a border is shared equally by the polygons that meet there."""
    tree = shapely.STRtree(np.concatenate([shapely.points(xy + np.array([t, 0])) for t in turn]))
    target, copy = tree.query(shapes, "intersects")
    on_border = shapely.intersects(shapely.boundary(shapes)[target], tree.geometries[copy])
    point = copy % len(xy)
    meeting = np.bincount(point[on_border], minlength=len(xy))
    share = 1 / np.where(on_border, meeting[point], 1)
    _count_outside(len(xy), len(np.unique(point)))
    made, count = Tally.of(method, target, values[point], share, share).finish(method, len(shapes))
    return {**made, "samples": count}


def in_cells(xy: Floats, values: Floats, targets: GridTargets, method: str) -> dict[str, Array]:
    """A point on an edge goes to the cell east or south of it, unless that is beyond the grid."""
    cells = targets.raster.grid
    (height, width), xy = cells.shape, xy.copy()
    if turn := turns(targets.crs)[-1]:
        xy[:, 0] -= turn * np.floor((xy[:, 0] - cells.bounds[0]) / turn + 1e-12)
    rows, columns = (along.round(8) for along in cells.cell_coordinates(xy))
    inside = (rows >= 0) & (rows <= height) & (columns >= 0) & (columns <= width)
    _count_outside(len(xy), int(inside.sum()))
    rows, columns = (
        rows[inside].astype(int).clip(max=height - 1),
        columns[inside].astype(int).clip(max=width - 1),
    )
    order = np.argsort(rows, kind="stable")
    names = ["value", *(["share"] if method == "majority" else []), "samples"]
    return map_tiles(
        _tile,
        targets.raster.tiling,
        [Layer(targets.wanted)],
        outputs=dict.fromkeys(names, Output(np.float64)),
        shared=(rows[order], columns[order], values[inside][order], method),
        label="Aggregating",
    )


def _tile(tile: Tile, shared: tuple[Ints, Ints, Floats, str], wanted: Bools) -> dict[str, Block]:
    rows, columns, values, method = shared
    own = np.arange(*np.searchsorted(rows, [tile.top, tile.bottom]))
    own = own[(columns[own] >= tile.left) & (columns[own] < tile.right)]
    target, ones = (rows[own] - tile.top) * tile.shape[1] + columns[own] - tile.left, np.ones(len(own))
    made, count = Tally.of(method, target, values[own], ones, ones).finish(method, wanted.size)
    return {n: np.where(wanted, v.reshape(tile.shape), np.nan) for n, v in {**made, "samples": count}.items()}


def _count_outside(n: int, inside: int) -> None:
    if not inside:
        raise InputError("no point lies in any of the targets. Check the CRS and the extent of both.")
    if inside < n:
        warn(f"{counted(n - inside, 'point')} of {n:,} left out: outside the targets.")
