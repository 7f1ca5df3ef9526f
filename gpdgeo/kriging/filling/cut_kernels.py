"""Choosing the data for a group of cells: single cells nearby, and ever larger blocks farther away."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.jit import integer, kernel
from gpdgeo.kriging.filling.pyramid import COUNT, FIELDS, SQUARE, Nearby, Pyramid

FEWEST = 256
"""The fewest blocks into which the whole raster is split."""
TOP, BOTTOM, LEFT, RIGHT, BUDGET, WHOLE = range(6)
"""The columns of a group: the box around its gaps, how many blocks it gets, and if those cover the raster."""
_SCREENED = 0.125
_HALF = SQUARE // 2


@kernel
def find_groups(
    near: Nearby, gaps: Bools, height: int, width: int, corners: Ints, limit: int, local: bool
) -> Ints:
    """The groups in the squares at `corners`, in a raster of that size. `gaps` has the cells of `near`.

    The more open a square's surroundings, the more blocks it gets, up to `limit`. If no gap there is wide
    and `local` is true, data nearby screen the rest, and each quarter is a group with a few blocks.
    """
    groups, count = np.empty((4 * len(corners), 6), np.int64), 0
    for square in range(len(corners)):
        first, openness = count, 0.0
        for quarter in range(4):
            top, left = (
                corners[square, 0] + _HALF * (quarter // 2),
                corners[square, 1] + _HALF * (quarter % 2),
            )
            north, south, west, east = top + _HALF, top, left + _HALF, left
            for row in range(top, min(top + _HALF, height)):
                for column in range(left, min(left + _HALF, width)):
                    if gaps[row - near.top, column - near.left]:
                        north, south = min(north, row), max(south, row + 1)
                        west, east = min(west, column), max(east, column + 1)
            if south > north:
                budget = 40 + (south - north + 4) * (east - west + 4)
                for field, value in enumerate((north, south, west, east, budget, integer(0))):
                    groups[count, field] = value
                count, openness = count + 1, max(openness, _openness(near.pyramid, top, left))
        if count > first and (openness > 0 or not local):
            for other in range(first + 1, count):
                for low, high in ((TOP, BOTTOM), (LEFT, RIGHT)):
                    groups[first, low] = min(groups[first, low], groups[other, low])
                    groups[first, high] = max(groups[first, high], groups[other, high])
            groups[first, BUDGET], groups[first, WHOLE] = FEWEST + (limit - FEWEST) * openness, 1
            count = first + 1
    return groups[:count]


@kernel(inner=True)
def _openness(fine: Pyramid, top: int, left: int) -> float:
    """The share of the 4 × 4 blocks in and around a quarter that hold no known cell."""
    first_row, first_column, width = fine.layout[0, 1], fine.layout[0, 2], fine.layout[0, 4]
    empty = 0
    for row in range(top // 4 - 2, top // 4 + 4):
        for column in range(left // 4 - 2, left // 4 + 4):
            empty += fine.sums[(row - first_row) * width + column - first_column, COUNT] == 0
    return empty / 36


@kernel
def group_cells(near: Nearby, gaps: Bools, groups: Ints) -> tuple[Ints, Ints, Ints]:
    """The rows and columns of the groups' gaps, and where each group starts in them."""
    rows, columns = np.empty(len(groups) * SQUARE**2, np.int64), np.empty(len(groups) * SQUARE**2, np.int64)
    starts, count = np.zeros(len(groups) + 1, np.int64), 0
    for g in range(len(groups)):
        for row in range(groups[g, TOP], groups[g, BOTTOM]):
            for column in range(groups[g, LEFT], groups[g, RIGHT]):
                if gaps[row - near.top, column - near.left]:
                    rows[count], columns[count] = row, column
                    count += 1
        starts[g + 1] = count
    return rows[:count], columns[:count], starts


@kernel
def cut_pyramid(
    near: Nearby, coarse: Pyramid, groups: Ints, widths: Floats, reach: int
) -> tuple[Floats, Ints]:
    """Split the known cells into blocks for each group. Returns the blocks' sums, and where groups start.

    Starting from the whole raster, or from the nine squares around, the block that looks largest from the
    group is split again and again. `widths` holds each group's cell width over height.
    """
    room, most = 0, 0
    for g in range(len(groups)):
        room, most = room + groups[g, BUDGET], max(most, groups[g, BUDGET])
    out, starts = np.empty((room + 1, FIELDS)), np.zeros(len(groups) + 1, np.int64)
    blocks, urgency, heap = np.empty((most, 3), np.int64), np.empty(most), np.empty(most, np.int64)
    for g in range(len(groups)):
        north, south, west, east = groups[g, TOP], groups[g, BOTTOM], groups[g, LEFT], groups[g, RIGHT]
        level, top, left, side = coarse.lowest + len(coarse.layout) - 1, 0, 0, 1
        if not groups[g, WHOLE]:
            level, top, left, side = 4, north // SQUARE - 1, west // SQUARE - 1, 3
        stretch, slot, used, waiting = np.sqrt(widths[g]), 0, 0, integer(0)
        while True:
            size = 1 << level
            for row in range(top, top + side):
                for column in range(left, left + side):
                    count = _read_block(near, coarse, level, row, column, out, starts[g] + slot)
                    if count == 0:
                        continue
                    down = max(row * size - south, north - (row + 1) * size, 0)
                    across = max(column * size - east, west - (column + 1) * size, 0)
                    if count > 1 and (level != coarse.lowest or max(down, across) <= reach):
                        distance = 3 + np.sqrt((down / stretch) ** 2 + (across * stretch) ** 2)
                        # Near data, and those on the rim of a gap, screen what lies behind them.
                        weight = _SCREENED if count == size * size and max(down, across) >= size else 1.0
                        blocks[slot, 0], blocks[slot, 1], blocks[slot, 2] = level, row, column
                        _push(urgency, heap, waiting, weight * size / distance**3, slot)
                        waiting += 1
                    used += slot == used
                    slot = used
            if not waiting or used + 3 > groups[g, BUDGET]:
                break
            waiting -= 1
            slot = _pop(urgency, heap, waiting)
            level, top, left, side = blocks[slot, 0] - 1, 2 * blocks[slot, 1], 2 * blocks[slot, 2], 2
        starts[g + 1] = starts[g] + used
    return out[: starts[-1]], starts


@kernel(inner=True, inline=True)
def _read_block(
    near: Nearby, coarse: Pyramid, level: int, row: int, column: int, out: Floats, at: int
) -> float:
    """Set ``out[at]`` to a block's sums, and return its count. The two finest levels are not stored."""
    for field in range(FIELDS):
        out[at, field] = 0.0
    if level < near.pyramid.lowest:
        for i in range(row << level, (row + 1) << level):
            for j in range(column << level, (column + 1) << level):
                value, y, x = near.values[i - near.top, j - near.left], float(i), float(j)
                if value == value:
                    for field, term in enumerate((1.0, value, y, x, y * y, x * x)):
                        out[at, field] += term
        return float(out[at, COUNT])
    sums, layout, lowest = near.pyramid if level < coarse.lowest else coarse
    level -= lowest
    i, j = row - layout[level, 1], column - layout[level, 2]
    if 0 <= i < layout[level, 3] and 0 <= j < layout[level, 4]:
        for field in range(FIELDS):
            out[at, field] = sums[layout[level, 0] + i * layout[level, 4] + j, field]
    return float(out[at, COUNT])


@kernel(inner=True, inline=True)
def _push(keys: Floats, items: Ints, at: int, key: float, item: int) -> None:
    """Add to a binary heap of `at` items, which has the largest key first."""
    while at and keys[(at - 1) >> 1] < key:
        parent = (at - 1) >> 1
        keys[at], items[at], at = keys[parent], items[parent], parent
    keys[at], items[at] = key, item


@kernel(inner=True, inline=True)
def _pop(keys: Floats, items: Ints, last: int) -> int:
    """Take the first item from a heap whose last is at `last`."""
    first, at, child = items[0], 0, 1
    while child < last:
        child += child + 1 < last and keys[child + 1] > keys[child]
        if keys[child] <= keys[last]:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = keys[last], items[last]
    return first  # type: ignore[no-any-return]
