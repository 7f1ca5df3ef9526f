"""Weighted sums over linked pairs.

Each pair is listed once, in flat arrays with unsigned indices: that halves the work of a sparse
product, and leaves no short inner loops whose ends the processor would mispredict.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel

PRODUCT, SQUARED_DIFFERENCE, ABSOLUTE_DIFFERENCE = range(3)


@kernel(allocates=False)
def sum_terms(
    first: Ints, second: Ints, weights: Floats, term: int, a: Floats, b: Floats, c: Floats, d: Floats
) -> tuple[float, float, float, float]:
    """The sum for four arrangements of the values at once, since reading the pairs is most of the cost."""
    ta = tb = tc = td = 0.0
    if term == PRODUCT:
        for pair in range(weights.size):
            i, j, w = first[pair], second[pair], weights[pair]
            ta += w * a[i] * a[j]
            tb += w * b[i] * b[j]
            tc += w * c[i] * c[j]
            td += w * d[i] * d[j]
    elif term == SQUARED_DIFFERENCE:
        for pair in range(weights.size):
            i, j, w = first[pair], second[pair], weights[pair]
            ta += w * (a[i] - a[j]) ** 2
            tb += w * (b[i] - b[j]) ** 2
            tc += w * (c[i] - c[j]) ** 2
            td += w * (d[i] - d[j]) ** 2
    else:
        for pair in range(weights.size):
            i, j, w = first[pair], second[pair], weights[pair]
            ta += w * abs(a[i] - a[j])
            tb += w * abs(b[i] - b[j])
            tc += w * abs(c[i] - c[j])
            td += w * abs(d[i] - d[j])
    return ta, tb, tc, td


@kernel
def tally_classes(first: Ints, second: Ints, weights: Floats, codes: Ints, classes: int) -> Floats:
    """The weight of the pairs that lead from each class to each other."""
    tally = np.zeros((classes, classes))
    for pair in range(weights.size):
        tally[codes[first[pair]], codes[second[pair]]] += weights[pair]
    return tally
