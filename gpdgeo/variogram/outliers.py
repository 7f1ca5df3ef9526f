"""Taming samples that disagree with all their neighbors, after Hawkins and Cressie (1984)."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats

_NEIGHBORS = 10
_FENCE, _PULLED_TO = 5.0, 2.5
_BATCH = 50_000


def tame_outliers(points: Floats, values: Floats) -> tuple[Floats, float]:
    """The values with lone extremes pulled in, and the variance per sample that this took away.

    A sample is extreme if it lies five standard deviations from the median of its neighbors, by the
    spread of those neighbors and by that of the whole map. So a peak that its neighbors share is kept.
    """
    tree, center, local = KDTree(points), np.empty(len(values)), np.empty(len(values))
    for start in range(0, len(values), _BATCH):
        rows = slice(start, start + _BATCH)
        around = np.sort(values[tree.query(points[rows], k=_NEIGHBORS + 1)[1][:, 1:]], axis=1)
        center[rows] = around[:, _NEIGHBORS // 2 - 1 : _NEIGHBORS // 2 + 1].mean(axis=1)
        # The second and the ninth of ten normal values lie two standard deviations apart.
        local[rows] = (around[:, -2] - around[:, 1]) / 2
    gaps = values - center
    overall = np.quantile(np.abs(gaps), 0.9) / 1.645
    if overall < 1e-6 * values.std():  # Mostly equal values, such as a rare indicator.
        return values, 0.0
    spread = np.maximum(local, overall)
    extreme = np.abs(gaps) > _FENCE * spread
    tamed = np.where(extreme, center + np.sign(gaps) * _PULLED_TO * spread, values)
    return tamed, float(np.mean(gaps**2 - (tamed - center) ** 2))
