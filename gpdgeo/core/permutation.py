"""The permutation engine that every test uses.

A permutation depends on the seed and its own number alone, so workers and batches change nothing.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.results import Alternative
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import stream_key

_VALUES_PER_TASK = 4_000_000
_ROUNDING = 1e-11


def permuted_statistics(
    statistic: Callable[[Block], ArrayLike],
    values: Block,
    *,
    permutations: int,
    seed: int,
    together: int | None = None,
) -> Floats:
    """Evaluate a statistic on random rearrangements of `values`, on all cores.

    Parameters
    ----------
    statistic
        Gets the shuffled values, in a buffer that is reused, and returns a number or an array of
        a fixed shape. It runs in parallel as far as it releases the GIL.
    values
        Numbers in one dimension. To shuffle anything else, pass row numbers.
    together
        Hand `statistic` this many permutations at once, as rows, and take a result for each.
        The permutations are the same as without it.

    Returns
    -------
    numpy.ndarray
        One row for each permutation.
    """
    from gpdgeo.core.permutation_kernels import shuffle_into

    key, source = stream_key(seed, "permutation"), np.array(values, order="C")
    step = together or 1

    def evaluate(starts: range) -> list[Floats]:
        shuffled = np.empty((step, source.size), source.dtype)
        results: list[Floats] = []
        for start in starts:
            for row in range(step):
                shuffle_into(shuffled[row], source, key, start + row)
            results.extend(
                np.array(statistic(shuffled) if together else [statistic(shuffled[0])], np.float64)
            )
        return results

    starts, size = range(0, permutations, step), max(1, _VALUES_PER_TASK // max(1, step * source.size))
    batches = [starts[first : first + size] for first in range(0, len(starts), size)]
    results = [result for batch in run_tasks(evaluate, batches, "Permuting") for result in batch]
    return np.array(results[:permutations])


def permutation_p_value(
    observed: ArrayLike, permuted: Floats, *, expected: ArrayLike, alternative: Alternative
) -> Floats:
    """(Ties and more extreme values + 1) / (permutations + 1), along the first axis of `permuted`.

    Two-sided, "more extreme" means farther from `expected` in either direction. Values that differ
    by rounding alone are ties: discrete data give the same statistic from sums in many orders.

    Examples
    --------
    >>> permuted = np.array([-0.4, 0.0, 0.1, 0.3])
    >>> float(permutation_p_value(0.1 + 0.2, permuted, expected=0, alternative="greater"))
    0.4
    >>> float(permutation_p_value(0.1 + 0.2, permuted, expected=0, alternative="two-sided"))
    0.6
    """
    center = np.asarray(expected, dtype=np.float64)
    seen, drawn = np.asarray(observed) - center, permuted - center
    slack = _ROUNDING * (np.abs(center) + np.abs(drawn).max(axis=0))
    if alternative == "two-sided":
        seen, drawn = np.abs(seen), np.abs(drawn)
    elif alternative == "less":
        seen, drawn = -seen, -drawn
    p = ((drawn >= seen - slack).sum(axis=0) + 1) / (len(permuted) + 1)
    return np.where(np.isnan(seen + slack), np.nan, p)
