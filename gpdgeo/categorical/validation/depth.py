"""How hard a gap cell is to fill: how far it lies from data, and how much data there is at that range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import GAP
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.sampling import windows_of_gaps
from gpdgeo.core.arrays import Bools, Floats, Ints

HALO = 64
"""Distances are exact up to this many cells, and come from the pyramid beyond."""
EDGES = np.array([0, 1, 2, 3, 4, *(n * 2**i for i in range(16) for n in (6, 8))], float)
"""Bands of distance, in lengths of a cell's longer side. Each includes its upper edge."""
_LEVELS = 16
_TILES = 64
_ENOUGH = 10


@dataclass(frozen=True, eq=False)
class Depths:
    """Some gap cells."""

    distance: Floats
    band: Ints
    support: Ints
    """The share of known cells in a square that reaches a little past the nearest, in `_LEVELS` steps."""
    weight: Floats
    """How many cells of the map each stands for."""

    @classmethod
    def of(cls, window: Window, wanted: Bools, weight: float = 1.0) -> Depths:
        """Measure some gap cells of the core, row by row."""
        known, spacing = window.cells >= 0, window.pyramid.spacing
        rows, columns = window.locate(wanted)
        distance = np.full(len(rows), np.inf)
        if known.any():
            distance = ndimage.distance_transform_edt(~known, sampling=spacing[::-1])[rows, columns]
        far, reach = distance > window.halo * min(spacing), window.halo * min(spacing)
        coarse = window.pyramid.distance(*window.on_map(rows[far], columns[far]))
        distance[far] = np.minimum(distance[far], np.maximum(coarse, reach))

        cells = distance / max(spacing) - 1e-9
        radius = np.minimum(np.ceil(1.5 * cells).astype(np.int64), window.halo)
        sums = np.pad(known.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
        top, bottom, left, right = rows - radius, rows + radius + 1, columns - radius, columns + radius + 1
        count = sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        support = count * _LEVELS // (2 * radius + 1) ** 2
        return cls(distance, np.searchsorted(EDGES[1:-1], cells), support, np.full(len(rows), weight))

    @classmethod
    def of_gaps(cls, classmap: ClassMap, seed: int) -> Depths:
        """A bounded sample of a map's gaps; all of them on a small map."""
        windows = windows_of_gaps(classmap, HALO, seed, _TILES)
        counts = np.array([np.count_nonzero(window.core == GAP) for window in windows])
        # Tiles with more gaps were likelier to be drawn, which must not count twice.
        chances = np.minimum(len(counts) * counts / classmap.gaps, 1)
        weights = 1 / chances if counts.sum() < classmap.gaps else np.ones(len(counts))
        return cls.join([cls.of(w, w.core == GAP, n) for w, n in zip(windows, weights, strict=True)])

    @classmethod
    def join(cls, parts: list[Depths]) -> Depths:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, chosen: Bools) -> Depths:
        return Depths(*(values[chosen] for values in vars(self).values()))

    def shares(self) -> Floats:
        """The share of the cells in each band."""
        return np.bincount(self.band, self.weight, len(EDGES) - 1) / self.weight.sum()


def matching_weights(hidden: Depths, real: Depths) -> Floats:
    """Weights that sum to 1, under which the hidden cells are as hard as the real gap cells.

    Real cells of a kind that was hardly tested count toward the most similar kind that was.
    """
    kinds, kind_of, counts = np.unique(
        hidden.band * _LEVELS + hidden.support, return_inverse=True, return_counts=True
    )
    wanted = np.bincount(real.band * _LEVELS + real.support, real.weight)
    bands, levels = np.divmod(np.arange(len(wanted))[:, None], _LEVELS)
    unlike = 4.0 * np.abs(bands - kinds // _LEVELS) + np.abs(levels - kinds % _LEVELS)
    # A thin kind shares its load with the next most similar ones, until they have enough cells together.
    order = np.argsort(unlike, axis=1, kind="stable")
    pooled = counts[order] * (np.cumsum(counts[order], axis=1) - counts[order] < _ENOUGH)
    loads = wanted[:, None] * pooled / pooled.sum(axis=1, keepdims=True)
    return (np.bincount(order.ravel(), loads.ravel()) / counts)[kind_of] / wanted.sum()
