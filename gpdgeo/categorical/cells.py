"""Cells as methods see them: a class's index among the sorted codes, or one of two sentinels."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpdgeo.core.arrays import Block, Bools

Cells: TypeAlias = NDArray[np.int16]

GAP = -1
"""A cell to fill."""
OUTSIDE = -2
"""A cell that is neither known nor wanted: other nodata, and all beyond the raster's edge."""


def distinct(values: Block) -> Block:
    """The sorted distinct values."""
    if not _is_narrow(values):
        return np.unique(values)
    seen = np.zeros(256**values.itemsize, bool)
    seen[_unsigned(values)] = True
    return np.sort(np.flatnonzero(seen).astype(values.dtype))


def encode(block: Block, codes: Block, missing: Bools, gaps: Bools) -> Cells:
    """Stored values as cells. `codes` is sorted, and holds every value that is not missing or a gap."""
    if _is_narrow(block):
        table = np.zeros(256**block.itemsize, np.int16)
        table[_unsigned(codes)] = np.arange(len(codes))
        cells = table[_unsigned(block)]
    else:
        cells = np.searchsorted(codes, block).astype(np.int16)
    cells[missing] = OUTSIDE
    cells[gaps] = GAP
    return cells


def _is_narrow(values: Block) -> bool:
    """Whether a table of every possible value is small. It is many times as fast as a search."""
    return values.dtype.kind in "iu" and values.itemsize <= 2 and values.dtype.isnative


def _unsigned(values: Block) -> Block:
    return values.view(f"u{values.itemsize}")
