"""Counting the cells in a fine and a coarse lattice of boxes around a cell."""

from __future__ import annotations

import numpy as np

from gpdgeo.categorical.learning import features as f
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.features import RAYS, SPATIAL
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import integer, kernel

# Here a box is kept at the place of its first corner, so that a lattice is one run for vector instructions.
_COARSE_AT = (f.FINE + 1) ** 2
RAYS_AT = _COARSE_AT + (f.COARSE + 1) ** 2
PLACES = 128
_KEPT = np.concatenate(
    [
        *(
            [start + i * (side + 1) + j for i, j in np.ndindex(side, side)]
            for start, side in ((0, f.FINE), (_COARSE_AT, f.COARSE))
        ),
        RAYS_AT + np.arange(len(RAYS)),
    ]
)
_SOURCES = _KEPT[np.argsort(f.TURNS, axis=1)].astype(np.uint8)
"""For each turn, the place of every spatial feature."""
_MIDDLES = int(_KEPT[f.FINE**2 // 2]), int(_KEPT[f.FINE**2 + f.COARSE**2 // 2])


@kernel
def lay_lattices(down: int, across: int) -> tuple[Ints, Floats]:
    """A fine and a coarse lattice by depth: the steps to their corners, and their boxes' areas."""
    corners, areas = np.zeros((HALO + 2, RAYS_AT), np.int64), np.zeros((HALO + 2, PLACES))
    for depth in range(HALO + 2):
        fine, at = 1.0 if depth <= 2 else min(0.7 * depth, 2 * HALO / f.FINE), 0
        for side, step in ((integer(f.FINE), fine), (integer(f.COARSE), min(3 * fine, 2 * HALO / f.COARSE))):
            for i in range(-(side // 2), side // 2 + 2):
                for j in range(-(side // 2), side // 2 + 2):
                    top, left = _edge(i, step), _edge(j, step)
                    corners[depth, at] = top * down + left * across
                    if max(i, j) <= side // 2:
                        areas[depth, at] = (_edge(i + 1, step) - top) * (_edge(j + 1, step) - left)
                    at += 1
    return corners, areas


@kernel(inner=True, inline=True)
def count_boxes(sums: Block, origin: int, corners: Ints, itself: bool, running: Block, boxes: Block) -> None:
    """The cells of one slot in each box of both lattices, without the cell itself."""
    for j in range(RAYS_AT):
        running[j] = sums[np.uint64(origin + corners[j])]
    for j in range(_COARSE_AT):
        boxes[j] = running[j + f.FINE + 2] - running[j + f.FINE + 1] - running[j + 1] + running[j]
    for j in range(_COARSE_AT, PLACES):
        boxes[j] = running[j + f.COARSE + 2] - running[j + f.COARSE + 1] - running[j + 1] + running[j]
    if itself:
        for middle in _MIDDLES:
            boxes[middle] -= 1


@kernel(inner=True, inline=True)
def _edge(box: int, step: float) -> int:
    """Where a box begins, counted from the cell in the middle of box 0."""
    return int((box - 0.5) * step) + (box > 0)


@kernel(inner=True, inline=True)
def write_spatial(shares: Block, scale: np.float32, turn: int, coded: Block, out: Block) -> None:
    """Round shares, which lie between 0 and 1, to bytes, and put them in their turned places."""
    for j in range(PLACES):
        coded[j] = np.int32(shares[j] * scale + np.float32(0.5))
    for j in range(SPATIAL):
        out[j] = coded[_SOURCES[np.uint64(turn), j]]
