"""The layout of what the network sees. Features are bytes, with `ONE` standing for 1."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.core.arrays import Block, Ints
from gpdgeo.core.jit import kernel

ONE = 32
CANDIDATES = 6
"""A cell's likeliest classes are scored one by one, and all the others together."""
CONTEXT = 24
"""The shares of this many of the commonest classes describe the landscape."""

RADII = np.array([1, 2, 3, 5, 8, 12, 18, 28, 42, HALO])
_HALF_TURN = [(0, 1), (1, 2), (1, 1), (2, 1), (1, 0), (2, -1), (1, -1), (1, -2)]
RAYS = np.concatenate([_HALF_TURN, np.negative(_HALF_TURN)])
FINE, COARSE = 7, 5
"""Boxes along the side of the two lattices around a cell."""
SPATIAL = FINE**2 + COARSE**2 + len(RAYS)

# The kinds of vote: three by powers of the distance, then along the rays, far, farther and overall.
BROAD, PLAIN, SHARP, ALONG_RAYS, FAR, FARTHER, OVERALL = range(7)
VOTES = 7

# Columns of a candidate's features: spatial, log shares by radius, log votes, and three more.
SHARES_AT = SPATIAL
VOTES_AT = SHARES_AT + len(RADII)
OWN = VOTES_AT + VOTES + 3
# Columns of a cell's features: spatial, known shares by radius, the turn, three of depth, the landscape.
TURN_AT = SPATIAL + len(RADII)
DEPTH_AT = TURN_AT + 8
CONTEXT_AT = DEPTH_AT + 3
COMMON = CONTEXT_AT + 2 * CONTEXT


class Views(NamedTuple):
    """Features of cells, and of each cell's candidates in the rows from ``starts[cell]`` on."""

    common: Block
    own: Block
    classes: Cells
    """Each candidate's class. The number of classes, K, stands for all that are not candidates."""
    starts: Ints

    @classmethod
    def join(cls, parts: Iterable[Views], cells: int) -> Views:
        """Copy parts of that many cells in all, one by one, so that they need not all be held.

        Room for candidates that is never written to takes no memory.
        """
        parts, most = iter(parts), cells * (CANDIDATES + 1)
        first, cell, row = next(parts), 0, 0
        common, own = (
            np.empty((cells, first.common.shape[1]), np.int8),
            np.empty((most, first.own.shape[1]), np.int8),
        )
        classes, starts = np.empty(most, np.int16), np.zeros(cells + 1, np.int64)
        for part in itertools.chain([first], parts):
            last_cell, last_row = cell + len(part.common), row + len(part.own)
            common[cell:last_cell], starts[cell : last_cell + 1] = part.common, row + part.starts
            own[row:last_row], classes[row:last_row] = part.own, part.classes
            cell, row = last_cell, last_row
        return cls(common, own[:row], classes[:row], starts)


@kernel(inner=True, inline=True)
def byte(value: float) -> np.int8:
    return np.int8(math.floor(min(max(value * ONE, -127.0), 127.0) + 0.5))


@kernel(inner=True, inline=True)
def log_share(share: float) -> np.int8:
    """About 1 + ln(share) / 3. A float's bits are its logarithm to within 0.06, which is close enough."""
    return byte(1 + (np.float32(share).view(np.int32) * 2.0**-23 - 127) * (math.log(2) / 3))


def _turns() -> Ints:
    """For each of the eight symmetries of the square, where every spatial feature goes."""

    def turned(down: int, across: int, turn: int) -> list[int]:
        down, across = -down if turn & 1 else down, -across if turn & 2 else across
        return [across, down] if turn & 4 else [down, across]

    rays, table = RAYS.tolist(), []
    for turn in range(8):
        places: list[int] = []
        for side in (FINE, COARSE):
            start, middle = len(places), side // 2
            boxes = (turned(down - middle, across - middle, turn) for down, across in np.ndindex(side, side))
            places += [start + (i + middle) * side + j + middle for i, j in boxes]
        table.append(places + [len(places) + rays.index(turned(down, across, turn)) for down, across in rays])
    return np.array(table)


TURNS = _turns()
