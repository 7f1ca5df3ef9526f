"""Conditional permutation: a unit keeps its value, and its neighbors are drawn from all the others."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform

_BLOCK = 256
_ROUNDING = 1e-11


@kernel
def count_extremes(
    scores: Floats,
    units: Ints,
    starts: Ints,
    weights: Floats,
    observed: Floats,
    squared: bool,
    key: np.uint64,
    first: int,
    last: int,
    enough: Ints,
    counts: Ints,
) -> None:
    """Make draws `first` to `last` for each unit, and add to its row of `counts`.

    A row holds the number of draws whose total is at least the observed one, the number where it is
    at most that, and the number of draws. A unit stops once the first two reach `enough`.
    """
    most = 1
    for row in range(units.size):
        most = max(most, starts[row + 1] - starts[row])
    picks, clashes = np.empty((most, _BLOCK), np.uint32), np.empty(_BLOCK, np.uint32)
    totals, taken = np.empty(_BLOCK), np.zeros(scores.size, np.bool_)
    for row in range(units.size):
        unit, own = units[row], weights[starts[row] : starts[row + 1]]
        stream = random_bits(key, unit)
        slack = _ROUNDING * (abs(observed[row]) + own.sum())
        low, high = observed[row] - slack, observed[row] + slack
        above, below, drawn = counts[row, 0], counts[row, 1], first
        while drawn < last and (above < enough[0] or below < enough[1]):
            size = min(_BLOCK, last - drawn)
            _draw_block(picks, clashes, size, own.size, scores.size, unit, stream, drawn)
            for step in range(size):
                if clashes[step]:
                    _draw_apart(picks, step, own.size, taken, unit, random_bits(~stream, drawn + step))
            _add_up(totals, size, picks, own, scores, scores[unit], squared)
            for step in range(size):
                above += totals[step] >= low
                below += totals[step] <= high
                drawn += 1
                if above >= enough[0] and below >= enough[1]:
                    break
        counts[row, 0], counts[row, 1], counts[row, 2] = above, below, drawn


@kernel(inner=True)
def _draw_block(
    picks: Block, clashes: Block, size: int, k: int, n: int, unit: int, stream: np.uint64, first: int
) -> None:
    """Draw with replacement, which vectorizes across permutations, and flag those that repeat a unit."""
    crowded = k > 48 or k * k > 2 * n  # Looking for repeats would cost more than it saves.
    for step in range(size):
        clashes[step] = crowded
    if crowded:
        return
    for j in range(k):
        slot = random_bits(stream, j)
        for step in range(size):
            pick = np.uint32(((random_bits(slot, first + step) >> np.uint64(26)) * np.uint64(n - 1)) >> 38)
            picks[j, step] = pick + (pick >= unit)
        for earlier in range(j):
            for step in range(size):
                clashes[step] |= picks[j, step] == picks[earlier, step]


@kernel(inner=True)
def _draw_apart(picks: Block, step: int, k: int, taken: Block, unit: int, stream: np.uint64) -> None:
    """Draw one permutation afresh, without replacement."""
    found, tries = 0, 0
    while found < k:
        pick = int(random_uniform(stream, tries) * taken.size)
        tries += 1
        if pick != unit and not taken[pick]:
            taken[pick], picks[found, step] = True, pick
            found += 1
    for j in range(k):
        taken[picks[j, step]] = False


@kernel(inner=True)
def _add_up(
    totals: Floats, size: int, picks: Block, weights: Floats, scores: Floats, own: float, squared: bool
) -> None:
    for step in range(size):
        totals[step] = 0.0
    for j in range(weights.size):
        weight = weights[j]
        if squared:
            for step in range(size):
                gap = scores[picks[j, step]] - own
                totals[step] += weight * gap * gap
        else:
            for step in range(size):
                totals[step] += weight * scores[picks[j, step]]
