"""Gibbs sweeps of a Potts model, on any window of a raster."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.jit import integer, kernel
from gpdgeo.core.random_kernels import random_bits, random_uniform

REACH = 4
"""How many cells a change can travel in one sweep: one for each color."""


@kernel
def gibbs_sweeps(
    wanted: Bools, top: int, left: int, width: int, coupling: Floats, sweeps: int, key: np.uint64
) -> Block:
    """Codes from 1 in the wanted cells, and 0 in the others.

    The window starts at (`top`, `left`) of a raster `width` cells wide. A cell's random numbers and its
    color follow from its place in that raster. ``coupling[j, k]`` is what a neighbor of class j adds to
    the log odds of class k.
    """
    rows, columns = wanted.shape
    classes = len(coupling)
    cells = np.zeros((rows + 2, columns + 2), np.uint8)
    weights = np.empty(classes)
    for i in range(rows):
        for j in range(columns):
            if wanted[i, j]:
                stream = random_bits(key, (top + i) * width + left + j)
                cells[i + 1, j + 1] = 1 + int(random_uniform(stream, integer(0)) * classes)
    for step in range(4 * sweeps):
        for i in range((top + step // 2) % 2, rows, 2):
            for j in range((left + step) % 2, columns, 2):
                if not wanted[i, j]:
                    continue
                for k in range(classes):
                    weights[k] = 0.0
                for place in range(9):
                    code = cells[i + place // 3, j + place % 3]
                    if code and place != 4:
                        for k in range(classes):
                            weights[k] += coupling[code - 1, k]
                stream = random_bits(key, (top + i) * width + left + j)
                cells[i + 1, j + 1] = 1 + _draw(weights, random_uniform(stream, 1 + step // 4))
    return cells[1:-1, 1:-1]


@kernel(inner=True)
def _draw(weights: Floats, uniform: float) -> int:
    """An index with odds exp(weights). It overwrites the weights."""
    largest, total = weights[0], 0.0
    for k in range(len(weights)):
        largest = max(largest, weights[k])
    for k in range(len(weights)):
        total += np.exp(weights[k] - largest)
        weights[k] = total
    for k in range(len(weights) - 1):
        if uniform * total < weights[k]:
            return k
    return len(weights) - 1
