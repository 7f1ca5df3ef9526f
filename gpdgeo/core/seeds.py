"""Random numbers that depend on the seed and a position, never on chunks, workers or global state."""

from __future__ import annotations

import secrets
import zlib

import numpy as np

from gpdgeo.core.errors import check_count


def check_seed(seed: object) -> int:
    """Return `seed` as an int if it can be one."""
    return check_count("seed", seed, minimum=0, maximum=2**63 - 1)


def given_or_drawn(seed: object) -> int:
    """The checked seed, or for None a new one that is short enough to type."""
    return secrets.randbits(31) if seed is None else check_seed(seed)


def generator(seed: int, purpose: str, *position: int) -> np.random.Generator:
    """An independent stream for one purpose and, if given, one position such as a batch's number."""
    key = (zlib.crc32(purpose.encode()), *position)
    return np.random.default_rng(np.random.SeedSequence(check_seed(seed), spawn_key=key))


def stream_key(seed: int, purpose: str, *position: int) -> np.uint64:
    """The same stream as a key for the kernels of `gpdgeo.core.random_kernels`."""
    return np.uint64(generator(seed, purpose, *position).integers(2**64, dtype=np.uint64))
