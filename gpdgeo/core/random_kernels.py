"""Counter-based random numbers for kernels: draw number `counter` of the stream `key`, in any order.

The mixing function is SplitMix64 (Steele, Lea and Flood 2014). Keys come from `seeds.stream_key`.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.jit import kernel


@kernel(inline=True)
def random_bits(key: np.uint64, counter: int) -> np.uint64:
    """64 random bits. They also serve as the key of a substream, such as that of one cell."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel(inline=True)
def random_uniform(key: np.uint64, counter: int) -> float:
    """A number in [0, 1)."""
    return float(np.int64(random_bits(key, counter) >> np.uint64(11))) * 2.0**-53
