"""Permutation p-values that resolve as far as the false discovery rate needs.

A unit with fewer than `HITS` draws as extreme as its own value goes on drawing until it has them
(Besag and Clifford 1991). One that is cut short gets the largest p-value it could still reach, so
the p-values are valid however the data decide when to stop.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpdgeo.autocorrelation.local.settings import Settings
from gpdgeo.autocorrelation.local.statistics import Neighborhoods, Statistic
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import stream_key

HITS = 10
MOST_UNITS = 2**26
"""The kernel picks a unit with 32 random bits, which must be many more than it needs."""

_DRAWS_PER_TASK = 2_000_000
_UNITS_PER_TASK = 2048
_NEVER = 2**62

WeightRows = Callable[[Ints], tuple[Ints, Floats]]
"""For some units: where each one's weights start, and the weights, rising within each unit."""


def permutation_p_values(
    statistic: Statistic, around: Neighborhoods, rows: WeightRows, settings: Settings
) -> tuple[Floats, int]:
    """Each unit's p-value, NaN if it has no neighbor, and the most draws that any unit got."""
    scores, first = np.array(around.score), settings.permutations
    observed = around.contrast if statistic.squared else around.lag
    counts = np.zeros((scores.size, 3), np.int64)
    sampler = _Sampler(scores, observed, statistic.squared, rows, stream_key(settings.seed, "local"), counts)
    sense = statistic.sense(scores)
    tested = np.flatnonzero((around.weight > 0) & (sense != 0))
    sampler.draw(tested, 0, first, np.array([_NEVER, _NEVER]))

    sides = 2 if settings.alternative == "two-sided" else 1
    upper = (sense > 0) == (settings.alternative == "greater")

    def hits(units: Ints) -> Ints:
        above, below = counts[units, 0], counts[units, 1]
        return np.minimum(above, below) if sides == 2 else np.where(upper[units], above, below)

    p = np.where(around.weight > 0, 1.0, np.nan)
    p[tested] = (hits(tested) + 1) / (first + 1)
    extreme = waiting = tested[hits(tested) < HITS]
    drawn, goal = first, settings.alpha / 2
    # The more units wait, the fewer draws bring their adjusted p-values down to the goal: a round's
    # work is bounded by a multiple of the number of units, however many are extreme.
    while waiting.size and drawn < (needed := sides * HITS * scores.size / (goal * waiting.size)):
        last = math.ceil(min(2 * drawn, 1.1 * needed))
        if sides == 2:
            sampler.draw(waiting, drawn, last, np.array([HITS, HITS]))
        else:
            sampler.draw(waiting[upper[waiting]], drawn, last, np.array([HITS, 0]))
            sampler.draw(waiting[~upper[waiting]], drawn, last, np.array([0, HITS]))
        waiting, drawn = waiting[hits(waiting) < HITS], last
    p[extreme] = HITS / (counts[extreme, 2] + HITS - hits(extreme))
    return np.minimum(sides * p, 1), int(counts[:, 2].max())


@dataclass(frozen=True)
class _Sampler:
    scores: Floats
    observed: Floats
    squared: bool
    rows: WeightRows
    key: np.uint64
    counts: Ints

    def draw(self, units: Ints, first: int, last: int, enough: Ints) -> None:
        size = min(max(1, _DRAWS_PER_TASK // (last - first)), _UNITS_PER_TASK)
        batches = [units[start : start + size] for start in range(0, units.size, size)]
        run_tasks(functools.partial(self._draw_batch, first, last, enough), batches, "Permuting")

    def _draw_batch(self, first: int, last: int, enough: Ints, units: Ints) -> None:
        from gpdgeo.autocorrelation.local.draw_kernels import count_extremes

        (starts, weights), counts = self.rows(units), self.counts[units]
        given = (self.scores, units, starts.astype(np.int64), weights, self.observed[units], self.squared)
        count_extremes(*given, self.key, first, last, enough, counts)
        self.counts[units] = counts
