"""Gibbs sampling of a Gaussian vector within bounds."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform


@kernel
def truncated_normal(low: float, high: float, key: np.uint64) -> float:
    """A standard normal between two bounds, by rejection (Robert 1995), however far out they lie."""
    sign = 1.0
    if high < -low:
        low, high, sign = -high, -low, -1.0
    mode = max(low, 0.0)
    rate = (mode + math.sqrt(mode * mode + 4)) / 2
    for attempt in range(1000):
        u, v = random_uniform(key, 2 * attempt), random_uniform(key, 2 * attempt + 1)
        if (high - low) * rate < 2:
            x = low + u * (high - low)
            accepted = v < math.exp((mode - x) * (mode + x) / 2)
        elif low > 0:
            x = low - math.log1p(-u) / rate
            accepted = x <= high and v < math.exp(-((x - rate) ** 2) / 2)
        else:
            x = math.sqrt(-2 * math.log1p(-u)) * math.cos(2 * math.pi * v)
            accepted = low <= x <= high
        if accepted:
            return sign * x
    return sign * mode


@kernel(reorder=True)
def sweep(
    starts: Ints,
    rows: Ints,
    entries: Floats,
    stiffness: Floats,
    low: Floats,
    high: Floats,
    values: Floats,
    scores: Floats,
    sweeps: int,
    key: np.uint64,
) -> None:
    """Redraw, in place, each of the `scores` z given the others, where `values` = L z.

    L is sparse by columns, and the precision of the values is L⁻ᵀ L⁻¹ − diag(`stiffness`).
    """
    count = len(values)
    for step in range(sweeps * count):
        j = step % count
        least, most, precision, slope = -1e300, 1e300, 1.0, scores[j]
        for at in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            i, entry = np.uint64(rows[at]), entries[at]
            pull, inverse = entry * stiffness[i], 1 / entry
            precision -= pull * entry
            slope -= pull * values[i]
            down, up = (low[i] - values[i]) * inverse, (high[i] - values[i]) * inverse
            least, most = max(least, min(down, up)), min(most, max(down, up))
        if most <= least:
            continue
        root = math.sqrt(max(precision, 1e-12))
        center = -slope / root
        drawn = truncated_normal(least * root - center, most * root - center, random_bits(key, step))
        move = min(max((drawn + center) / root, least), most)
        scores[j] += move
        for at in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            values[np.uint64(rows[at])] += move * entries[at]
