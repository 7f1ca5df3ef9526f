"""Sums over the known cells in aligned blocks of 1, 2, 4, ... cells a side."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.tiling import Tile

COUNT, VALUE, ROW, COLUMN, ROW_SQUARED, COLUMN_SQUARED = range(6)
FIELDS = 6

BASE = 4
"""Levels from this one up are kept for the whole raster. Each tile makes the finer ones for itself."""
BLOCK = 1 << BASE
REACH = 64
"""How many cells from a target the finer levels are used."""
HALO = REACH + 2 * BLOCK


class Pyramid(NamedTuple):
    """Consecutive levels as kernels take them."""

    sums: Floats
    """(blocks, FIELDS), level after level and row by row."""
    layout: Ints
    """(levels, 5): where a level starts in `sums`, its first row and column, and its height and width."""

    @classmethod
    def of(cls, levels: Sequence[Floats], top: int = 0, left: int = 0) -> Pyramid:
        layout, start = [], 0
        for number, level in enumerate(levels):
            layout.append((start, top >> number, left >> number, *level.shape[:2]))
            start += level.shape[0] * level.shape[1]
        return cls(
            np.concatenate([level.reshape(-1, FIELDS) for level in levels]), np.array(layout, np.int64)
        )


def cell_sums(values: Floats, top: int, left: int) -> Floats:
    """The lowest level, for a window that is NaN where nothing is known."""
    known, sums = np.isfinite(values), np.empty((*values.shape, FIELDS))
    rows, columns = np.arange(len(values))[:, None] + float(top), np.arange(values.shape[1]) + float(left)
    for field, term in enumerate((known, values, rows, columns, rows**2, columns**2)):
        sums[..., field] = np.where(known, term, 0.0)
    return sums


def coarsen(sums: Floats, times: int) -> list[Floats]:
    """A level and those above it. The order of additions is fixed, so tiles agree to the last bit."""
    levels = [sums]
    for _ in range(times):
        if sums.shape[0] % 2 or sums.shape[1] % 2:
            sums = np.pad(sums, ((0, sums.shape[0] % 2), (0, sums.shape[1] % 2), (0, 0)))
        sums = (sums[::2, ::2] + sums[::2, 1::2]) + (sums[1::2, ::2] + sums[1::2, 1::2])
        levels.append(sums)
    return levels


def fine_pyramid(values: Floats, window: Tile) -> Pyramid:
    """The levels below `BASE`, over the whole blocks of a window."""
    down, across = -window.top % BLOCK, -window.left % BLOCK
    top, left = window.top + down, window.left + across
    return Pyramid.of(coarsen(cell_sums(values[down:, across:], top, left), BASE - 1), top, left)


def coarse_pyramid(base: Floats) -> Pyramid:
    """The levels from `BASE` up to a single block."""
    return Pyramid.of(coarsen(base, (max(base.shape[:2]) - 1).bit_length()))
