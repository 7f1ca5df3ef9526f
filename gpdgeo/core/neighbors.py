"""The nearest samples of many targets, searched once for each group of targets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from dask.base import tokenize

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.groups import GROUP
from gpdgeo.core.neighbor_kernels import find_nearest
from gpdgeo.core.tree_kernels import build_tree, ranked_distances


class NeighborSearch:
    """Finds the k nearest of a set of points. Of two that are equally far, the earlier point wins.

    `metric` is a 3 × 3 matrix that stretches space first, for a search that follows an anisotropy.
    """

    def __init__(self, points: Floats, metric: Floats | None = None) -> None:
        self._metric = metric
        self._origin = np.zeros(3) if metric is None else np.array(points[0])
        self._tree = build_tree(self._stretch(points))

    def __dask_tokenize__(self) -> Any:
        return tokenize(self._tree.xyz, self._tree.labels, self._metric, self._origin)

    def nearest(self, targets: Floats, k: int) -> Ints:
        """The positions (m, k) of each target's nearest points, in no particular order.

        Any targets will do, but runs of 64 that lie close together (see `groups`) are many times faster.
        """
        count, k = len(targets), min(k, len(self._tree.labels))
        if not count or not k:
            return np.empty((count, k), np.int32)
        if count % GROUP:
            targets = np.pad(targets, ((0, -count % GROUP), (0, 0)), mode="edge")
        found, xyz, room = np.empty((len(targets), k), np.int32), self._stretch(targets), 0
        while not find_nearest(self._tree, xyz, room, found):  # Ties reach past the last candidate.
            room = 4 * room + 1024
        return found[:count]

    def distances(self, targets: Floats, ranks: Sequence[int]) -> Floats:
        """The distance from each target to its nearest point (rank 1), second nearest, and so on."""
        xyz = self._stretch(targets)
        return np.column_stack([ranked_distances(self._tree, xyz, int(rank)) for rank in ranks])

    def _stretch(self, points: Floats) -> Floats:
        """Points (n, 3) as a new array (3, n), in the space that is searched."""
        if self._metric is None:
            xyz = np.array(points.T, np.float64, order="C")
        else:  # Not a matrix product, whose rounding depends on a row's place in the batch.
            shifted = (points - self._origin).T
            xyz = np.ascontiguousarray(sum(self._metric[:, [axis]] * shifted[axis] for axis in range(3)))
        if not np.isfinite(xyz).all():
            raise InputError("a place has coordinates that are not finite. Check them and their CRS.")
        return xyz
