"""The nearest samples of many targets, searched once for each group of targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import GROUP
from gpdgeo.core.neighbor_kernels import select_nearest


class NeighborSearch:
    """Finds the k nearest of a set of points. Of two that are equally far, the earlier point wins.

    `metric` is a 3 × 3 matrix that stretches space first, for a search that follows an anisotropy.
    """

    def __init__(self, points: Floats, metric: Floats | None = None) -> None:
        self._metric = metric
        self._origin = np.zeros(3) if metric is None else points[0]
        self._points = self._stretch(points)
        self._dimensions = 3 if points[:, 2].any() else 2
        self._tree = KDTree(self._points[:, : self._dimensions], balanced_tree=False)

    def __dask_tokenize__(self) -> Any:
        return self._points, self._metric, self._origin

    def nearest(self, targets: Floats, k: int) -> Ints:
        """The positions (m, k) of each target's nearest points, in no particular order.

        Any targets will do, but runs of 64 that lie close together (see `groups`) are many times faster.
        """
        count, n = len(targets), len(self._points)
        k = min(k, n)
        if not count:
            return np.empty((0, k), np.int32)
        targets = self._stretch(np.pad(targets, ((0, -count % GROUP), (0, 0)), mode="edge"))
        found = np.empty((len(targets), k), np.int32)
        size, spare = GROUP, k + k // 2 + 8
        starts = np.arange(0, len(targets), size)
        while len(starts):
            settled = self._try(targets, starts, size, min(k + spare, n), found)
            starts = starts[~settled]
            if size > 1:  # The group is too wide for one search: try its quarters.
                size //= 4
                starts = (starts[:, None] + size * np.arange(4)).ravel()
                spare = {16: k + 8, 4: k // 2 + 6, 1: 2}[size]
            else:  # Ties reach past the last candidate.
                spare *= 4
        return found[:count]

    def distances(self, targets: Floats, ranks: Sequence[int]) -> Floats:
        """The distance from each target to its nearest point (rank 1), second nearest, and so on."""
        return np.asarray(self._tree.query(self._stretch(targets)[:, : self._dimensions], list(ranks))[0])

    def _try(self, targets: Floats, starts: Ints, size: int, candidates: int, found: Ints) -> Any:
        members = targets.reshape(-1, size, 3)[starts // size]
        centers = (members[:, 0] + members[:, -1]) / 2
        distances, indices = self._tree.query(centers[:, : self._dimensions], range(1, candidates + 1))
        return select_nearest(self._points, targets, starts, size, centers, distances, indices, found)

    def _stretch(self, points: Floats) -> Floats:
        if self._metric is None:
            return np.ascontiguousarray(points)
        # Not a matrix product, whose rounding depends on a row's place in the batch.
        shifted = points - self._origin
        return np.ascontiguousarray(sum(shifted[:, [axis]] * self._metric[:, axis] for axis in range(3)))
