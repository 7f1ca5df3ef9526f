"""How evenly samples are spread, and their division into levels from coarse to fine."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.neighbors import NeighborSearch

_COARSEST, _GROWTH = 128, 6
# Among randomly placed samples, the nearest is about 0.14 times as far as the 48th, and hardly ever 0.4.
_GAP_RATIO, _GAP_SHARE = 0.45, 0.02


def has_gaps(points: Floats, count: int, search: NeighborSearch | None = None) -> bool:
    """Whether places between the samples have all of their `count` nearest about equally far away.

    Such neighbors lie on one side, in one cluster or track, and the map steps where another takes over.
    `search` is one among these points by plain distance, if there is one already.
    """
    spread = points[_thinned(points, 2 * _COARSEST)]
    ranks = [rank for rank in (2, 4, 8, 16, 32) if rank <= len(spread)]
    between = (spread[:, None] + spread[KDTree(spread).query(spread, ranks)[1]]).reshape(-1, 3) / 2
    nearest, farthest = (search or NeighborSearch(points)).distances(between, [1, count]).T
    return bool(np.mean(nearest > _GAP_RATIO * farthest) > _GAP_SHARE)


def levels(points: Floats) -> Ints:
    """A level for each point. Level 0 is a few that cover the area evenly, and each next is denser."""
    level, rest, wanted = np.zeros(len(points), np.int64), np.arange(len(points)), _COARSEST
    while len(rest) > 4 * wanted:
        rest = np.delete(rest, _thinned(points[rest], wanted))
        level[rest] += 1
        wanted *= _GROWTH
    return level


def _thinned(points: Floats, wanted: int) -> Ints:
    """At least `wanted` points: from each cell of a lattice, the one nearest to the cell's mean."""
    shifted = points - points.min(axis=0)
    scaled = shifted / shifted.max()
    across = np.sqrt(wanted)
    while True:
        keys = (scaled * across).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1])
        cell, cells = pd.factorize(keys, sort=True)
        if len(cells) >= wanted or across > 1 << 19:
            break
        across *= min(1.1 * np.sqrt(wanted / len(cells)), 4)
    means = np.column_stack([np.bincount(cell, axis) for axis in scaled.T]) / np.bincount(cell)[:, None]
    offsets, least = np.linalg.norm(scaled - means[cell], axis=1), np.full(len(cells), np.inf)
    np.minimum.at(least, cell, offsets)
    central = np.flatnonzero(offsets == least[cell])
    return central[np.unique(cell[central], return_index=True)[1]]
