"""Choosing the data for a group of cells: single cells nearby, and ever larger blocks farther away."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import SIDE
from gpdgeo.core.jit import kernel
from gpdgeo.kriging.filling.pyramid import BASE, COUNT, FIELDS, REACH, Pyramid

FEWEST = 256
"""The number of blocks for a group in a narrow gap."""
_SCREENED = 0.125


@kernel(inner=True)
def _openness(fine: Pyramid, top: int, left: int) -> float:
    """The share of the 4 × 4 blocks in and around a group that hold no known cell."""
    start, width = fine.layout[2, 0], fine.layout[2, 4]
    first_row, first_column = fine.layout[2, 1], fine.layout[2, 2]
    empty = 0
    for row in range(top // 4 - 2, top // 4 + 4):
        for column in range(left // 4 - 2, left // 4 + 4):
            empty += fine.sums[start + (row - first_row) * width + column - first_column, COUNT] == 0
    return empty / 36


@kernel
def cut_pyramid(fine: Pyramid, coarse: Pyramid, corners: Ints, widths: Floats, limit: int) -> Floats:
    """Split all known cells into at most `limit` blocks for each group, and return the blocks' sums.

    Starting from the whole raster, the block that looks largest from the group is split again and
    again. `corners` holds each group's first row and column, and `widths` its cells' width over height.
    Places that stay empty have a count of zero.
    """
    out = np.zeros((len(corners), limit, FIELDS))
    blocks, urgency = np.empty((limit, 3), np.int64), np.empty(limit)
    for g in range(len(corners)):
        blocks[0, 0], blocks[0, 1], blocks[0, 2] = BASE + len(coarse.layout) - 1, 0, 0
        urgency[0], used = 1.0, 1
        stretch = np.sqrt(widths[g])
        budget = FEWEST + (limit - FEWEST) * _openness(fine, corners[g, 0], corners[g, 1])
        while used + 3 <= budget:
            best = 0
            for i in range(used):
                if urgency[i] > urgency[best]:
                    best = i
            if urgency[best] == 0:
                break
            level, top, left = blocks[best, 0] - 1, 2 * blocks[best, 1], 2 * blocks[best, 2]
            sums, layout = (
                (fine.sums, fine.layout[level])
                if level < BASE
                else (coarse.sums, coarse.layout[level - BASE])
            )
            size, slot = 1 << level, best
            for child in range(4):
                row, column = top + child // 2, left + child % 2
                i, j = row - layout[1], column - layout[2]
                at = layout[0] + i * layout[4] + j
                if not (0 <= i < layout[3] and 0 <= j < layout[4]) or sums[at, COUNT] == 0:
                    continue
                down = max(row * size - corners[g, 0] - SIDE, corners[g, 0] - (row + 1) * size, 0)
                across = max(column * size - corners[g, 1] - SIDE, corners[g, 1] - (column + 1) * size, 0)
                final = sums[at, COUNT] == 1 or (level == BASE and max(down, across) > REACH)
                distance = 3 + np.hypot(down / stretch, across * stretch)
                # Near data, and those on the rim of a gap, screen what lies behind them.
                weight = _SCREENED if sums[at, COUNT] == size * size and max(down, across) >= size else 1.0
                urgency[slot] = 0.0 if final else weight * size / distance**3
                blocks[slot, 0], blocks[slot, 1], blocks[slot, 2] = level, row, column
                for field in range(FIELDS):
                    out[g, slot, field] = sums[at, field]
                used += slot == used
                slot = used
    return out
