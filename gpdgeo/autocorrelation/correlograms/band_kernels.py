"""Sums over the pairs of points in each band of distance. No pair is ever stored.

Points are sorted by their first coordinate, so those in reach of one lie in a run around it.
`limits` holds the squared edges of the bands.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel


@kernel(inner=True)
def _find(points: Floats, limits: Floats, i: int, others: Ints, bands: Ints) -> int:
    """List the points in some band of point i with their bands, and say how many they are."""
    x, y, z, last = points[0, i], points[1, i], points[2, i], limits[-1]
    start, found = i, 0
    while start and (points[0, start - 1] - x) ** 2 <= last:
        start -= 1
    for j in range(start, points.shape[1]):
        east = (points[0, j] - x) ** 2
        if east > last:
            break
        square = east + (points[1, j] - y) ** 2 + (points[2, j] - z) ** 2
        if limits[0] < square <= last and j != i:
            # Counting the edges passed has no branch to mispredict, unlike a search.
            band = -1
            for edge in range(limits.size):
                band += square > limits[edge]
            others[found], bands[found] = j, band
            found += 1
    return found


@kernel
def count_neighbors(points: Floats, limits: Floats, start: int, stop: int) -> Floats:
    """For each of a run of points, its number of neighbors in each band."""
    others, bands = np.empty(points.shape[1], np.int64), np.empty(points.shape[1], np.int64)
    counts = np.zeros((stop - start, limits.size - 1))
    for i in range(start, stop):
        for pair in range(_find(points, limits, i, others, bands)):
            counts[i - start, bands[pair]] += 1
    return counts


@kernel(reorder=True)
def sum_bands(
    points: Floats, limits: Floats, shares: Floats, scores: Floats, products: bool, start: int, stop: int
) -> Floats:
    """For each band: a run's part of S0, S1, S2, the pairs, and the total for each column of `scores`."""
    others, bands = np.empty(points.shape[1], np.int64), np.empty(points.shape[1], np.int64)
    sums, margins = np.zeros((limits.size - 1, 4 + scores.shape[1])), np.empty(limits.size - 1)
    for i in range(start, stop):
        margins[:] = 0
        for pair in range(_find(points, limits, i, others, bands)):
            j, band = others[pair], bands[pair]
            weight = shares[i, band] + shares[j, band]
            margins[band] += weight
            if j < i:
                continue
            sums[band, 0] += weight
            sums[band, 1] += weight * weight
            sums[band, 3] += 1
            totals, mine, theirs = sums[band, 4:], scores[i], scores[j]
            if products:
                for column in range(totals.size):
                    totals[column] += weight * mine[column] * theirs[column]
            else:
                for column in range(totals.size):
                    totals[column] += weight * (mine[column] - theirs[column]) ** 2
        for band in range(margins.size):
            sums[band, 2] += margins[band] ** 2
    return sums
