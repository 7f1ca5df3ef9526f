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
    statistic: Callable[[Block], ArrayLike], values: Block, *, permutations: int, seed: int
) -> Floats:
    """Evaluate a statistic on random rearrangements of `values`, on all cores.

    Parameters
    ----------
    statistic
        Gets the shuffled values, in a buffer that is reused, and returns a number or an array of
        a fixed shape. It runs in parallel as far as it releases the GIL.
    values
        Numbers in one dimension. To shuffle anything else, pass row numbers.

    Returns
    -------
    numpy.ndarray
        One row for each permutation.
    """
    from gpdgeo.core.permutation_kernels import shuffle_into

    key, source = stream_key(seed, "permutation"), np.array(values, order="C")

    def evaluate(numbers: range) -> list[Floats]:
        shuffled, results = np.empty_like(source), []
        for number in numbers:
            shuffle_into(shuffled, source, key, number)
            results.append(np.array(statistic(shuffled), dtype=np.float64))
        return results

    size = max(1, _VALUES_PER_TASK // max(1, source.size))
    batches = [range(permutations)[start : start + size] for start in range(0, permutations, size)]
    return np.array([result for batch in run_tasks(evaluate, batches, "Permuting") for result in batch])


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
