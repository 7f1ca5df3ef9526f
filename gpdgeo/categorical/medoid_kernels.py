"""Partitioning around medoids (Kaufman and Rousseeuw 1990), and the nearest medoid of each cell."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits


def pam(distances: Floats, k: int) -> Ints:
    """The rows of the k medoids, from a square matrix of distances between k or more distinct points."""
    medoids = np.empty(k, np.int64)
    _build(distances, medoids)
    while _swap(distances, medoids):
        pass
    return medoids


@kernel
def _build(distances: Floats, medoids: Ints) -> None:
    """Add, one at a time, the medoid that leaves the least total distance."""
    n = len(distances)
    nearest = np.full(n, np.inf)
    for slot in range(len(medoids)):
        least = np.inf
        for candidate in range(n):
            total = 0.0
            for i in range(n):
                total += min(nearest[i], distances[candidate, i])
            if total < least and nearest[candidate] > 0:
                least, medoids[slot] = total, candidate
        for i in range(n):
            nearest[i] = min(nearest[i], distances[medoids[slot], i])


@kernel
def _swap(distances: Floats, medoids: Ints) -> bool:
    """Make the best swap of a medoid with another point, if any helps.

    One pass prices a candidate against all medoids at once (Schubert and Rousseeuw 2019).
    """
    n, k = len(distances), len(medoids)
    owner, first, second = np.zeros(n, np.int64), np.full(n, np.inf), np.full(n, np.inf)
    total = 0.0
    for i in range(n):
        for slot in range(k):
            distance = distances[medoids[slot], i]
            second[i] = min(second[i], max(first[i], distance))
            if distance < first[i]:
                owner[i], first[i] = slot, distance
        total += first[i]
    # The margin keeps rounding from swapping equally good medoids forever.
    best, leaving, entering = -1e-12 * total, -1, -1
    removal = np.empty(k)
    for candidate in range(n):
        addition = 0.0
        for slot in range(k):
            removal[slot] = 0.0
        for i in range(n):
            distance = distances[candidate, i]
            addition += min(distance - first[i], 0.0)
            removal[owner[i]] += max(min(distance, second[i]) - first[i], 0.0)
        for slot in range(k):
            if addition + removal[slot] < best:
                best, leaving, entering = addition + removal[slot], slot, candidate
    if leaving >= 0:
        medoids[leaving] = entering
    return leaving >= 0


@kernel
def nearest_medoid(points: Floats, medoids: Floats) -> tuple[Ints, Floats]:
    """For each row, the first of its nearest medoids and the distance to it."""
    index, distance = np.zeros(len(points), np.int64), np.empty(len(points))
    for i in range(len(points)):
        least = np.inf
        for slot in range(len(medoids)):
            squared = 0.0
            for band in range(points.shape[1]):
                squared += (points[i, band] - medoids[slot, band]) ** 2
            if squared < least:
                least, index[i] = squared, slot
        distance[i] = np.sqrt(least)
    return index, distance


@kernel
def lottery(valid: Bools, top: int, left: int, width: int, key: np.uint64) -> Block:
    """A random number for each valid cell of a tile, row by row. No two cells of a raster share one."""
    tickets, count = np.empty(valid.size, np.uint64), 0
    for i in range(valid.shape[0]):
        for j in range(valid.shape[1]):
            if valid[i, j]:
                tickets[count] = random_bits(key, (top + i) * width + left + j)
                count += 1
    return tickets[:count]
