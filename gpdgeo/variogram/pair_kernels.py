"""Sums over the pairs of samples or cells, by their lag."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.jit import kernel

BOX = 64
_ROWS = 32
"""How many samples of a run are paired at once, so that their pairs stay in the fastest cache."""


@kernel(reorder=True)
def bin_pairs(
    xyz: Floats,
    values: Floats,
    others: Floats,
    robust: bool,
    boxes: Floats,
    first: int,
    step: int,
    edges: Floats,
    sector: Floats,
) -> Floats:
    """Count, summed distance and summed term (3, bins) of pairs with lower < d <= upper.

    The term is the product of the differences in `values` and in `others`, or if `robust` its fourth
    root. `sector` holds the sine and cosine of a direction and the squared cosine of its tolerance.

    Samples come in compact runs of BOX, with bounds `boxes` (runs, 2, 3). This call pairs the runs
    ``first::step`` with all later ones. Two runs span few bins, so a masked pass for each bin, which
    vectorizes, beats sending each pair to its bin.
    """
    n, sums = len(values), np.zeros((3, len(edges) - 1))
    distances, terms = np.empty(_ROWS * BOX), np.empty(_ROWS * BOX)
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
            for top in range(one * BOX, one * BOX + BOX, _ROWS):
                count = np.uint64(0)
                for i in range(top, min(top + _ROWS, n)):
                    x, y, z, value, second = xyz[0, i], xyz[1, i], xyz[2, i], values[i], others[i]
                    start = max(other * BOX, i + 1)
                    length, offset = np.uint64(max(min(other * BOX + BOX, n) - start, 0)), np.uint64(start)
                    for k in range(length):
                        j = offset + k
                        distances[count + k] = np.sqrt(
                            (xyz[0, j] - x) ** 2 + (xyz[1, j] - y) ** 2 + (xyz[2, j] - z) ** 2
                        )
                        terms[count + k] = (values[j] - value) * (others[j] - second)
                    if sector[2] > 0:
                        for k in range(length):
                            east, north = xyz[0, offset + k] - x, xyz[1, offset + k] - y
                            along = east * sector[0] + north * sector[1]
                            within = along * along >= sector[2] * (east * east + north * north)
                            distances[count + k] = distances[count + k] if within else -1.0
                    count += length
                if robust:
                    for k in range(count):
                        terms[k] = np.sqrt(np.sqrt(terms[k]))
                _add_to_bins(sums, edges, nearest, farthest, distances, terms, count)
    return sums


@kernel(inner=True, reorder=True)
def _add_to_bins(
    sums: Floats,
    edges: Floats,
    nearest: float,
    farthest: float,
    distances: Floats,
    terms: Floats,
    count: np.uint64,
) -> None:
    for b in range(len(edges) - 1):
        lower, upper = edges[b], edges[b + 1]
        if upper < nearest or lower > farthest:
            continue
        pairs, lags, total = 0.0, 0.0, 0.0
        for k in range(count):
            inside = 1.0 if (distances[k] > lower) & (distances[k] <= upper) else 0.0
            pairs += inside
            lags += inside * distances[k]
            total += inside * terms[k]
        sums[0, b] += pairs
        sums[1, b] += lags
        sums[2, b] += total


@kernel
def map_pairs(
    xyz: Floats,
    values: Floats,
    others: Floats,
    robust: bool,
    boxes: Floats,
    first: int,
    step: int,
    width: float,
    half: int,
) -> Floats:
    """The sums of `bin_pairs` (3, north, east) in square cells of lag, with each pair taken one way."""
    n, reach = len(values), (half + 0.5) * width
    sums = np.zeros((3, 2 * half + 1, 2 * half + 1))
    for one in range(first, len(boxes), step):
        for other in range(one, len(boxes)):
            gap = 0.0
            for axis in range(3):
                gap = max(
                    gap,
                    boxes[other, 0, axis] - boxes[one, 1, axis],
                    boxes[one, 0, axis] - boxes[other, 1, axis],
                )
            if gap > 1.5 * reach:
                continue
            for i in range(one * BOX, min(one * BOX + BOX, n)):
                for j in range(max(other * BOX, i + 1), min(other * BOX + BOX, n)):
                    east, north = xyz[0, j] - xyz[0, i], xyz[1, j] - xyz[1, i]
                    level = east * east + north * north
                    distance = np.sqrt(level + (xyz[2, j] - xyz[2, i]) ** 2)
                    # On the globe a lag keeps its direction in the plane, and takes its full length.
                    stretch = distance / max(np.sqrt(level), 1e-9 * distance) / width * (1 - 1e-10)
                    across, up = np.rint(east * stretch), np.rint(north * stretch)
                    if max(abs(across), abs(up)) <= half and distance <= 1.5 * reach:
                        term = (values[j] - values[i]) * (others[j] - others[i])
                        row, column = half + int(up), half + int(across)
                        sums[0, row, column] += 1
                        sums[1, row, column] += distance
                        sums[2, row, column] += np.sqrt(np.sqrt(term)) if robust else term
    return sums


@kernel(reorder=True)
def root_differences(own: Floats, around: Floats, wanted: Bools) -> Floats:
    """Summed roots of |own[i, j] − around[i + down, j + across]| for each wanted shift, skipping NaN."""
    sums = np.zeros(wanted.shape)
    rows, columns = own.shape
    for i in range(rows):
        for down in range(wanted.shape[0]):
            for across in range(wanted.shape[1]):
                if wanted[down, across]:
                    here, there, total = own[i], around[i + down, across:], 0.0
                    for j in range(columns):
                        root = np.sqrt(abs(here[j] - there[j]))
                        total += root if root > 0 else 0.0
                    sums[down, across] += total
    return sums
