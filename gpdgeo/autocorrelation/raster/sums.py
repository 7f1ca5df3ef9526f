"""Sums over a raster's links: tile by tile for the observed values, and in memory for shuffled ones."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gpdgeo.autocorrelation.raster.patch import Patch, order_patches
from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.raster.stencil import Stencil, inner
from gpdgeo.autocorrelation.raster.surface import Decoder, Surface
from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.tiles import gather_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Tile


@dataclass(frozen=True)
class Lags:
    """Sets of links that are summed in one pass: some stencils, or the orders of one."""

    stencils: tuple[Stencil, ...]
    standardize: bool
    order: int | None = None

    @property
    def halo(self) -> int:
        return self.order or max(stencil.halo for stencil in self.stencils)

    def patches(self, present: Bools, top: int) -> Iterable[Patch]:
        if self.order:
            return order_patches(present, top, self.stencils[0], self.order, self.standardize)
        return (Patch.build(present, top, self.halo, stencil, self.standardize) for stencil in self.stencils)


@dataclass(frozen=True)
class IndexTerms:
    """What Moran's I or Geary's C sums."""

    spread: Spread
    term: str

    def encode(self, values: Floats) -> Block:
        scores = self.spread.scores(values)
        scores[np.isnan(scores)] = 0
        return scores

    def total(self, patch: Patch, scores: Block) -> Floats:
        return np.array([patch.total(scores, self.term)])


@dataclass(frozen=True, eq=False)
class JoinTerms:
    """What join counts sum."""

    codes: Floats

    def encode(self, values: Floats) -> Block:
        return np.searchsorted(self.codes[:-1], values)

    def total(self, patch: Patch, classes: Block) -> Floats:
        return patch.tally(classes, self.codes.size).ravel()


Terms = IndexTerms | JoinTerms


def observed_sums(surface: Surface, lags: Lags, terms: Terms) -> Floats:
    """For each lag a row: S0, S1, S2, the number of pairs, then the total of the terms."""
    layers, shared = [Layer(surface.raster.data, 2 * lags.halo)], (surface.decoder, lags, terms)
    return reduce_tiles(_sum_tile, surface.tiles, layers, shared=shared, label="Summing over neighbors")


def permuted_totals(
    surface: Surface,
    lags: Lags,
    terms: Terms,
    *,
    permutations: int,
    seed: int,
    finish: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """The totals, (permutations, lags, terms), each passed through `finish`. It reads the whole raster."""
    rows, columns = surface.raster.grid.shape
    halo, whole = lags.halo, Tile(0, rows, 0, columns)
    layers = [Layer(surface.raster.data, 2 * halo)]
    (values,) = gather_tiles(_decode, [whole], layers, shared=surface.decoder, label="Reading cells")
    present = ~np.isnan(values)
    patches, cells = list(lags.patches(present, 0)), terms.encode(inner(values, halo))
    taken = inner(present, 2 * halo)
    if surface.islands == "drop":
        taken = taken & surface.stencil.reaches(inner(present, 2 * halo - surface.stencil.halo), 0)
    # West to east, then south to north, as polygons are ordered: both then get the same permutations.
    places = inner(np.arange(cells.size).reshape(cells.shape), halo)[::-1].T[taken[::-1].T]

    def totals(shuffled: Block) -> Floats:
        arranged = np.zeros(cells.size, cells.dtype)
        arranged[places] = shuffled
        return np.array([finish(terms.total(patch, arranged.reshape(cells.shape))) for patch in patches])

    return permuted_statistics(totals, cells.ravel()[places], permutations=permutations, seed=seed)


def _decode(tile: Tile, decode: Decoder, block: Block) -> Floats:
    return decode(block, tile)


def _sum_tile(tile: Tile, shared: tuple[Decoder, Lags, Terms], block: Block) -> Floats:
    decode, lags, terms = shared
    values = decode(block, tile)
    cells = terms.encode(inner(values, lags.halo))
    patches = lags.patches(~np.isnan(values), tile.top)
    return np.array([np.concatenate([patch.sums(), terms.total(patch, cells)]) for patch in patches])
