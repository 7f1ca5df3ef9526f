"""Moving between a tile and the blocks of its cells, without holding the GIL."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.jit import kernel


@kernel
def expand_blocks(
    corners: Ints, steps: Ints, mask: Bools, origin: tuple[int, int], shape: tuple[int, int]
) -> tuple[Ints, Ints, Bools]:
    """The row, column and mask of each cell, `steps` (2, m) from each of the `corners` (b, 2) of `mask`.

    Rows and columns are those of a grid of this `shape`, in which the mask starts at `origin`.
    """
    count = len(corners) * steps.shape[1]
    rows, columns, wanted = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.bool_)
    for block in range(len(corners)):
        for step in range(steps.shape[1]):
            at = np.uint64(block * steps.shape[1] + step)
            row, column = corners[block, 0] + steps[0, step], corners[block, 1] + steps[1, step]
            rows[at], columns[at] = min(row + origin[0], shape[0] - 1), min(column + origin[1], shape[1] - 1)
            wanted[at] = mask[np.uint64(row), np.uint64(column)]
    return rows, columns, wanted


@kernel
def locate_cells(
    rows: Ints, columns: Ints, wanted: Bools, x: Floats, y: Floats, offset: int, width: int
) -> tuple[Floats, Ints]:
    """The cells' centers, and each wanted one's ``row * width + column - offset``; 0 for the others."""
    xy, places = np.empty((len(rows), 2)), np.empty(len(rows), np.int64)
    for i in range(len(rows)):
        xy[i, 0], xy[i, 1] = x[np.uint64(columns[i])], y[np.uint64(rows[i])]
        places[i] = rows[i] * width + columns[i] - offset if wanted[i] else 0
    return xy, places


@kernel
def scatter(values: Floats, places: Ints, wanted: Bools, out: Floats) -> None:
    """``out[places[wanted]] = values[wanted]``"""
    for i in range(len(places)):
        if wanted[i]:
            out[np.uint64(places[i])] = values[i]
