"""How pairs are sorted by distance and direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats, Ints

SECTORS = 8
"""Every pair is counted once in one of these sectors of a half circle, the first centered on north."""


@dataclass(frozen=True)
class Binning:
    """Equal bins of distance, in each of the `SECTORS` and then in each direction that was asked for."""

    cutoff: float
    bins: int
    azimuths: tuple[float, ...] = ()
    tolerance: float = 22.5

    @property
    def shape(self) -> tuple[int, int]:
        return SECTORS + len(self.azimuths), self.bins

    @property
    def width(self) -> float:
        """Of a bin. The slack keeps the pairs of a lattice on an edge from being split by rounding."""
        return self.cutoff / self.bins * (1 + 1e-10)

    @property
    def headings(self) -> Floats:
        """The directions as unit vectors (direction, [east, north])."""
        angles = np.radians(self.azimuths)
        return np.column_stack([np.sin(angles), np.cos(angles)])

    @property
    def least_cosine(self) -> float:
        """Of the angle between a direction and a pair that counts for it."""
        return float(np.cos(np.radians(self.tolerance)) - 1e-12)


@dataclass(frozen=True, eq=False)
class Tally:
    """The pairs of a `Binning`."""

    counts: Ints
    """(sector or direction, bin, class at the start, class at the end)."""
    sums: Floats
    """(sector or direction, bin, [distance, east, north]), summed over the pairs."""

    def __add__(self, other: Tally) -> Tally:
        return Tally(self.counts + other.counts, self.sums + other.sums)

    def all_directions(self) -> Transitions:
        """Every pair in both orders, by bin. The lags point north."""
        counts = self.counts[:SECTORS].sum(axis=0)
        return _held(counts + counts.mT, 2 * self.sums[:SECTORS].sum(axis=0) * [1, 0, 0])

    def direction(self, index: int) -> Transitions:
        return _held(self.counts[SECTORS + index], self.sums[SECTORS + index])

    def sectors(self) -> Transitions:
        return _held(self.counts[:SECTORS], self.sums[:SECTORS])


def _held(counts: Ints, sums: Floats) -> Transitions:
    """The bins that have pairs, each at the mean distance and mean direction of those."""
    pairs = counts.sum(axis=(-2, -1))
    held = pairs > 0
    distances, angles = sums[held, 0] / pairs[held], np.arctan2(sums[held, 1], sums[held, 2])
    return Transitions(distances[:, None] * np.column_stack([np.sin(angles), np.cos(angles)]), counts[held])
