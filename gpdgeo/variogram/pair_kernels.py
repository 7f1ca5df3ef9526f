"""Sums over the pairs of samples in each distance bin."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats
from gpdgeo.core.jit import kernel

BOX = 64


@kernel(reorder=True)
def bin_pairs(xyz: Floats, values: Floats, boxes: Floats, first: int, step: int, edges: Floats) -> Floats:
    """Count, summed distance and summed squared difference (3, bins) of pairs with lower < d <= upper.

    Samples come in compact runs of BOX, with bounds `boxes` (runs, 2, 3). This call pairs the runs
    ``first::step`` with all later ones. Two runs span few bins, so a masked pass for each bin, which
    vectorizes, beats sending each pair to its bin.
    """
    n, sums = len(values), np.zeros((3, len(edges) - 1))
    distances, squares = np.empty(BOX * BOX), np.empty(BOX * BOX)
    for one in range(first, len(boxes), step):
        for other in range(one, len(boxes)):
            nearest, farthest = 0.0, 0.0
            for axis in range(3):
                ahead = boxes[other, 0, axis] - boxes[one, 1, axis]
                behind = boxes[one, 0, axis] - boxes[other, 1, axis]
                nearest += max(ahead, behind, 0.0) ** 2
                farthest += min(ahead, behind) ** 2
            nearest, farthest = np.sqrt(nearest) * (1 - 1e-9), np.sqrt(farthest) * (1 + 1e-9)
            if nearest > edges[-1]:
                continue
            count = np.uint64(0)
            for i in range(one * BOX, min(one * BOX + BOX, n)):
                x, y, z, value = xyz[0, i], xyz[1, i], xyz[2, i], values[i]
                start = max(other * BOX, i + 1)
                length, offset = np.uint64(max(min(other * BOX + BOX, n) - start, 0)), np.uint64(start)
                for k in range(length):
                    j = offset + k
                    distances[count + k] = np.sqrt(
                        (xyz[0, j] - x) ** 2 + (xyz[1, j] - y) ** 2 + (xyz[2, j] - z) ** 2
                    )
                    squares[count + k] = (values[j] - value) ** 2
                count += length
            for b in range(len(edges) - 1):
                lower, upper = edges[b], edges[b + 1]
                if upper < nearest or lower > farthest:
                    continue
                pairs, lags, total = 0.0, 0.0, 0.0
                for k in range(count):
                    inside = 1.0 if (distances[k] > lower) & (distances[k] <= upper) else 0.0
                    pairs += inside
                    lags += inside * distances[k]
                    total += inside * squares[k]
                sums[0, b] += pairs
                sums[1, b] += lags
                sums[2, b] += total
    return sums
