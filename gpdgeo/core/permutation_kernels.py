"""Shuffling with counter-based random numbers."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform

_BLOCK = 512


@kernel
def shuffle_into(out: Block, values: Block, key: np.uint64, number: int) -> None:
    """Fill `out` with permutation `number` of `values`, by the inside-out shuffle of Fisher and Yates."""
    stream, draws = random_bits(key, number), np.empty(_BLOCK, np.uint64)
    for start in range(0, values.size, _BLOCK):
        count = min(_BLOCK, values.size - start)
        # Drawing in a loop of its own lets it vectorize; unsigned indices spare the test for negative ones.
        for step in range(count):
            draws[step] = np.int64(random_uniform(stream, start + step) * (start + step + 1))
        for step in range(count):
            i, j = np.uint64(start + step), draws[step]
            out[i] = out[j]
            out[j] = values[i]
