"""Narrowing a target's nearest samples by radius, least count and sector."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints

_CANDIDATES_A_NEIGHBOR = 6
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Limits:
    points: Floats
    metric: Floats | None
    """Stretches the minor axis, so that the radius is an ellipse and the sectors follow its axes."""
    count: int
    radius: float | None
    least: int
    sectors: int | None

    @property
    def candidates(self) -> int:
        """How many of the nearest samples to look at. It is the same for all targets, whatever their tile."""
        most = min(self.count * (_CANDIDATES_A_NEIGHBOR if self.sectors else 1), len(self.points))
        if self.radius is None or most <= 64:
            return most
        # All samples within the radius of a target lie within twice the radius of one of them.
        crowds = KDTree(self.points).query_ball_point(self.points, 2.001 * self.radius, return_length=True)
        return min(most, int(crowds.max()) + 1)

    def apply(self, targets: Floats, found: Ints) -> Ints:
        """The candidates that pass, nearest first, and then -1."""
        step = max(_PAIRS_AT_ONCE // found.shape[1], 1)
        parts = (
            self._narrow(targets[at : at + step], found[at : at + step]) for at in range(0, len(found), step)
        )
        return np.concatenate(list(parts))

    def _narrow(self, targets: Floats, found: Ints) -> Ints:
        found = np.sort(found, axis=1)
        lags = np.moveaxis(self.points[found] - targets[:, None], 2, 0)
        if self.metric is not None:
            lags = np.array([sum(row[axis] * lags[axis] for axis in range(3)) for row in self.metric])
        distances = np.where(found < 0, np.inf, np.sqrt((lags**2).sum(axis=0)))
        order = np.argsort(distances, axis=1, kind="stable")
        found, distances, east, north = (
            np.take_along_axis(a, order, 1) for a in (found, distances, *lags[:2])
        )
        keep = (found >= 0) & (distances <= (self.radius or np.inf) * (1 + 1e-12))
        if self.sectors:
            sector = np.floor(np.arctan2(east, north) / (2 * np.pi) * self.sectors) % self.sectors
            for number in range(self.sectors):
                keep &= (sector != number) | (
                    np.cumsum(sector == number, axis=1) <= -(-self.count // self.sectors)
                )
        keep &= np.cumsum(keep, axis=1) <= self.count
        keep &= keep.sum(axis=1, keepdims=True) >= self.least
        passed = np.argsort(~keep, axis=1, kind="stable")[:, : self.count]
        return np.take_along_axis(np.where(keep, found, -1), passed, 1).astype(np.int32)
