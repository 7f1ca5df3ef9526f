"""Kriging the gaps of one tile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Coding
from gpdgeo.core.space import Space
from gpdgeo.core.tiling import Tile
from gpdgeo.kriging.engine import make_targets
from gpdgeo.kriging.filling import pyramid
from gpdgeo.kriging.filling.cut_kernels import BUDGET, FEWEST, TOP, cut_pyramid, find_groups, group_cells
from gpdgeo.kriging.filling.pyramid import SQUARE, Nearby, Pyramid, fine_halo, fine_reach
from gpdgeo.kriging.filling.solve_kernels import solve_groups
from gpdgeo.kriging.filling.survey import known_values
from gpdgeo.kriging.system_kernels import Estimates, Sites
from gpdgeo.variogram.covariance import places, variances
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.models import Model

_BLOCKS_AT_ONCE = 2**15
_RADII = 2.0 ** np.linspace(-16, 24, 1281)
"""The radii of blocks, in cell heights, at which their error is tabulated."""


def cell_points(grid: Grid, space: Space, rows: Block, columns: Block) -> Floats:
    """Cell positions, which may be fractional, as points (n, 3)."""
    t = grid.transform
    return space.embed(np.stack([t.c + t.a * (columns + 0.5), t.f + t.e * (rows + 0.5)], axis=-1))


def cell_widths(grid: Grid, space: Space) -> Floats:
    """The distance between neighbors in each row."""
    rows = np.arange(grid.shape[0])
    west, east = (cell_points(grid, space, rows, np.full(len(rows), side)) for side in (-0.5, 0.5))
    return np.asarray(np.linalg.norm(east - west, axis=1))


def extension_variances(model: Model, height: float) -> Floats:
    """The error of a block's mean as the value at its centroid, nugget included, by radius.

    That is 2 γ(center, block) − γ(block, block), with root-mean-square distances for the averages.
    """
    return 2 * model(_RADII * height) - model(_RADII * height * np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Filler:
    """A model and the coarse data, ready to krige any cell."""

    grid: Grid
    space: Space
    model: Model
    covariance: Covariance
    coarse: Pyramid
    widths: Floats
    """Each row's cell width, in cell heights."""
    extensions: Floats
    trend: int
    neighbors: int

    def predict(self, near: Nearby, gaps: Bools, squares: Ints) -> Iterator[tuple[Ints, Ints, Estimates]]:
        """Krige all gaps of the squares, whatever tile they lie in. Yields their rows and columns too."""
        local = bool(self.coarse.sums[-1, pyramid.COUNT] > FEWEST)  # Fewer cells are all used, one by one.
        groups = find_groups(near, gaps, *self.grid.shape, squares, self.neighbors, local)
        batches = groups[:, BUDGET].cumsum() // _BLOCKS_AT_ONCE
        floor, reach = 1e-14 * float(variances(self.covariance)[0]), fine_reach(self.coarse.lowest)
        for batch in np.split(groups, np.flatnonzero(np.diff(batches)) + 1):
            sums, blocks = cut_pyramid(near, self.coarse, batch, self.widths[batch[:, TOP]], reach)
            rows, columns, cells = group_cells(near, gaps, batch)
            points, n = cell_points(self.grid, self.space, rows, columns), len(rows)
            targets = make_targets(points, self._design(rows, columns), np.ones(n, bool))
            out = Estimates(np.empty((n, 1)), np.empty(n), np.zeros(n, bool))
            solve_groups(self.covariance, self._sites(sums), targets, np.stack([blocks, cells]), floor, out)
            yield rows, columns, out

    def _sites(self, sums: Floats) -> Sites:
        """A block's mean stands at its centroid, with an error. Its nugget shrinks with its count instead."""
        count, nugget = sums[:, pyramid.COUNT], float(self.covariance.nuggets[0, 0])
        value, row, column = (
            sums[:, field] / count for field in (pyramid.VALUE, pyramid.ROW, pyramid.COLUMN)
        )
        noise, blocks = np.zeros(len(count)), np.flatnonzero(count > 1)
        cells, y, x = count[blocks], row[blocks], column[blocks]
        down = sums[blocks, pyramid.ROW_SQUARED] / cells - y**2
        across = sums[blocks, pyramid.COLUMN_SQUARED] / cells - x**2
        radius = np.sqrt(np.maximum(down + self.widths[y.astype(int)] ** 2 * across, 0))
        extension = np.interp(radius, _RADII, self.extensions) - nugget
        noise[blocks] = np.maximum(extension, 0) - nugget * (1 - 1 / cells)
        data = np.column_stack([self._design(row, column), value])
        return Sites(places(cell_points(self.grid, self.space, row, column)), noise, data)

    def _design(self, rows: Block, columns: Block) -> Floats:
        return np.column_stack([np.ones(len(rows)), rows, columns][: 1 + 2 * self.trend])


def _squares(tile: Tile, wanted: Bools) -> Ints:
    """The first row and column of the squares that hold a wanted cell. They are fixed on the whole grid."""
    above, before = tile.top % SQUARE, tile.left % SQUARE
    padded = np.pad(wanted, ((above, -tile.bottom % SQUARE), (before, -tile.right % SQUARE)))
    strips = np.asarray(padded.reshape(-1, SQUARE, padded.shape[1]).any(axis=1))
    found = np.argwhere(strips.reshape(len(strips), -1, SQUARE).any(axis=2))
    return np.ascontiguousarray(found * SQUARE + (tile.top - above, tile.left - before), np.int64)


def fill_tile(
    tile: Tile,
    shared: tuple[Coding, Filler | float, int],
    block: Block,
    gaps: Bools,
    wanted: Bools | None = None,
) -> dict[str, Block]:
    """`block` and `gaps` have a halo. A number in place of a filler is the value of a constant raster."""
    coding, filler, base = shared
    window = tile.grow(fine_halo(base))
    core = tile.within(window)
    wanted = np.ascontiguousarray(gaps[core] if wanted is None else wanted)
    prediction = known_values(coding, block[core], gaps[core])
    variance = np.where(np.isnan(prediction), np.nan, 0.0)
    if not isinstance(filler, Filler):
        prediction[wanted], variance[wanted] = filler, 0.0
    elif wanted.any():
        near = Nearby.of(known_values(coding, block, gaps), window, base)
        asked = np.pad(wanted, SQUARE)
        for rows, columns, out in filler.predict(near, gaps, _squares(tile, wanted)):
            chosen = asked[rows - tile.top + SQUARE, columns - tile.left + SQUARE]
            at = rows[chosen] - tile.top, columns[chosen] - tile.left
            prediction[at], variance[at] = out.predictions[chosen, 0], out.variances[chosen]
    return {"prediction": prediction, "variance": variance}
