"""Shuffling with counter-based random numbers."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform


@kernel(allocates=False)
def shuffle_into(out: Block, values: Block, key: np.uint64, number: int) -> None:
    """Fill `out` with permutation `number` of `values`, by the inside-out shuffle of Fisher and Yates."""
    stream = random_bits(key, number)
    for i in range(values.size):
        # An unsigned index spares the test for a negative one.
        j = np.uint64(np.int64(random_uniform(stream, i) * (i + 1)))
        out[i] = out[j]
        out[j] = values[i]
