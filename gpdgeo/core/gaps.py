"""Every form of `gaps` as one boolean raster on the map's cells."""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Array, Block, Bools, is_lazy
from gpdgeo.core.crs import common_crs, is_geographic, needs_transform
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.holes import find_holes
from gpdgeo.core.raster import Raster
from gpdgeo.core.template import polygon_mask, shapes_in
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling

Gaps: TypeAlias = (
    xr.DataArray | Block | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry | Iterable[float] | float | str
)

_FORMS = "Give a boolean raster, polygons, a list of class codes or 'holes'."


def gap_mask(raster: Raster, gaps: Gaps | None) -> Array:
    """True in the cells to fill, north up."""
    if gaps is None:
        return raster.coding.missing(raster.data)
    if isinstance(gaps, str):
        if gaps != "holes":
            raise InputError(
                f"gaps={gaps!r} is not known. {_FORMS} Open a file with gpdgeo.open_raster() "
                "or gpdgeo.read_vector() first."
            )
        return find_holes(raster.coding.missing(raster.data))
    if isinstance(gaps, gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
        return _from_polygons(raster, gaps)
    if isinstance(gaps, xr.DataArray) and gaps.ndim > 1:
        return _from_raster(raster, gaps)
    if getattr(gaps, "ndim", 0) == 2 and hasattr(gaps, "dtype"):
        return _from_raster(raster, _on_cells_of(raster, gaps))
    return np.isin(raster.data, _checked_codes(gaps))


def gap_codes(gaps: Gaps | None) -> list[float]:
    """The codes that `gaps` lists; none if it has another form."""
    if gaps is None or isinstance(gaps, str | gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry):
        return []
    return [] if getattr(gaps, "ndim", 0) > 1 else _checked_codes(gaps)


def warn_of_collar(gaps: Array, count: int, on_edge: int) -> None:
    """Warn if most of the `count` gaps surround the map. `on_edge` of them are in its outermost cells."""
    rows, columns = gaps.shape
    if min(rows, columns) < 3 or on_edge <= rows + columns - 2:
        return
    tiles = Tiling.regular(gaps.shape).tiles()
    collar = count - reduce_tiles(_count, tiles, [Layer(find_holes(gaps))], label="Counting holes")
    if 2 * collar > count:
        warn(
            f"{collar:,} of the {count:,} nodata cells form a collar around the map, and are filled too. "
            "To leave them, pass gaps='holes', or as gaps a mask, polygons or the codes that mark clouds."
        )


def _count(tile: Tile, _: None, block: Bools) -> int:
    return int(np.count_nonzero(block))


def _from_polygons(raster: Raster, area: Any) -> Array:
    if not isinstance(area, shapely.Geometry):
        common_crs(area.crs, raster.grid.crs, "the gaps", "the map")
    shapes = shapes_in(area, raster.grid.crs)
    if len(shapes) and not (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(
            "the gaps hold points or lines, which cover no cell. Give polygons, or .buffer() them."
        )
    west, south, east, north = raster.grid.bounds
    turns = (-360, 0, 360) if is_geographic(raster.grid.crs) else (0,)
    extent = shapely.union_all([shapely.box(west + turn, south, east + turn, north) for turn in turns])
    if len(shapes) and not shapely.intersects(shapely.envelope(shapes), extent).any():
        warn("no polygon of the gaps overlaps the map, so it is unchanged. Check the CRS and extent of both.")
    return polygon_mask(shapes, raster.grid, raster.tiling)


def _on_cells_of(raster: Raster, mask: Array) -> xr.DataArray:
    """A mask without coordinates is laid out like the user's array."""
    source = raster.source
    if mask.shape != source.shape:
        raise InputError(
            f"the gaps have shape {mask.shape} and the map {source.shape}. "
            "Give an array of the map's shape, or a DataArray with coordinates."
        )
    placed = xr.DataArray(mask, source.coords, source.dims)
    return placed if source.rio.crs is None else placed.rio.write_crs(source.rio.crs)


def _from_raster(raster: Raster, gaps: xr.DataArray) -> Array:
    if not gaps.coords and set(gaps.dims) == set(raster.dims):
        gaps = _on_cells_of(raster, gaps.transpose(*raster.source.dims).data)
    elif not gaps.coords and gaps.ndim == 2:
        gaps = _on_cells_of(raster, gaps.data)
    mask = Raster.from_array(gaps, "the gaps raster")
    if mask.grid.has_same_cells(raster.grid) and not needs_transform(mask.grid.crs, raster.grid.crs):
        # Aligning would spend eight bytes on each cell.
        marked = (mask.data != 0) & ~mask.coding.missing(mask.data)
    else:
        marked = np.abs(align(mask, raster.grid, raster.tiling, name="the gaps raster")) > 0
    return marked.compute() if is_lazy(marked) and not raster.lazy else marked


def _checked_codes(gaps: Any) -> list[float]:
    values = gaps.tolist() if isinstance(gaps, np.ndarray) else gaps
    codes = list(values) if isinstance(values, Iterable) else [values]
    if not all(
        isinstance(code, numbers.Real) and not isinstance(code, bool) and code == code for code in codes
    ):
        raise InputError(f"gaps cannot be the {type(gaps).__name__} {str(gaps)[:60]!r}. {_FORMS}")
    return codes
