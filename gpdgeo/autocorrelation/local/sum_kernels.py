"""Sums over each cell's neighbors."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel


@kernel
def neighbor_sums(scores: Floats, halo: int, offsets: Ints, weights: Floats, sums: Floats) -> None:
    """Add the fields of `Neighborhoods` after the score to `sums`, in the stencil's order for every cell."""
    for row in range(sums.shape[1]):
        own = scores[row + halo, halo:]
        for k in range(offsets.shape[0]):
            weight, there = weights[row, k], scores[row + halo + offsets[k, 0], halo + offsets[k, 1] :]
            for column in range(sums.shape[2]):
                gap = there[column] - own[column]
                if not np.isnan(gap):
                    sums[0, row, column] += weight
                    sums[1, row, column] += weight * weight
                    sums[2, row, column] = max(sums[2, row, column], weight)
                    sums[3, row, column] += weight * there[column]
                    sums[4, row, column] += weight * gap * gap
