"""Ordering places so that runs of them lie close together.

Targets are handled in groups of 64 that share most of their neighbors. A group of cells is a fixed
8 × 8 block of the whole grid, and is always computed whole, so that tiles cannot change a result.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.group_kernels import expand_blocks
from gpdgeo.core.tiling import Tile

SIDE = 8
GROUP = SIDE * SIDE

# Z-order, in which each half, quarter and eighth of a block is compact too.
_STEPS = np.array(
    [sum(((np.arange(GROUP) >> (2 * bit + axis)) & 1) << bit for bit in range(3)) for axis in (1, 0)]
)


def cell_groups(
    tile: Tile, wanted: Bools, shape: tuple[int, int], *, batch: int = 256
) -> Iterator[tuple[Ints, Ints, Bools]]:
    """The blocks that hold a wanted cell of the tile, `batch` at a time.

    Yields the global row and column of every cell, and which of them are wanted.
    """
    top, left = tile.top // SIDE * SIDE, tile.left // SIDE * SIDE
    cover = Tile(top, tile.bottom + -tile.bottom % SIDE, left, tile.right + -tile.right % SIDE)
    padded = np.zeros(cover.shape, dtype=bool)
    padded[tile.within(cover)] = wanted
    words = padded.view(np.uint64)  # One for each row of a block.
    corners = np.ascontiguousarray(np.argwhere(words.reshape(-1, SIDE, words.shape[1]).any(axis=1)) * SIDE)
    origin, shape = (int(top), int(left)), (int(shape[0]), int(shape[1]))
    for start in range(0, len(corners), batch):
        yield expand_blocks(corners[start : start + batch], _STEPS, padded, origin, shape)


def point_groups(points: Floats, *, batch: int = 64) -> list[tuple[Ints, Bools]]:
    """The same for scattered points: their positions, with the last group padded, and which are wanted."""
    order = spatial_order(points)
    rows = np.pad(order, (0, -len(order) % GROUP), mode="edge") if len(order) else order
    wanted, step = np.arange(len(rows)) < len(order), batch * GROUP
    return [(rows[start : start + step], wanted[start : start + step]) for start in range(0, len(rows), step)]


def spatial_order(points: Floats) -> Ints:
    """An order that halves the points along their longer side again and again, whatever order they came in.

    Every aligned run of 2, 4, 8, ... points is a box of that subdivision.
    """
    n, order = len(points), np.lexsort(points.T[::-1])
    run = 1 << max(n - 1, 0).bit_length()
    while run > 2:
        whole = n - n % run
        for start, stop, length in ((0, whole, run), (whole, n, n - whole)):
            if stop > start:
                runs = order[start:stop].reshape(-1, length)
                placed = points.T[:, runs]
                along = placed[np.ptp(placed, axis=2).argmax(axis=0), np.arange(len(runs))]
                order[start:stop] = np.take_along_axis(
                    runs, along.argsort(axis=1, kind="stable"), axis=1
                ).ravel()
        run //= 2
    return order
