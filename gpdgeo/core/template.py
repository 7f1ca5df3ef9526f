"""New grids to predict onto, and masks made from geometry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401  (registers .rio)
import shapely
import xarray as xr
from affine import Affine
from pyproj import CRS

from gpdgeo.core.arrays import Array, Block, Bools, Ints
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.crs import as_crs, full_turn, is_geographic, needs_transform, unwrap_longitudes
from gpdgeo.core.errors import InputError, check_positive
from gpdgeo.core.grid import Bounds, Grid
from gpdgeo.core.names import lazy_zeros
from gpdgeo.core.tiling import TILE, Output, Tile, Tiling

MAX_CELLS_IN_MEMORY = 400_000_000
MAX_CELLS = 400_000_000_000
MAX_SIDE = 10_000_000
MAX_CHUNKS = 10_000_000
_TESTED_SINGLY = 1024


def grid(
    area: Any, resolution: float | tuple[float, float], *, crs: Any = None, chunks: Any = None
) -> xr.DataArray:
    """Make a north-up raster to predict onto.

    Parameters
    ----------
    area
        Bounds as (west, south, east, north), or a GeoDataFrame, GeoSeries or shapely geometry.
        Polygons also mask: cells whose centers lie outside them are missing.
    resolution
        The cell size, or its width and height, in CRS units (degrees for lon/lat).
    crs
        The grid's CRS, by default that of `area`. Geometries in another CRS are reprojected.
    chunks
        ``"auto"``, a number of cells or (rows, columns). With chunks, the grid and all that is
        predicted onto it are lazy.

    Returns
    -------
    xarray.DataArray
        0 in the cells to predict and NaN in the others. It starts at the area's north-west corner.

    Examples
    --------
    >>> import gpdgeo
    >>> template = gpdgeo.grid((0, 0, 30, 20), 10, crs="EPSG:32633")
    >>> template.x.values.tolist(), template.y.values.tolist()
    ([5.0, 15.0, 25.0], [15.0, 5.0])
    """
    crs, polygons = as_crs(crs), None
    if isinstance(area, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
        crs = crs or getattr(area, "crs", None)
        shapes = shapes_in(area, crs)
        if not len(shapes):
            raise InputError("the area has no geometry. Give polygons, or bounds (west, south, east, north).")
        bounds = _bounds_of(shapes, crs)
        if (shapely.get_dimensions(shapes) == 2).any():
            polygons = shapes
    else:
        bounds = _checked_bounds(area, crs)
    cells = _cover(bounds, resolution, crs, lazy=chunks is not None)
    tiling = Tiling.in_memory(cells.shape) if chunks is None else lazy_tiling(cells.shape, chunks)
    if polygons is not None:
        data = np.where(polygon_mask(polygons, cells, tiling), np.float32(0), np.float32(np.nan))
    elif tiling.lazy:
        data = lazy_zeros((tiling.heights, tiling.widths), np.float32)
    else:
        data = np.zeros(cells.shape, np.float32)
    return on_grid(data, cells).rename("grid")


def on_grid(data: Array, cells: Grid) -> xr.DataArray:
    """North-up cells as a georeferenced DataArray."""
    array = xr.DataArray(data, {"y": cells.y, "x": cells.x}, ("y", "x"))
    array.rio.write_transform(cells.transform, inplace=True)
    return array if cells.crs is None else array.rio.write_crs(cells.crs, inplace=True)


def lazy_tiling(shape: tuple[int, int], chunks: Any) -> Tiling:
    """The tiles for a user's `chunks`."""
    from dask.array.core import normalize_chunks

    if isinstance(chunks, dict):
        chunks = (chunks.get("y", TILE), chunks.get("x", TILE))
    try:
        sizes = normalize_chunks(TILE if chunks is True or chunks == "auto" else chunks, shape, dtype=float)
        if min(map(min, sizes)) < 1:
            raise ValueError(chunks)
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(
            f"chunks={chunks!r} is not usable. Give 'auto', a size or (rows, columns)."
        ) from error
    if (count := len(sizes[0]) * len(sizes[1])) > MAX_CHUNKS:
        raise InputError(
            f"the grid would have {count:,} chunks, and the limit is {MAX_CHUNKS:,}. Use larger chunks."
        )
    return Tiling(sizes[0], sizes[1], lazy=True)


def shapes_in(area: Any, crs: CRS | None) -> Block:
    """The single parts of a frame, series or geometry, in `crs`."""
    series = gpd.GeoSeries([area]) if isinstance(area, shapely.Geometry) else area.geometry
    if needs_transform(series.crs, crs):
        series = series.to_crs(crs)
    parts = shapely.get_parts(join_across_antimeridian(np.asarray(series.array), crs))
    return parts[np.isfinite(shapely.bounds(parts)).all(axis=1)]


def polygon_mask(shapes: Block, cells: Grid, tiling: Tiling) -> Array:
    """True where a cell's center lies in one of the shapes, which are in the grid's CRS."""
    from gpdgeo.core.tiles import map_tiles

    polygons = shapes[shapely.get_dimensions(shapes) == 2]
    if cells.crs is not None and is_geographic(cells.crs):
        turn = np.array([full_turn(cells.crs), 0])
        east = shapely.transform(polygons, lambda xy: xy + turn)
        west = shapely.transform(polygons, lambda xy: xy - turn)
        polygons = np.concatenate([polygons, east, west])
    polygons = polygons[shapely.intersects(shapely.envelope(polygons), shapely.box(*cells.bounds))]
    outputs, shared = {"inside": Output(bool)}, (polygons, cells, _Cover.of(polygons, cells, tiling))
    return map_tiles(_inside, tiling, outputs=outputs, shared=shared, label="Masking")["inside"]


class _Cover(NamedTuple):
    """How polygons meet the tiles, found for all at once so that most tiles need no geometry."""

    corners: Ints
    """Each tile's first cell, counted row by row."""
    within: Bools
    """Whether a tile lies wholly in one polygon."""
    pairs: Ints
    """Tiles, in order, above the polygons that touch them."""

    @classmethod
    def of(cls, polygons: Block, cells: Grid, tiling: Tiling) -> _Cover:
        top, bottom, left, right = np.array(tiling.tiles(), np.int64).T
        tree = shapely.STRtree(_span(cells, top, bottom, left, right))
        within = np.zeros(len(top), bool)
        within[tree.query(polygons, predicate="contains_properly")[1]] = True
        pairs = tree.query(polygons, predicate="intersects")[::-1]
        return cls(top * cells.shape[1] + left, within, pairs[:, np.argsort(pairs[0], kind="stable")])


def _span(cells: Grid, top: Any, bottom: Any, left: Any, right: Any) -> Any:
    """The outline of windows of cells."""
    dx, dy = (size / 2 for size in cells.resolution)
    return shapely.box(
        cells.x[left] - dx, cells.y[bottom - 1] - dy, cells.x[right - 1] + dx, cells.y[top] + dy
    )


def _inside(tile: Tile, shared: tuple[Block, Grid, _Cover]) -> dict[str, Block]:
    """Tests the true centers, since rasterizing from a tile's own corner rounds differently by tile."""
    polygons, cells, cover = shared
    number = np.searchsorted(cover.corners, tile.top * cells.shape[1] + tile.left)
    if cover.within[number]:
        return {"inside": np.ones(tile.shape, bool)}
    inside = np.zeros(tile.shape, bool)
    for touching in polygons[cover.pairs[1, slice(*np.searchsorted(cover.pairs[0], [number, number + 1]))]]:
        polygon = shapely.force_2d(touching)  # A copy: a prepared geometry is not safe across threads.
        shapely.prepare(polygon)
        west, south, east, north = polygon.bounds
        x, y = cells.x[tile.slices[1]], -cells.y[tile.slices[0]]
        rows = tile.top + np.array([np.searchsorted(y, -north), np.searchsorted(y, -south, side="right")])
        columns = tile.left + np.array([np.searchsorted(x, west), np.searchsorted(x, east, side="right")])
        windows = [Tile(*rows.tolist(), *columns.tolist())]
        while windows:
            window = windows.pop()
            windows += _mark(inside[window.within(tile)], window, polygon, cells)
    return {"inside": inside}


def _mark(inside: Bools, window: Tile, polygon: shapely.Geometry, cells: Grid) -> list[Tile]:
    """Settle a window, or return its halves, so that only cells near the outline are tested singly."""
    if not inside.size or not shapely.intersects(polygon, span := _span(cells, *window)):
        return []
    top, bottom, left, right = window
    if shapely.contains_properly(polygon, span):
        inside[:] = True
    elif inside.size <= _TESTED_SINGLY:
        inside |= shapely.intersects_xy(polygon, cells.x[None, left:right], cells.y[top:bottom, None])
    elif bottom - top > right - left:
        return [window._replace(bottom=(top + bottom) // 2), window._replace(top=(top + bottom) // 2)]
    else:
        return [window._replace(right=(left + right) // 2), window._replace(left=(left + right) // 2)]
    return []


def _bounds_of(shapes: Block, crs: CRS | None) -> Bounds:
    west, south, east, north = shapely.bounds(shapes).T
    if crs is not None and is_geographic(crs):
        middle = (west + east) / 2
        shift = np.round(unwrap_longitudes(middle, crs) - middle)
        if (east + shift).max() - (west + shift).min() < east.max() - west.min():
            west, east = west + shift, east + shift
    return float(west.min()), float(south.min()), float(east.max()), float(north.max())


def _checked_bounds(area: Any, crs: CRS | None) -> Bounds:
    try:
        west, south, east, north = map(float, area)
    except (TypeError, ValueError) as error:
        advice = " Open a file with gpdgeo.read_vector() first." if isinstance(area, str | PathLike) else ""
        raise InputError(
            f"the area must be bounds (west, south, east, north) or geometry, not {type(area).__name__} "
            f"{str(area)[:60]}.{advice}"
        ) from error
    if crs is not None and is_geographic(crs) and west > 0 > east:
        east += full_turn(crs)
    if not (west <= east and south <= north and math.isfinite(east - west + north - south)):
        raise InputError(
            f"the bounds {west, south, east, north} are not in the order west, south, east, north."
        )
    return west, south, east, north


def _cover(bounds: Bounds, resolution: Any, crs: CRS | None, *, lazy: bool) -> Grid:
    pair = (
        isinstance(resolution, Sequence | np.ndarray)
        and not isinstance(resolution, str)
        and len(resolution) == 2
    )
    dx, dy = (check_positive("the cell size", size) for size in (resolution if pair else [resolution] * 2))
    west, south, east, north = bounds
    width, height = east - west, north - south
    if is_geographic(crs) and min(dx, dy) >= 1 and min(dx, dy) > max(width, height):
        raise InputError(
            f"the cell size {dx:g} is larger than the whole area, {width:.3g}° by {height:.3g}°. For lon/lat "
            f"it is in degrees: {dx:g} m is about {dx / 111_320:.2g}. "
            "For cells in meters, use a projected CRS: gpdgeo.grid(area, size, crs=...)."
        )
    rows, columns = (max(1.0, float(np.ceil(span - 1e-9))) for span in (height / dy, width / dx))
    if rows * columns > (MAX_CELLS if lazy else MAX_CELLS_IN_MEMORY) or max(rows, columns) > MAX_SIDE:
        hint = (
            ""
            if lazy or rows * columns > MAX_CELLS
            else ", or make a lazy grid with gpdgeo.grid(..., chunks='auto')"
        )
        raise InputError(
            f"a cell size of {dx:g} gives a grid of {rows:,.0f} × {columns:,.0f} cells, which is too large. "
            f"The area is {width:,.6g} by {height:,.6g} CRS units. Choose larger cells{hint}."
        )
    west, north = west - (dx / 2 if width == 0 else 0), north + (dy / 2 if height == 0 else 0)
    return Grid.from_transform(Affine(dx, 0, west, 0, -dy, north), (int(rows), int(columns)), crs)
