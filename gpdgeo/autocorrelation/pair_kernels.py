"""Weighted sums over linked pairs.

Each pair is listed once, in flat arrays with unsigned indices: that halves the work of a sparse
product, and leaves no short inner loops whose ends the processor would mispredict.
"""

from __future__ import annotations

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel


@kernel(reorder=True, allocates=False)
def sum_products(first: Ints, second: Ints, weights: Floats, values: Floats) -> float:
    total = 0.0
    for pair in range(weights.size):
        total += weights[pair] * values[first[pair]] * values[second[pair]]
    return total


@kernel(reorder=True, allocates=False)
def sum_squared_differences(first: Ints, second: Ints, weights: Floats, values: Floats) -> float:
    total = 0.0
    for pair in range(weights.size):
        difference = values[first[pair]] - values[second[pair]]
        total += weights[pair] * difference * difference
    return total
