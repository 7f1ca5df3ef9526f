"""The map beyond the halo, as class shares on a lattice of coarse blocks."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel

_SMALLEST_BLOCK = 32
_REACH = 16


@dataclass(frozen=True, eq=False)
class Horizon:
    side: int
    blocks: Block
    """(row, column, class): the share of each block that is known to be of the class."""
    gaps: Block
    """The share of each block that is a gap."""
    proportions: Floats

    @classmethod
    def of(cls, classmap: ClassMap) -> Horizon:
        side = max(classmap.pyramid.side, _SMALLEST_BLOCK)

        def coarsen(counts: Block) -> Block:
            for axis in (0, 1):
                starts = np.arange(0, counts.shape[axis], side // classmap.pyramid.side)
                counts = np.add.reduceat(counts, starts, axis=axis)
            return (counts / side**2).astype(np.float32)

        return cls(
            side, coarsen(classmap.pyramid.level(0)), coarsen(classmap.gap_counts), classmap.proportions
        )

    def lattice(self, rows: Ints, columns: Ints, shift: tuple[int, int] | None = None) -> Lattice:
        """What cells at these global positions need. With `shift`, the gaps that far off hide data here."""
        first, last = (
            (np.array([pick(rows), pick(columns)]) - self.side // 2) // self.side for pick in (np.min, np.max)
        )
        hidden = self.gaps[:0] if shift is None else self.gaps
        steps = np.rint(np.array(shift or (0, 0)) / self.side).astype(np.int64)
        return Lattice(
            _far_shares(self.blocks, hidden, steps, first, last + 2, self.proportions), first, self.side
        )


@dataclass(frozen=True, eq=False)
class Lattice:
    values: Block
    corner: Ints
    side: int

    def at(self, rows: Ints, columns: Ints) -> Block:
        """(cell, 2 K + 1): class shares nearer and farther off, and how remote the data are."""
        return _interpolate(self.values, self.corner, self.side, rows, columns)


@kernel(reorder=True)
def _far_shares(
    blocks: Block, hidden: Block, shift: Ints, first: Ints, stop: Ints, proportions: Floats
) -> Block:
    """A block and those that touch it are left out, so that no cell sees itself."""
    count = len(proportions)
    lattice = np.zeros((stop[0] - first[0], stop[1] - first[1], 2 * count + 1), np.float32)
    for row in range(first[0], stop[0]):
        for column in range(first[1], stop[1]):
            shares = lattice[row - first[0], column - first[1]]
            for a in range(max(row - _REACH, 0), min(row + _REACH + 1, blocks.shape[0])):
                for b in range(max(column - _REACH, 0), min(column + _REACH + 1, blocks.shape[1])):
                    square = (a - row) ** 2 + (b - column) ** 2
                    if square < 4:
                        continue
                    wide = np.float32(1 / square)
                    if 0 <= a + shift[0] < hidden.shape[0] and 0 <= b + shift[1] < hidden.shape[1]:
                        wide *= np.float32(1) - hidden[a + shift[0], b + shift[1]]
                    narrow = np.float32(wide * 16 / square**2)
                    for k in range(count):
                        shares[k] += narrow * blocks[a, b, k]
                        shares[count + k] += wide * blocks[a, b, k]
            for start, prior in ((count, 0.02), (0 * count, 2e-4)):
                total = prior
                for k in range(count):
                    total += shares[start + k]
                for k in range(count):
                    shares[start + k] = (shares[start + k] + prior * proportions[k]) / total
                shares[2 * count] = -math.log(total) / 5
    return lattice


@kernel
def _interpolate(lattice: Block, corner: Ints, side: int, rows: Ints, columns: Ints) -> Block:
    out = np.empty((len(rows), lattice.shape[2]), np.float32)
    for cell in range(len(rows)):
        i, j = (rows[cell] - side // 2) // side, (columns[cell] - side // 2) // side
        y = np.float32((rows[cell] + 0.5) / side - 0.5 - i)
        x = np.float32((columns[cell] + 0.5) / side - 0.5 - j)
        i, j = i - corner[0], j - corner[1]
        for k in range(lattice.shape[2]):
            upper = lattice[i, j, k] + x * (lattice[i, j + 1, k] - lattice[i, j, k])
            lower = lattice[i + 1, j, k] + x * (lattice[i + 1, j + 1, k] - lattice[i + 1, j, k])
            out[cell, k] = upper + y * (lower - upper)
    return out
