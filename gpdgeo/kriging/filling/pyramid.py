"""Sums over the known cells in aligned blocks of 2, 4, 8, ... cells a side.

The levels from a *base* up are kept for the whole raster. Each tile makes the finer ones for itself.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.tiling import Tile

COUNT, VALUE, ROW, COLUMN, ROW_SQUARED, COLUMN_SQUARED = range(6)
FIELDS = 6

SQUARE = 16
"""The side of the largest group of cells that share their data."""
HIGHEST_BASE = 7
_LOWEST_BASE, _MOST_BLOCKS = 4, 2**17


def base_level(shape: tuple[int, int]) -> int:
    """It rises with the raster's size, so that the whole raster's levels take 8 MB up to 2 billion cells."""
    level = _LOWEST_BASE
    while level < HIGHEST_BASE and math.prod(shape) > _MOST_BLOCKS * 4**level:
        level += 1
    return level


def fine_reach(base: int) -> int:
    """How many cells from a group the levels below the base are used."""
    return max(64, 1 << base)


def fine_halo(base: int) -> int:
    return SQUARE + fine_reach(base) + (1 << base)


class Pyramid(NamedTuple):
    """Consecutive levels as kernels take them."""

    sums: Floats
    """(blocks, FIELDS), level after level and row by row."""
    layout: Ints
    """(levels, 5): where a level starts in `sums`, its first row and column, and its height and width."""
    lowest: int
    """The blocks of the first level have ``2**lowest`` cells a side."""

    @classmethod
    def empty(cls, window: Tile, lowest: int, highest: int) -> Pyramid:
        """For a window that starts at a corner of the highest level's blocks."""
        layout, start = [], 0
        for level in range(lowest, highest + 1):
            height, width = (-(-n >> level) for n in window.shape)
            layout.append((start, window.top >> level, window.left >> level, height, width))
            start += height * width
        return cls(np.zeros((start, FIELDS)), np.array(layout, np.int64), lowest)

    def level(self, number: int) -> Floats:
        """A view of the sums as (row, column, field), in blocks of ``2**number`` cells."""
        start, _, _, height, width = self.layout[number - self.lowest]
        return self.sums[start : start + height * width].reshape(height, width, FIELDS)

    def add_up(self) -> None:
        """Fill the higher levels from the lowest."""
        for number in range(self.lowest + 1, self.lowest + len(self.layout)):
            _add_blocks(self.level(number - 1), self.level(number))


class Nearby(NamedTuple):
    """The cells of a window, NaN where nothing is known, and its levels from 2 to below the base."""

    values: Floats
    top: int
    left: int
    pyramid: Pyramid

    @classmethod
    def of(cls, values: Floats, window: Tile, base: int) -> Nearby:
        side = 1 << base
        whole = window._replace(top=window.top // side * side, left=window.left // side * side)
        pyramid = Pyramid.empty(whole, 2, base - 1)
        add_cells(values, window.top, window.left, pyramid.level(2), whole.top, whole.left, 2)
        pyramid.add_up()
        return cls(values, window.top, window.left, pyramid)


@kernel
def add_cells(
    values: Floats, top: int, left: int, sums: Floats, sums_top: int, sums_left: int, level: int
) -> None:
    """Add a window's known cells to their blocks. The order is fixed, so tiles agree to the last bit."""
    for i in range(values.shape[0]):
        row, down, start = float(top + i), (top + i - sums_top) >> level, 0
        while start < values.shape[1]:
            across = (left + start - sums_left) >> level
            stop = min(((across + 1) << level) + sums_left - left, values.shape[1])
            count, total, columns, squares = 0.0, 0.0, 0.0, 0.0
            for j in range(start, stop):
                value, column = values[i, np.uint64(j)], float(left + j)
                if value == value:
                    count, total = count + 1, total + value
                    columns, squares = columns + column, squares + column * column
            for field, term in enumerate((count, total, count * row, columns, count * row * row, squares)):
                sums[np.uint64(down), np.uint64(across), field] += term
            start = stop


@kernel
def _add_blocks(finer: Floats, sums: Floats) -> None:
    for i in range(finer.shape[0]):
        for j in range(finer.shape[1]):
            for field in range(FIELDS):
                sums[i >> 1, j >> 1, field] += finer[i, j, field]
