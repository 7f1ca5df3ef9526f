"""Choosing each target's nearest points from the candidates of its group."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.jit import integer, kernel

# Squared distances this close are a tie, so that rounding cannot choose among the points of a lattice.
_TIE = 1e-9
_FAR = np.iinfo(np.int64).max


@kernel
def select_nearest(
    points: Floats,
    targets: Floats,
    starts: Ints,
    size: int,
    centers: Floats,
    distances: Floats,
    candidates: Ints,
    found: Ints,
) -> Bools:
    """Fill `found` for the groups whose candidates must include all their neighbors, and say which those are.

    `candidates` are the points nearest to each group's center, at rising `distances`. Within a group
    of radius r, a point's distance changes by at most r, so only those within 2 r of the k-th are in doubt.
    """
    k, width = found.shape[1], candidates.shape[1]
    settled = np.zeros(len(starts), np.bool_)
    doubtful, squares = np.empty((3, width)), np.empty(width)
    ranks = squares.view(np.int64)  # Positive floats sort as their bits do, and integer minima vectorize.
    kept = np.empty(width + 1, np.int32)
    for group in range(len(starts)):
        first, radius = starts[group], 0.0
        for t in range(first, first + size):
            square = 0.0
            for axis in range(3):
                square += (targets[t, axis] - centers[group, axis]) ** 2
            radius = max(radius, square)
        margin = 2 * np.sqrt(radius) + 1e-6 * distances[group, k - 1]
        reach = distances[group, k - 1] + margin
        if width < len(points) and distances[group, width - 1] <= reach:
            continue
        settled[group] = True
        sure, count = integer(0), integer(0)
        while sure < k and (k == width or distances[group, sure] + margin < distances[group, k]):
            sure += 1
        while sure + count < width and distances[group, sure + count] <= reach:
            for axis in range(3):
                doubtful[axis, count] = points[candidates[group, sure + count], axis]
            count += 1
        last = integer(0)
        for t in range(first, first + size):
            for i in range(sure):
                found[t, i] = candidates[group, i]
            if sure == k:
                continue
            x, y, z = targets[t, 0], targets[t, 1], targets[t, 2]
            for i in range(np.uint64(count)):
                squares[i] = (doubtful[0, i] - x) ** 2 + (doubtful[1, i] - y) ** 2 + (doubtful[2, i] - z) ** 2
            last = _order_statistic(ranks, count, k - sure, last)
            edge, taken = np.int64(last).view(np.float64), 0
            for i in range(count):
                kept[taken] = candidates[group, sure + i]
                taken += squares[i] <= edge * (1 + _TIE)
            if taken > k - sure:
                _break_ties(squares, candidates[group, sure:], count, edge, k - sure, kept)
            for i in range(k - sure):
                found[t, sure + i] = kept[i]
    return settled


@kernel(inner=True, inline=True)
def _order_statistic(values: Ints, count: int, rank: int, guess: int) -> int:
    """The `rank`-th smallest value, stepping from a guess: the last target's, which is seldom far off."""
    while True:
        below, at_most, previous, following = 0, 0, -1, _FAR
        for i in range(np.uint64(count)):
            value = values[i]
            below += value < guess
            at_most += value <= guess
            previous = max(previous, value if value < guess else -1)
            following = min(following, value if value > guess else _FAR)
        if below < rank <= at_most:
            return guess
        if below == rank:
            return previous
        if at_most == rank - 1:
            return following
        guess = previous if below > rank else following


@kernel(inner=True)
def _break_ties(squares: Floats, candidates: Ints, count: int, edge: float, need: int, kept: Ints) -> None:
    """Keep all that are nearer than `edge`, and then the earliest points at `edge`."""
    taken, earlier = 0, -1
    for i in range(count):
        if squares[i] < edge * (1 - _TIE):
            kept[taken] = candidates[i]
            taken += 1
    for slot in range(taken, need):
        earliest = _FAR
        for i in range(count):
            if edge * (1 - _TIE) <= squares[i] <= edge * (1 + _TIE) and earlier < candidates[i] < earliest:
                earliest = candidates[i]
        kept[slot] = earlier = earliest
