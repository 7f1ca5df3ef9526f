"""The empirical transiogram of a raster: how often each class follows each other one at a lag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Tile, Tiling


@dataclass(frozen=True, eq=False)
class Transitions:
    """Pairs of known cells or of sites, by lag."""

    lags: Floats
    """(lag, [east, north]) as distances."""
    counts: Ints
    """(lag, class at the start, class at the end)."""

    @property
    def distances(self) -> Floats:
        return np.hypot(*self.lags.T)

    @property
    def azimuths(self) -> Floats:
        return np.degrees(np.arctan2(*self.lags.T))

    @property
    def probabilities(self) -> Floats:
        """Counts over their row sums, and NaN in rows without pairs."""
        pairs = self.counts.sum(axis=2, keepdims=True)
        return self.counts / np.where(pairs > 0, pairs, np.nan)


def count_transitions(
    classmap: ClassMap, offsets: Sequence[tuple[int, int]], tiles: Sequence[Tile] | None = None
) -> Transitions:
    """Count pairs at offsets in (rows down, columns across) that start in `tiles`, or anywhere."""
    steps = np.array(offsets, np.int64)
    halo = int(np.abs(steps).max())
    counts = reduce_tiles(
        _count_tile,
        Tiling.regular(classmap.shape).tiles() if tiles is None else tiles,
        [classmap.layer(halo)],
        shared=(steps, halo, classmap.classes),
        label="Counting transitions",
    )
    return Transitions(steps[:, ::-1] * np.array(classmap.spacing) * [1, -1], counts)


def _count_tile(tile: Tile, shared: tuple[Ints, int, int], cells: Cells) -> Ints:
    return _count_pairs(cells, *shared)


@kernel
def _count_pairs(cells: Cells, offsets: Ints, halo: int, classes: int) -> Ints:
    counts = np.zeros((len(offsets), classes, classes), np.int64)
    for lag in range(len(offsets)):
        down, across = offsets[lag, 0], offsets[lag, 1]
        for row in range(halo, cells.shape[0] - halo):
            for column in range(halo, cells.shape[1] - halo):
                start, end = cells[row, column], cells[row + down, column + across]
                if start >= 0 and end >= 0:
                    counts[lag, start, end] += 1
    return counts
