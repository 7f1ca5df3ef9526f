"""The passes over a raster's tiles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gpdgeo.autocorrelation.local.adjustment import Adjustment, CoarseAdjustment, Tally, coarsened
from gpdgeo.autocorrelation.local.sequential import permutation_p_values
from gpdgeo.autocorrelation.local.settings import Settings
from gpdgeo.autocorrelation.local.statistics import Neighborhoods, Population, Statistic
from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.raster.stencil import Stencil, inner
from gpdgeo.autocorrelation.raster.surface import Decoder, Surface
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling


@dataclass(frozen=True)
class Job:
    """All that a tile needs beside its cells."""

    statistic: Statistic
    settings: Settings
    decode: Decoder
    stencil: Stencil
    spread: Spread
    population: Population
    coarse: bool
    """Whether p-values are rounded up for the adjustment, which bounds the size of their tally."""
    adjustment: Adjustment | CoarseAdjustment | None = None

    @classmethod
    def of(cls, statistic: Statistic, surface: Surface, settings: Settings, *, coarse: bool) -> Job:
        spread = surface.spread
        population = Population(spread.n, spread.mean / spread.deviation, spread.skewness, spread.kurtosis)
        return cls(statistic, settings, surface.decoder, surface.stencil, spread, population, coarse)

    def neighborhoods(self, tile: Tile, block: Block) -> Neighborhoods:
        from gpdgeo.autocorrelation.local.sum_kernels import neighbor_sums

        scores = np.ascontiguousarray(self.spread.scores(self.decode(block, tile)))
        stencil, sums = self.stencil, np.zeros((5, *tile.shape))
        neighbor_sums(scores, stencil.halo, stencil.offsets, stencil.for_rows(tile.top, tile.bottom), sums)
        return Neighborhoods(inner(scores, stencil.halo), *sums)

    def adjusting(self, tally: Tally) -> Job:
        adjustment = tally.adjustment()
        return replace(self, adjustment=adjustment.tabulated() if self.coarse else adjustment)


def tally_tile(tile: Tile, job: Job, block: Block) -> Tally:
    """The analytic p-values of a tile, counted."""
    around = job.neighborhoods(tile, block)
    _, z = job.statistic.evaluate(around, job.population, job.settings.standardize)
    p = job.statistic.analytic_p(around, z, job.population, job.settings.alternative)
    return Tally.of(coarsened(p) if job.coarse else p)


def finish_tile(tile: Tile, job: Job, block: Block, p: Floats | None = None) -> dict[str, Block]:
    """Every result for a tile. The p-values are analytic unless they are given."""
    statistic, settings, around = job.statistic, job.settings, job.neighborhoods(tile, block)
    values, z = statistic.evaluate(around, job.population, settings.standardize)
    if p is None:
        p = statistic.analytic_p(around, z, job.population, settings.alternative)
    adjusted = p if job.adjustment is None else job.adjustment(p)
    cluster = statistic.clusters(around, z, job.population, adjusted <= settings.alpha)
    return {"statistic": values, "z": z, "p_value": p, "p_adjusted": adjusted, "cluster": cluster}


def permute_cells(job: Job, surface: Surface) -> tuple[Floats, int]:
    """The permutation p-values of all cells, in memory since any cell may be drawn, and the most draws."""
    shape, stencil = surface.raster.grid.shape, job.stencil
    fields = Neighborhoods._fields
    made = map_tiles(
        _sum_tile,
        Tiling.in_memory(shape),
        [Layer(surface.raster.data, stencil.halo)],
        outputs=dict.fromkeys(fields, Output(np.float64)),
        shared=job,
        label="Summing neighbors",
    )
    present = ~np.isnan(made["score"])
    taken = present if surface.islands == "keep" else made["weight"] > 0
    # West to east, then south to north, as a Lattice orders polygons: the same cells get the same draws.
    columns, rows = np.nonzero(taken[::-1].T)
    rows = shape[0] - 1 - rows
    around = Neighborhoods(*(made.pop(name)[rows, columns] for name in fields))
    padded, (down, across) = np.pad(present, stencil.halo), (stencil.offsets + stencil.halo).T
    by_row = np.broadcast_to(stencil.weights, (shape[0], down.size))

    def weight_rows(units: Ints) -> tuple[Ints, Floats]:
        found = padded[rows[units, None] + down, columns[units, None] + across]
        weights = np.sort(by_row[rows[units]] * found, axis=1)
        return np.append(0, np.cumsum(np.count_nonzero(weights, axis=1))), weights[weights > 0]

    p = np.full(shape, np.nan)
    p[rows, columns], most = permutation_p_values(job.statistic, around, weight_rows, job.settings)
    return p, most


def _sum_tile(tile: Tile, job: Job, block: Block) -> dict[str, Block]:
    return job.neighborhoods(tile, block)._asdict()
