"""Which gaps lie within a distance of a known cell."""

from __future__ import annotations

import numpy as np
from scipy import ndimage, spatial

from gpdgeo.core.arrays import Array, Block, Bools
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.filling.filler import cell_points, cell_widths


def gaps_within(raster: Raster, mask: Array, distance: float) -> Array:
    grid = raster.grid
    shortest = max(min(float(cell_widths(grid, grid.space).min()), grid.spacing[1]), 1e-300)
    # Distances on the globe are chords, which cut corners.
    cells = distance / shortest * (1.6 if grid.space.geographic else 1)
    halo = int(min(cells + 1, max(grid.shape)))
    layers = [Layer(~(mask | raster.coding.missing(raster.data)), halo, False), Layer(mask)]
    shared, outputs = (grid, distance, halo), {"near": Output(bool)}
    return map_tiles(_near, raster.tiling, layers, outputs=outputs, shared=shared, label="Measuring gaps")[
        "near"
    ]


def _near(tile: Tile, shared: tuple[Grid, float, int], known: Bools, gaps: Bools) -> dict[str, Block]:
    (grid, distance, halo), near = shared, np.zeros(tile.shape, bool)
    if gaps.any() and known.any():
        space = grid.space
        rows, columns = np.nonzero(known & ~ndimage.binary_erosion(known))
        tree = spatial.KDTree(cell_points(grid, space, rows + tile.top - halo, columns + tile.left - halo))
        rows, columns = np.nonzero(gaps)
        points = cell_points(grid, space, rows + tile.top, columns + tile.left)
        near[gaps] = np.isfinite(tree.query(points, distance_upper_bound=distance * (1 + 1e-9))[0])
    return {"near": near}
