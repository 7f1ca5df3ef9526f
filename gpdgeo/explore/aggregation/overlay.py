"""The exact overlay of a raster's cells with another grid or with polygons."""

from __future__ import annotations

import math
from dataclasses import dataclass

import dask.array as da
import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.crs import needs_transform
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import TILE, Layer, Output, Tile, Tiling
from gpdgeo.explore.aggregation import areas
from gpdgeo.explore.aggregation.tally import TOLERANCE, Tally

_APART = "the raster does not overlap the targets. Check the CRS and the extent of both."


@dataclass(frozen=True, eq=False)
class Overlay:
    """A raster's cells, and what is asked of them for targets in `crs`."""

    source: Grid
    coding: Coding
    crs: CRS | None
    method: str
    min_coverage: float

    def place(self, shapes: Block, size: float) -> tuple[Block, Ints, Floats]:
        """What `areas.in_cell_units` returns, for polygons in the targets' CRS."""
        return areas.in_cell_units(areas.reproject(shapes, self.crs, self.source.crs, size), self.source)

    def finish(self, tally: Tally, whole: Floats) -> dict[str, Floats]:
        """The results for targets of these areas."""
        made, covered = tally.finish(self.method, len(whole))
        coverage = np.divide(covered, whole, out=np.zeros(len(whole)), where=whole > 0)
        coverage[coverage > 1 - TOLERANCE] = 1
        enough = coverage >= self.min_coverage - TOLERANCE
        return {name: np.where(enough, made[name], np.nan) for name in made} | {"coverage": coverage}


def onto_polygons(overlay: Overlay, raster: Raster, shapes: Block) -> dict[str, Floats]:
    """Read only the fixed tiles that the polygons touch, and add up what each holds."""
    near = areas.within_reach(shapes, areas.footprint(overlay.source, overlay.crs))
    west, south, east, north = shapely.bounds(near).T
    size = np.nanmedian(np.maximum(east - west, north - south)) if np.isfinite(west).any() else 0
    placed, owners, whole = overlay.place(near, float(size) / 16)
    if lost := int((np.isnan(whole) & np.isfinite(west)).sum()):
        warn(
            f"{counted(lost, 'polygon')} cannot be reprojected to the raster's CRS, and came back as missing."
        )
    tiles = Tiling.regular(overlay.source.shape, TILE // 2).tiles()
    top, bottom, left, right = np.array(tiles).T
    numbers, found = shapely.STRtree(placed).query(shapely.box(left, -bottom, right, -top))
    if not len(found):
        raise InputError(_APART)
    touched, starts = np.unique(numbers, return_index=True)
    members = dict(zip([tiles[i] for i in touched], np.split(found, starts[1:]), strict=True))
    shared = (overlay, placed, owners, members)
    parts = gather_tiles(
        _polygon_tile, list(members), [Layer(raster.data)], shared=shared, label="Aggregating"
    )
    return overlay.finish(Tally.join(parts), whole)


def onto_grid(overlay: Overlay, raster: Raster, targets: GridTargets) -> dict[str, Array]:
    """Fixed tiles of the targets, each small enough that the cells under it fit in memory."""
    cells, lazy = targets.raster.grid, raster.lazy or targets.raster.lazy
    region = areas.footprint(overlay.source, overlay.crs)
    everything = Tile(0, cells.shape[0], 0, cells.shape[1])
    span = _windows(overlay, cells, [everything], region)[everything]
    if not min(span.shape):
        raise InputError(_APART)
    ratio = _cells_per_target(cells, region, span)
    if ratio > 2 * TILE:
        # Not even one target's cells are held at once.
        made = onto_polygons(overlay, raster, areas.outlines(cells, everything))
        wrap = da.asarray if lazy else np.asarray
        return {n: np.where(targets.wanted, wrap(v.reshape(cells.shape)), np.nan) for n, v in made.items()}
    largest = 128 if needs_transform(overlay.source.crs, overlay.crs) else 512
    side = 2 ** int(np.clip(math.log2(TILE / ratio), 0, math.log2(largest)))
    tiling = Tiling.regular(cells.shape, side, lazy=lazy)
    windows = _windows(overlay, cells, tiling.tiles(), region)
    names = ["value", *(["share"] if overlay.method == "majority" else []), "coverage"]
    return map_tiles(
        _grid_tile,
        tiling,
        [Layer(raster.data, windows=windows), Layer(targets.wanted)],
        outputs=dict.fromkeys(names, Output(np.float64)),
        shared=(overlay, cells, windows, region),
        label="Aggregating",
    )


def _cells_per_target(cells: Grid, region: shapely.Geometry | None, span: Tile) -> float:
    """About how many of the raster's cells lie along one target's side."""
    extent = shapely.box(*cells.bounds)
    shared = extent if region is None else extent.intersection(region)
    return math.sqrt(math.prod(span.shape) / max(1, shared.area / math.prod(cells.resolution)))


def _windows(
    overlay: Overlay, cells: Grid, tiles: list[Tile], region: shapely.Geometry | None
) -> dict[Tile, Tile]:
    """The raster's cells under each tile of the targets."""
    (x, y), (top, bottom, left, right) = areas.edges(cells), np.array(tiles).T
    boxes = shapely.box(x[left], y[bottom], x[right], y[top])
    boxes = areas.polygons_of(boxes if region is None else shapely.intersection(boxes, region))
    placed, owners, whole = overlay.place(boxes, float(np.nanmax([0, *shapely.length(boxes)])) / 32)
    west, south, east, north = shapely.bounds(placed).T
    margin = 1 + 0.02 * np.maximum(east - west, north - south)
    low, high = np.full((len(tiles), 2), np.inf), np.zeros((len(tiles), 2))
    np.minimum.at(low, owners, np.column_stack([-north - margin, west - margin]))
    np.maximum.at(high, owners, np.column_stack([-south + margin, east + margin]))
    # An outline that cannot be reprojected may still hold cells that can.
    high[np.isnan(whole) & ~shapely.is_missing(boxes)] = np.inf
    low[np.isinf(low)] = 0
    low, high = (np.clip(end, 0, overlay.source.shape).astype(int).tolist() for end in (low, np.ceil(high)))
    return {tile: Tile(a[0], b[0], a[1], b[1]) for tile, a, b in zip(tiles, low, high, strict=True)}


def _polygon_tile(tile: Tile, shared: tuple[Overlay, Block, Ints, dict[Tile, Ints]], block: Block) -> Tally:
    overlay, placed, owners, members = shared
    own = np.sort(members[tile])
    return _under_shapes(overlay, placed[own], owners[own], tile, block)


def _grid_tile(
    tile: Tile, shared: tuple[Overlay, Grid, dict[Tile, Tile], shapely.Geometry], block: Block, wanted: Bools
) -> dict[str, Block]:
    overlay, cells, windows, region = shared
    if not block.size or not wanted.any():
        tally, whole = Tally.join([]), np.ones(wanted.size)
    elif needs_transform(overlay.source.crs, overlay.crs):
        shapes = np.where(
            wanted.ravel(), areas.within_reach(areas.outlines(cells, tile), region), np.array(None)
        )
        placed, owners, whole = overlay.place(shapes, max(cells.resolution))
        if (np.isnan(whole) & ~shapely.is_missing(shapes)).any():
            warn(
                "cells that reach beyond the globe, or beyond what the raster's CRS can hold, came back as "
                "missing. A sum lacks their part."
            )
        tally = _under_shapes(overlay, placed, owners, windows[tile], block)
    else:
        tally, whole = _under_cells(overlay, cells, tile, windows[tile], block)
    made = overlay.finish(tally, whole)
    return {name: np.where(wanted, values.reshape(tile.shape), np.nan) for name, values in made.items()}


def _under_shapes(overlay: Overlay, placed: Block, owners: Ints, window: Tile, block: Block) -> Tally:
    from exactextract import exact_extract
    from exactextract.raster import NumPyRasterSource

    if not len(placed):
        return Tally.join([])
    extent = NumPyRasterSource(
        np.zeros(block.shape, np.uint8), window.left, -window.bottom, window.right, -window.top
    )
    found = exact_extract(extent, areas.as_features(placed), ["cell_id", "coverage"], output="pandas")
    index, fraction = np.concatenate(list(found["cell_id"])), np.concatenate(list(found["coverage"]))
    target = np.repeat(owners, [len(own) for own in found["cell_id"]])
    # Where an outline runs along the cells' edges, rounding leaves slivers of the cells beyond.
    least = 1e-7 * np.minimum(shapely.area(placed), 1).repeat([len(own) for own in found["cell_id"]])
    fraction = np.where(fraction > least, fraction, 0).astype(np.float64)
    rows, columns = np.divmod(index.astype(np.int64), block.shape[1])
    north = areas.equal_area(
        areas.edges(overlay.source)[1][window.top : window.bottom + 1], overlay.source.crs
    )
    area = fraction * -np.diff(north)[rows] * overlay.source.resolution[0]
    return Tally.of(overlay.method, target, overlay.coding.decode(block[rows, columns]), area, fraction)


def _under_cells(
    overlay: Overlay, cells: Grid, tile: Tile, window: Tile, block: Block
) -> tuple[Tally, Floats]:
    """In one CRS every piece is a rectangle, so rows and columns are overlaid apart."""
    crs, (x, y), (fine_x, fine_y) = overlay.source.crs, areas.edges(cells), areas.edges(overlay.source)
    x, fine_x = x[tile.left : tile.right + 1], fine_x[window.left : window.right + 1]
    y = -areas.equal_area(y[tile.top : tile.bottom + 1], crs)
    fine_y = -areas.equal_area(fine_y[window.top : window.bottom + 1], crs)
    i, row, height = _intervals(y, fine_y)
    across = zip(*(_intervals(x + turn, fine_x) for turn in areas.turns(crs)), strict=True)
    j, column, width = map(np.concatenate, across)
    tally = Tally.of(
        overlay.method,
        (i[:, None] * tile.shape[1] + j).ravel(),
        overlay.coding.decode(block[np.ix_(row, column)]).ravel(),
        np.outer(height, width).ravel(),
        np.outer(height / np.diff(fine_y)[row], width / np.diff(fine_x)[column]).ravel(),
    )
    return tally, np.outer(np.diff(y), np.diff(x)).ravel()


def _intervals(coarse: Floats, fine: Floats) -> tuple[Ints, Ints, Floats]:
    """The overlaps of two rising sets of edges: the interval of each that they lie in, and their lengths."""
    cuts = np.union1d(coarse, fine)
    cuts = cuts[(cuts >= max(coarse[0], fine[0])) & (cuts <= min(coarse[-1], fine[-1]))]
    i, j = (np.searchsorted(edges, cuts[:-1], side="right") - 1 for edges in (coarse, fine))
    length = np.diff(cuts)
    real = length > TOLERANCE * np.minimum(np.diff(coarse)[i], np.diff(fine)[j])
    return i[real], j[real], length[real]
