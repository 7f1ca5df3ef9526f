"""Conditional permutation: a unit keeps its value, and its neighbors are drawn from all the others."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import integer, kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform

_BLOCK = 512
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
    most, half = 1, integer(_BLOCK // 2)
    for row in range(units.size):
        most = max(most, starts[row + 1] - starts[row])
    picks = _aligned(most * half).view(np.uint32).reshape((most, _BLOCK))
    clashes, bits = _aligned(half).view(np.uint32), _aligned(half)
    totals, taken = _aligned(2 * half).view(np.float64), np.zeros(scores.size, np.bool_)
    halves = bits.view(np.uint32)
    for row in range(units.size):
        unit, own = units[row], weights[starts[row] : starts[row + 1]]
        stream = random_bits(key, unit)
        slack = _ROUNDING * (abs(observed[row]) + own.sum())
        low, high = observed[row] - slack, observed[row] + slack
        above, below, drawn = counts[row, 0], counts[row, 1], first
        while drawn < last and (above < enough[0] or below < enough[1]):
            size = min(_BLOCK, last - drawn)
            if _draw_block(picks, clashes, bits, halves, size, own.size, scores.size, unit, stream, drawn):
                for step in range(size):
                    if clashes[step]:
                        _draw_apart(picks, step, own.size, taken, unit, random_bits(~stream, drawn + step))
            _add_up(totals, size, picks, own, scores, scores[unit], squared)
            more, fewer = 0, 0
            for step in range(size):
                more += totals[step] >= low
                fewer += totals[step] <= high
            if above + more < enough[0] or below + fewer < enough[1]:
                above, below, drawn = above + more, below + fewer, drawn + size
                continue
            for total in totals[:size]:
                above, below, drawn = above + (total >= low), below + (total <= high), drawn + 1
                if above >= enough[0] and below >= enough[1]:
                    break
        counts[row, 0], counts[row, 1], counts[row, 2] = above, below, drawn


@kernel
def _aligned(size: int) -> Block:
    """Words that start on a cache line, so that no vector straddles two."""
    words = np.empty(size + 8, np.uint64)
    skip = -np.int64(words.ctypes.data) % 64 // 8
    return words[skip : skip + size]


@kernel(inner=True)
def _draw_block(
    picks: Block,
    clashes: Block,
    bits: Block,
    halves: Block,
    size: int,
    k: int,
    n: int,
    unit: int,
    stream: np.uint64,
    first: int,
) -> bool:
    """Draw with replacement, which vectorizes across permutations. Flag any that repeat a unit."""
    crowded = k > 48 or k * k > 2 * n  # Looking for repeats would cost more than it saves.
    size = (size + 127) & ~127  # Whole vectors leave no scalar remainder. The spare draws go unused.
    for step in range(size):
        clashes[step] = crowded
    if crowded:
        return True
    others, own = np.uint64(np.uint32(n - 1)), np.uint32(unit)
    for j in range(k):
        slot, row = random_bits(stream, j), picks[j]
        for step in range(size // 2):
            bits[step] = random_bits(slot, first + step)
        for step in range(size):
            pick = np.uint32((np.uint64(halves[step]) * others) >> np.uint64(32))
            row[step] = pick + np.uint32(pick >= own)
        for earlier in range(0, j, 3):
            a, b, c = picks[earlier], picks[min(earlier + 1, j - 1)], picks[min(earlier + 2, j - 1)]
            for step in range(size):
                pick = row[step]
                clashes[step] |= np.uint32((pick == a[step]) | (pick == b[step]) | (pick == c[step]))
    flagged = np.uint32(0)
    for step in range(size):
        flagged |= clashes[step]
    return bool(flagged)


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


@kernel(inner=True, reorder=True)
def _add_up(
    totals: Floats, size: int, picks: Block, weights: Floats, scores: Floats, own: float, squared: bool
) -> None:
    for step in range(size):
        totals[step] = 0.0
    done = 0
    while not squared and done + 3 <= weights.size:  # Three at a time spares loads and stores of the totals.
        a, b, c = picks[done], picks[done + 1], picks[done + 2]
        u, v, w = weights[done], weights[done + 1], weights[done + 2]
        for step in range(size):
            totals[step] += u * scores[a[step]] + v * scores[b[step]] + w * scores[c[step]]
        done += 3
    for j in range(done, weights.size):
        weight, row = weights[j], picks[j]
        if squared:
            for step in range(size):
                gap = scores[row[step]] - own
                totals[step] += weight * gap * gap
        else:
            for step in range(size):
                totals[step] += weight * scores[row[step]]
