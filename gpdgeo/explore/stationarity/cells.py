"""Summaries of a raster's cells that merge between tiles: their moments, and a random sample."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Array, Block, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.seeds import generator
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.variogram.surface import Surface


@dataclass(frozen=True, eq=False)
class Sampling:
    """At most `size` cells, in square patches, so that the shortest lags are there however large the area."""

    size: int
    patch: int
    seed: int = 0

    def keys(self, tile: Tile) -> Floats:
        """A random number for each patch of a tile. The cells with the lowest are kept."""
        rows, columns = (np.arange(n) // self.patch for n in tile.shape)
        draws = generator(self.seed, "stationarity", tile.top, tile.left)
        return draws.random((rows[-1] + 1, columns[-1] + 1))[np.ix_(rows, columns)]


@dataclass(frozen=True, eq=False)
class Cells:
    """The moments of some cells, and a sample of them in the order of its keys."""

    count: int
    mean: float
    squares: float
    sample: Floats
    """The key, row, column and value of each."""

    @classmethod
    def of(cls, tile: Tile, values: Floats, keys: Floats, size: int) -> Cells:
        rows, columns = np.nonzero(np.isfinite(values))
        known, keys = values[rows, columns], keys[rows, columns]
        mean, kept = float(known.mean()) if len(known) else 0.0, _lowest(keys, size)
        sample = np.column_stack([keys[kept], rows[kept] + tile.top, columns[kept] + tile.left, known[kept]])
        return cls(len(known), mean, float(((known - mean) ** 2).sum()), sample)

    def merged(self, other: Cells, size: int) -> Cells:
        count, step = self.count + other.count, other.mean - self.mean
        share, sample = other.count / max(count, 1), np.vstack([self.sample, other.sample])
        squares = self.squares + other.squares + step**2 * self.count * share
        return Cells(count, self.mean + step * share, squares, sample[_lowest(sample[:, 0], size)])

    def xy(self, grid: Grid) -> Floats:
        """The centers of the sampled cells."""
        rows, columns = self.sample[:, 1:3].astype(int).T
        return np.column_stack([grid.x[columns], grid.y[rows]])


def summarize(surface: Surface, layers: list[Array], sampling: Sampling) -> Cells:
    """Read a raster once. It must vary."""
    cells = reduce_tiles(
        _tile_cells,
        Tiling.regular(surface.grid.shape, 512).tiles(),
        [Layer(data) for data in layers],
        merge=lambda one, other: one.merged(other, sampling.size),
        shared=(surface, sampling),
        label="Reading cells",
    )
    check_varies(cells.count, cells.mean, cells.squares / max(cells.count, 1))
    return cells


def check_varies(count: int, mean: float, variance: float) -> None:
    if count < 2:
        raise InputError(f"at least 2 values are needed, and there are {count}.")
    if variance <= (1e-14 * mean) ** 2:
        raise InputError(f"all values are {mean:g}, so they have no spatial structure. Pick others.")


def _tile_cells(tile: Tile, shared: tuple[Surface, Sampling], *blocks: Block) -> Cells:
    surface, sampling = shared
    return Cells.of(tile, surface.read(tile, blocks)[0], sampling.keys(tile), sampling.size)


def _lowest(keys: Floats, size: int) -> Ints:
    bound = np.partition(keys, size)[size] if len(keys) > size else np.inf
    low = np.flatnonzero(keys <= bound)
    return low[np.argsort(keys[low], kind="stable")[:size]]
