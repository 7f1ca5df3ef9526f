"""Class counts in ever coarser blocks: what a tile knows of the map beyond its halo."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import Cells
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel

MAX_BLOCKS = 2**17
"""Blocks in the finest level. With 100 classes, all levels together then take 70 MB."""


def block_side(shape: tuple[int, int]) -> int:
    """The side in cells of the finest blocks: a power of two that depends on the shape alone."""
    side = 8
    while math.ceil(shape[0] / side) * math.ceil(shape[1] / side) > MAX_BLOCKS:
        side *= 2
    return side


@dataclass(frozen=True, eq=False)
class Pyramid:
    """Counts of known cells by block and class. Each level halves the last, down to a single block."""

    side: int
    spacing: tuple[float, float]
    counts: Block
    """(block, class) for all levels, finest first and row by row."""
    layout: Ints
    """For each level: its first row in `counts`, and its height and width in blocks."""
    remoteness: Floats
    """For each of the finest blocks, the distance to the nearest one that holds a known cell."""

    @classmethod
    def build(cls, finest: Block, side: int, spacing: tuple[float, float]) -> Pyramid:
        """From (row, column, class) counts in blocks of `side` cells."""
        levels = [finest.astype(np.float32, copy=False)]
        while max(levels[-1].shape[:2]) > 1:
            rows, columns = (np.arange(0, n, 2) for n in levels[-1].shape[:2])
            levels.append(np.add.reduceat(np.add.reduceat(levels[-1], rows, axis=0), columns, axis=1))
        shapes = np.array([level.shape[:2] for level in levels], np.int64)
        layout = np.column_stack([np.cumsum(shapes.prod(axis=1)) - shapes.prod(axis=1), shapes])
        counts = np.concatenate([level.reshape(-1, finest.shape[2]) for level in levels])
        remoteness = ndimage.distance_transform_edt(~finest.any(axis=2), sampling=spacing[::-1]) * side
        return cls(side, spacing, counts, layout, remoteness)

    def level(self, number: int) -> Block:
        """Counts as (row, column, class), in blocks of ``side * 2**number`` cells."""
        start, rows, columns = self.layout[number]
        return self.counts[start : start + rows * columns].reshape(rows, columns, -1)

    def shares(self, rows: Ints, columns: Ints) -> Floats:
        """Class shares around cells at global positions, as (cell, class). Nearer data count far more."""
        return _shares(self.counts, self.layout, self.side, rows.astype(np.int64), columns.astype(np.int64))

    def distance(self, rows: Ints, columns: Ints) -> Floats:
        """The distance from cells to known data, to within a block's diagonal."""
        at = [(along + 0.5) / self.side - 0.5 for along in (rows, columns)]
        return ndimage.map_coordinates(self.remoteness, at, order=1, mode="nearest")

    @property
    def farthest(self) -> float:
        """No cell is farther than this from a known one."""
        return float(self.remoteness.max()) + self.side * math.hypot(*self.spacing)


@kernel
def count_blocks(cells: Cells, classes: int, side: int) -> Block:
    """Counts as (row, column, class) in blocks from the top left. One more class at the end counts gaps."""
    height, width = cells.shape
    counts = np.zeros((-(-height // side), -(-width // side), classes + 1), np.uint32)
    for row in range(height):
        for block in range(counts.shape[1]):
            tally = counts[row // side, block]
            for column in range(block * side, min((block + 1) * side, width)):
                if cells[row, column] >= -1:
                    tally[cells[row, column]] += 1
    return counts


@kernel
def _shares(counts: Block, layout: Ints, side: int, rows: Ints, columns: Ints) -> Floats:
    """Sums the bilinear counts of the levels, each weighing a 32nd of the one before.

    Counts grow fourfold a level, so the third level after the first with data adds next to nothing.
    """
    shares = np.zeros((len(rows), counts.shape[1]))
    for cell in range(len(rows)):
        total, weight, used = 0.0, 1.0, 0
        for level in range(len(layout)):
            start, height, width = layout[level, 0], layout[level, 1], layout[level, 2]
            y, x = (rows[cell] + 0.5) / (side << level) - 0.5, (columns[cell] + 0.5) / (side << level) - 0.5
            top, left = math.floor(y), math.floor(x)
            for i in range(max(top, 0), min(top + 2, height)):
                for j in range(max(left, 0), min(left + 2, width)):
                    share = weight * (1 - abs(y - i)) * (1 - abs(x - j))
                    for k in range(counts.shape[1]):
                        part = share * counts[start + i * width + j, k]
                        shares[cell, k] += part
                        total += part
            weight /= 32
            used += total > 0
            if used == 3:
                break
        for k in range(counts.shape[1]):
            shares[cell, k] /= total
    return shares
