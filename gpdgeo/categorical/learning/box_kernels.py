"""Counting the known cells in any box around a cell, in constant time. A cell never counts itself."""

from __future__ import annotations

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.core.arrays import Block, Ints
from gpdgeo.core.jit import integer, kernel

HALO = 64
"""How far a cell sees. Beyond it, coarse blocks stand in."""


@kernel
def summed_areas(cells: Cells, slots: Ints, count: int) -> Block:
    """Running counts (row, column, slot). Slot 0 counts all classes, and `slots` gives each class its own.

    They wrap around at 2¹⁶, which the count in any box within the halo stays below.
    """
    sums = np.zeros((cells.shape[0] + 1, cells.shape[1] + 1, count), np.uint16)
    run = np.zeros(count, np.uint16)
    for row in range(cells.shape[0]):
        for slot in range(count):
            run[slot] = 0
        for column in range(cells.shape[1]):
            if cells[row, column] >= 0:
                own = slots[cells[row, column]]
                run[own] += own > 0
                run[0] += 1
            for slot in range(count):
                sums[row + 1, column + 1, slot] = sums[row, column + 1, slot] + run[slot]
    return sums


@kernel(inner=True, inline=True)
def in_box(sums: Block, top: int, bottom: int, left: int, right: int, slot: int) -> int:
    north, south, west, east = np.uint64(top), np.uint64(bottom), np.uint64(left), np.uint64(right)
    k = np.uint64(slot)
    return (
        integer(sums[south, east, k] + sums[north, west, k] - sums[north, east, k] - sums[south, west, k])
        & 0xFFFF
    )


@kernel(inner=True, inline=True)
def around(sums: Block, row: int, column: int, radius: int, slot: int) -> int:
    return in_box(sums, row - radius, row + radius + 1, column - radius, column + radius + 1, slot)


@kernel
def situations(cells: Cells, sums: Block, slots: Ints, rows: Ints, columns: Ints) -> Ints:
    """For each cell: its depth, its openness and its one surrounding class, as (3, cell).

    Depth is the king's moves to the nearest other known cell, or HALO + 1. Openness is how many
    eighths are known within about twice that. The class is -1 unless only one is known within four times.
    """
    found, everything = np.empty((3, len(rows)), np.int64), integer(0)
    for cell in range(len(rows)):
        row, column = rows[cell], columns[cell]
        itself = cells[row, column]
        low, depth = 0, HALO + 1
        while depth - low > 1:
            middle = min(2 * low + 1, (low + depth) // 2)
            if around(sums, row, column, middle, everything) > (itself >= 0):
                depth = middle
            else:
                low = middle
        radius = min(2 * depth + 1, HALO)
        known = around(sums, row, column, radius, everything) - (itself >= 0)
        found[0, cell], found[1, cell], found[2, cell] = depth, 8 * known // (2 * radius + 1) ** 2, -1
        radius = min(4 * depth + 2, HALO)
        known = around(sums, row, column, radius, everything) - (itself >= 0)
        for k in range(len(slots) if known and sums.shape[2] > 1 else 0):
            share = around(sums, row, column, radius, slots[k]) - (itself == k)
            if share:
                found[2, cell] = k if share == known else -1
                break
    return found
