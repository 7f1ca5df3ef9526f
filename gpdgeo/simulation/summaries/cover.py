"""The parts of cells that polygons cover, and sums over them in every realization."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.categorical.areas import cell_areas
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.explore.aggregation import areas
from gpdgeo.simulation.summaries.ensemble import Ensemble, Measure

_SIDE = 512


@dataclass(frozen=True, eq=False)
class Cover:
    """Polygons on a grid. Areas are in proportion to true ones, as `areas.equal_area` gives them."""

    grid: Grid
    placed: Block
    """The shapes in cell units."""
    owners: Ints
    """The zone of each shape."""
    whole: Floats
    """The area of each zone."""
    members: dict[Tile, Ints]
    """The shapes that may meet each of the fixed tiles."""

    @classmethod
    def of(cls, shapes: Block, crs: CRS | None, grid: Grid) -> Cover:
        shapes = areas.polygons_of(join_across_antimeridian(shapes, crs))
        if (missing := shapely.is_missing(shapes)).all():
            raise InputError("the zones hold no polygons. Give polygons; points and lines need a buffer.")
        if missing.any():
            warn(f"{counted(int(missing.sum()), 'zone')} without an area came back as missing.")
        near = areas.within_reach(shapes, areas.footprint(grid, crs))
        west, south, east, north = shapely.bounds(near).T
        size = np.nanmedian(np.maximum(east - west, north - south)) if np.isfinite(west).any() else 0
        placed, owners, whole = areas.in_cell_units(areas.reproject(near, crs, grid.crs, size / 16), grid)
        if lost := int((np.isnan(whole) & np.isfinite(west)).sum()):
            warn(
                f"{counted(lost, 'zone')} cannot be reprojected to the grid's CRS, and came back as missing."
            )
        tiles = Tiling.regular(grid.shape, _SIDE).tiles()
        top, bottom, left, right = np.array(tiles).T
        numbers, found = shapely.STRtree(placed).query(shapely.box(left, -bottom, right, -top))
        if not len(found):
            raise InputError("the ensemble does not overlap the zones. Check the CRS and the extent of both.")
        touched, starts = np.unique(numbers, return_index=True)
        members = {
            tiles[i]: np.sort(own) for i, own in zip(touched, np.split(found, starts[1:]), strict=True)
        }
        return cls(grid, placed, owners, whole, members)

    def add_up(self, ensemble: Ensemble, measure: Measure) -> tuple[Floats, Floats]:
        """The integral of the measure, and the area that has data, both as (realization, zone)."""
        totals = []
        for batch in ensemble.batches(_SIDE**2):
            total = np.zeros((2, len(batch), len(self.whole)))
            for zones, part in gather_tiles(
                _sum_tile, list(self.members), [Layer(batch)], shared=(self, measure), label="Measuring zones"
            ):
                total[:, :, zones] += part
            totals.append(total)
        sums, covered = np.concatenate(totals, axis=1)
        return sums, covered

    def true_scale(self) -> float:
        """What turns these areas into true ones."""
        return float(cell_areas(self.grid).sum() / self._row_areas().sum())

    def pieces(self, tile: Tile) -> tuple[Ints, Ints, Floats]:
        """For each part of a cell that a zone covers: the zone, the cell's number in the tile, the area."""
        from exactextract import exact_extract
        from exactextract.raster import NumPyRasterSource

        own, blank = self.members[tile], np.zeros(tile.shape, np.uint8)
        extent = NumPyRasterSource(blank, tile.left, -tile.bottom, tile.right, -tile.top)
        found = exact_extract(
            extent, areas.as_features(self.placed[own]), ["cell_id", "coverage"], output="pandas"
        )
        counts = [len(cells) for cells in found["cell_id"]]
        cells, fraction = (np.concatenate(list(found[name])) for name in ("cell_id", "coverage"))
        # Where an outline runs along the cells' edges, rounding leaves slivers of the cells beyond.
        real = fraction > 1e-7 * np.minimum(shapely.area(self.placed[own]), 1).repeat(counts)
        cells = cells[real].astype(np.int64)
        area = fraction[real] * self._row_areas()[tile.top + cells // tile.shape[1]]
        return self.owners[own].repeat(counts)[real], cells, area

    def _row_areas(self) -> Floats:
        return -np.diff(areas.equal_area(areas.edges(self.grid)[1], self.grid.crs)) * self.grid.resolution[0]


def _sum_tile(tile: Tile, shared: tuple[Cover, Measure], block: Block) -> tuple[Ints, Floats]:
    cover, measure = shared
    zone, cells, area = cover.pieces(tile)
    order = np.argsort(zone, kind="stable")
    zones, starts = np.unique(zone[order], return_index=True)
    cells, area, sums = cells[order], area[order], np.zeros((2, len(block), len(zones)))
    for k, layer in enumerate(block if len(zones) else ()):
        values = measure(layer.take(cells))
        known = ~np.isnan(values)
        sums[0, k] = np.add.reduceat(np.where(known, values * area, 0), starts)
        sums[1, k] = np.add.reduceat(known * area, starts)
    return zones, sums
