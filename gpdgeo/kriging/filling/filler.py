"""Kriging the gaps of one tile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.grid import Grid
from gpdgeo.core.groups import GROUP, cell_groups
from gpdgeo.core.raster import Coding
from gpdgeo.core.space import Space
from gpdgeo.core.tiling import Tile
from gpdgeo.kriging.engine import make_targets
from gpdgeo.kriging.filling import pyramid
from gpdgeo.kriging.filling.cut_kernels import cut_pyramid
from gpdgeo.kriging.filling.pyramid import HALO, Pyramid, fine_pyramid
from gpdgeo.kriging.filling.survey import known_values
from gpdgeo.kriging.local_kernels import solve_locally
from gpdgeo.kriging.system_kernels import Estimates, Sites
from gpdgeo.variogram.covariance import places, variances
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.models import Model


def cell_points(grid: Grid, space: Space, rows: Block, columns: Block) -> Floats:
    """Cell positions, which may be fractional, as points (n, 3)."""
    t = grid.transform
    return space.embed(np.stack([t.c + t.a * (columns + 0.5), t.f + t.e * (rows + 0.5)], axis=-1))


def cell_widths(grid: Grid, space: Space) -> Floats:
    """The distance between neighbors in each row."""
    rows = np.arange(grid.shape[0])
    west, east = (cell_points(grid, space, rows, np.full(len(rows), side)) for side in (-0.5, 0.5))
    return np.asarray(np.linalg.norm(east - west, axis=1))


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
    height: float
    trend: int
    neighbors: int

    def solve(self, fine: Pyramid, rows: Ints, columns: Ints, wanted: Bools) -> Estimates:
        """Krige whole groups of cells. All cells of a group share their data, and so one factorization."""
        corners = np.stack([rows[::GROUP], columns[::GROUP]], axis=1).astype(np.int64)
        sums = cut_pyramid(fine, self.coarse, corners, self.widths[corners[:, 0]], self.neighbors)
        used = sums[..., pyramid.COUNT] > 0
        lists = np.where(used, used.cumsum().reshape(used.shape) - 1, -1).astype(np.int32)
        count = sums[used][:, pyramid.COUNT]
        means = sums[used].T / count
        row, column = means[pyramid.ROW], means[pyramid.COLUMN]
        spread = (means[pyramid.ROW_SQUARED] - row**2) + self.widths[row.astype(int)] ** 2 * (
            means[pyramid.COLUMN_SQUARED] - column**2
        )
        sites = Sites(
            places(cell_points(self.grid, self.space, row, column)),
            self._noise(count, self.height * np.sqrt(np.maximum(spread, 0))),
            np.column_stack([self._design(row, column), means[pyramid.VALUE]]),
        )
        points = cell_points(self.grid, self.space, rows, columns)
        targets = make_targets(points, self._design(rows, columns), wanted)
        out = Estimates(np.full((len(rows), 1), np.nan), np.full(len(rows), np.nan), np.zeros_like(wanted))
        floor = 1e-14 * float(variances(self.covariance)[0])
        solve_locally(self.covariance, sites, targets, np.repeat(lists, GROUP, axis=0), floor, out)
        return out

    def _design(self, rows: Block, columns: Block) -> Floats:
        return np.column_stack([np.ones(len(rows)), rows, columns][: 1 + 2 * self.trend])

    def _noise(self, count: Floats, radius: Floats) -> Floats:
        """A block's mean stands at its centroid, with the extension variance as its error.

        That is 2 γ(center, block) − γ(block, block), with root-mean-square distances for the averages.
        The nugget of a mean shrinks with its count instead.
        """
        noise, blocks, nugget = np.zeros(len(count)), count > 1, float(self.covariance.nuggets[0, 0])
        radii, back = np.unique(radius[blocks], return_inverse=True)
        extension = 2 * self.model(radii) - self.model(radii * np.sqrt(2)) - nugget
        noise[blocks] = np.maximum(extension, 0)[back] - nugget * (1 - 1 / count[blocks])
        return noise


def fill_tile(
    tile: Tile, shared: tuple[Coding, Filler | float], block: Block, gaps: Bools, wanted: Bools
) -> dict[str, Block]:
    """`block` and `gaps` have a halo. A number in place of a filler is the value of a constant raster."""
    (coding, filler), window = shared, tile.grow(HALO)
    values = known_values(coding, block, gaps)
    prediction = values[tile.within(window)].copy()
    variance = np.where(np.isnan(prediction), np.nan, 0.0)
    if not isinstance(filler, Filler):
        prediction[wanted], variance[wanted] = filler, 0.0
    elif wanted.any():
        fine = fine_pyramid(values, window)
        for rows, columns, chosen in cell_groups(tile, wanted, filler.grid.shape, batch=64):
            out = filler.solve(fine, rows, columns, chosen)
            at = rows[chosen] - tile.top, columns[chosen] - tile.left
            prediction[at], variance[at] = out.predictions[chosen, 0], out.variances[chosen]
    return {"prediction": prediction, "variance": variance}
