"""Choosing each target's nearest points from the candidates of its group.

Within a group of radius r, a point's distance changes by at most r. So only the points within 2 r of
the center's k-th nearest are in doubt. That narrows the tree to a group of 64, and this to runs of eight.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import GROUP
from gpdgeo.core.jit import integer, kernel
from gpdgeo.core.lanes import LANES, aligned, any_less, if_less, load, spread, store, whole
from gpdgeo.core.tree_kernels import DEPTH, Tree, gather, ranked_square

# Squared distances this close are a tie, so that rounding cannot choose among the points of a lattice.
_TIE = 1e-9
_SLACK = 1e-6


@kernel
def find_nearest(tree: Tree, targets: Floats, room: int, found: Ints) -> bool:
    """Fill `found` for targets (3, m) in whole groups. False if there is too little spare `room` for ties."""
    k, lanes, four = found.shape[1], integer(LANES), integer(4)
    most = 8 * k + 192
    width = whole(most + room + 17)
    candidates, doubtful = aligned(four, width), aligned(four, width)
    squares, run_squares = aligned(width, lanes), aligned(width, lanes)
    run, centers = aligned(four, lanes), aligned(four, lanes)
    heap, stack, kept = np.empty(k), np.empty(DEPTH, np.int64), np.empty(width, np.int32)

    first, size = integer(0), integer(GROUP)
    while first < len(found):
        x, y, z, radius = _enclose(targets, first, size)
        reach = (np.sqrt(ranked_square(tree, x, y, z, heap, stack)) + 2 * radius) * (1 + _SLACK)
        limit = most if size > 1 else most + room
        count = gather(tree, x, y, z, reach, limit, candidates, stack)
        if count > limit:  # The group is too wide for one search.
            if size == 1:
                return False
            size //= LANES
            continue
        if size == GROUP:
            for lane in range(LANES):
                x, y, z, radius = _enclose(targets, first + lane * LANES, lanes)
                centers[0, lane], centers[1, lane], centers[2, lane], centers[3, lane] = x, y, z, radius
            _rank(candidates, count, centers, k, run_squares)
        for start in range(first, first + size, LANES):
            sure, left, pool = integer(0), count, candidates
            if size == GROUP:
                lane, pool = (start - first) // LANES, doubtful
                sure, left = _narrow(candidates, count, run_squares, lane, centers[3, lane], kept, doubtful)
            for axis in range(3):
                for lane in range(LANES):
                    run[axis, lane] = targets[axis, start + min(lane, size - 1)]
            _rank(pool, left, run, k - sure, squares)
            for lane in range(min(size, LANES)):
                _choose(pool, left, squares, lane, sure, kept, found[start + lane])
        first += size
        size = GROUP if first % GROUP == 0 else LANES if first % LANES == 0 else 1
    return True


@kernel(inner=True)
def _enclose(targets: Floats, first: int, size: int) -> tuple[float, float, float, float]:
    """The center and radius of a ball around a run of targets."""
    last, square = first + size - 1, 0.0
    x, y = (targets[0, first] + targets[0, last]) / 2, (targets[1, first] + targets[1, last]) / 2
    z = (targets[2, first] + targets[2, last]) / 2
    for t in range(np.uint64(first), np.uint64(first + size)):
        square = max(square, (targets[0, t] - x) ** 2 + (targets[1, t] - y) ** 2 + (targets[2, t] - z) ** 2)
    return x, y, z, np.sqrt(square)


@kernel(inner=True)
def _rank(points: Floats, count: int, places: Floats, rank: int, squares: Floats) -> None:
    """Give each point a row of squared distances to eight places. Row `count` gets the `rank`-th least."""
    x, y, z = load(places, 0, 0), load(places, 1, 0), load(places, 2, 0)
    low, high = spread(np.inf), spread(0.0)
    for i in range(np.uint64(count)):
        east, north, up = points[0, i] - x, points[1, i] - y, points[2, i] - z
        square = east * east + north * north + up * up
        store(squares, i, 0, square)
        low, high = if_less(square, low, square, low), if_less(high, square, square, high)
    while any_less(low, high):  # Bisection, with both ends moved onto values so that it ends exactly.
        middle = (low + high) * 0.5
        middle = if_less(middle, high, middle, low)
        within, below, above = spread(0.0), low, high
        for i in range(np.uint64(count)):
            square = load(squares, i, 0)
            within += if_less(middle, square, 0.0, 1.0)
            under, over = if_less(middle, square, low, square), if_less(middle, square, square, high)
            below, above = if_less(below, under, under, below), if_less(over, above, over, above)
        low = if_less(within, rank, above, if_less(rank, within, low, below))
        high = if_less(within, rank, high, below)
    store(squares, count, 0, high)


@kernel(inner=True)
def _narrow(
    points: Floats, count: int, squares: Floats, lane: int, radius: float, kept: Ints, doubtful: Floats
) -> tuple[int, int]:
    """Sort points into those that a whole run of targets keeps and those in doubt, and count both."""
    column, edge = np.uint64(lane), np.sqrt(squares[count, lane])
    margin = 2 * radius + _SLACK * (edge + radius)
    near, far = max(0.0, edge - margin) ** 2, (edge + margin) ** 2
    sure, left = 0, 0
    for i in range(np.uint64(count)):
        square = squares[i, column]
        kept[np.uint64(sure)] = points[3, i]
        for row in range(4):
            doubtful[row, np.uint64(left)] = points[row, i]
        sure += square < near
        left += (square >= near) & (square <= far)
    return sure, left


@kernel(inner=True, inline=True)
def _choose(points: Floats, count: int, squares: Floats, lane: int, sure: int, kept: Ints, out: Ints) -> None:
    """After the `sure` ones, keep all that are nearer than the edge, and then the earliest at the edge."""
    column, taken = np.uint64(lane), sure
    near, far = squares[count, lane] * (1 - _TIE), squares[count, lane] * (1 + _TIE)
    for i in range(np.uint64(count)):
        kept[np.uint64(taken)] = points[3, i]
        taken += squares[i, column] <= far
    if taken > len(out):
        taken, earlier = sure, -1.0
        for i in range(np.uint64(count)):
            kept[np.uint64(taken)] = points[3, i]
            taken += squares[i, column] < near
        for slot in range(taken, len(out)):
            earliest = np.inf
            for i in range(np.uint64(count)):
                if near <= squares[i, column] <= far and earlier < points[3, i] < earliest:
                    earliest = points[3, i]
            kept[slot] = earlier = earliest
    for i in range(np.uint64(len(out))):
        out[i] = kept[i]
