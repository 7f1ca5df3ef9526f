"""Ordinary kriging of each class's indicator.

Journel (1983), Nonparametric estimation of spatial distributions, Mathematical Geology 15.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from gpdgeo.categorical.points.nearby import Finder, Query
from gpdgeo.categorical.probabilities import correct_order_relations
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import GROUP
from gpdgeo.kriging.engine import make_targets
from gpdgeo.kriging.local_kernels import solve_locally
from gpdgeo.kriging.system_kernels import Estimates, Sites
from gpdgeo.variogram.covariance import compile_model, places, variances
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.families import Exponential
from gpdgeo.variogram.models import Model, nest

NEIGHBORS = 24
_FEW = 10
_BINS = 12


@dataclass(frozen=True, eq=False)
class IndicatorKriging:
    """Classes that have the same model share their weights, and are solved together."""

    finder: Finder
    classes: Ints
    count: int
    neighbors: int
    systems: tuple[tuple[Covariance, Ints], ...]

    @classmethod
    def build(
        cls, finder: Finder, classes: Ints, models: Sequence[Model], neighbors: int, coincidence: float
    ) -> IndicatorKriging:
        """`models` holds one for each class."""
        texts = np.array([str(model) for model in models])
        groups = [np.flatnonzero(texts == text) for text in dict.fromkeys(texts)]
        systems = tuple((compile_model(models[group[0]], coincidence), group) for group in groups)
        return cls(finder, classes, len(models), neighbors, systems)

    def probabilities(self, query: Query) -> Floats:
        found = self.finder.nearest(query, self.neighbors).sites
        raw = np.empty((len(found), self.count))
        for covariance, group in self.systems:
            raw[:, group] = krige_indicators(
                covariance, self.finder.points, self.classes, group, query.points, found
            )
        return correct_order_relations(raw, np.eye(self.count)[self.classes[found[:, 0]]])


def krige_indicators(
    covariance: Covariance, points: Floats, classes: Ints, group: Ints, targets: Floats, found: Ints
) -> Floats:
    """The raw estimates (t, len(group)) of some classes, each target from its own `found` samples."""
    count = len(targets)
    padding = ((0, -count % GROUP), (0, 0))
    targets, found = np.pad(targets, padding, mode="edge"), np.pad(found, padding, mode="edge")
    if len(points) > found.size // 8:  # Indicators of a million samples would not fit in memory.
        used, position = np.unique(found, return_inverse=True)
        points, classes, found = points[used], classes[used], position.reshape(found.shape)
    data = np.column_stack([np.ones(len(points)), classes[:, None] == group])
    size = len(targets)
    out = Estimates(np.empty((size, len(group))), np.empty(size), np.zeros(size, bool))
    solve_locally(
        covariance,
        Sites(places(points), np.zeros(len(points)), data),
        make_targets(targets, np.ones((size, 1)), np.ones(size, bool)),
        np.ascontiguousarray(found, np.int32),
        1e-14 * float(variances(covariance).min()),
        out,
    )
    return out.predictions[:count]


def fit_models(finder: Finder, classes: Ints, count: int, rows: Ints, spacing: float) -> list[Model]:
    """A model for each class, from the pairs between `rows` and their nearest: the lags that kriging uses.

    A class with few samples takes the model of all classes together.
    """
    sites, distances = finder.nearest(finder.leave_out(rows), 64)
    tails, heads = np.repeat(classes[rows], sites.shape[1]), classes[sites].ravel()
    lags = distances.ravel()
    bins = np.unique((_BINS * np.sqrt(lags / lags.max())).astype(int), return_inverse=True)[1]
    pairs, differ = np.bincount(bins), tails != heads
    gamma = np.zeros((count, len(pairs)))
    for ends in (tails, heads):
        np.add.at(gamma, (ends[differ], bins[differ]), 0.5)
    gamma, centers = gamma / pairs, np.bincount(bins, lags) / pairs
    pooled = _fit(centers, gamma.sum(axis=0), pairs, spacing)
    enough = (np.bincount(classes[rows], minlength=count) >= _FEW) & gamma.any(axis=1)
    return [_fit(centers, gamma[k], pairs, spacing) if enough[k] else pooled for k in range(count)]


def _fit(lags: Floats, gamma: Floats, pairs: Ints, spacing: float) -> Model:
    """Two exponentials. The short one stands in for a nugget, which would erase a class beside its sample."""
    short, weights = spacing / 4, np.sqrt(pairs / lags * lags.max())
    trials = []
    for long in np.geomspace(2 * short, max(4 * lags.max(), 4 * short), 24):
        shapes = 1 - np.exp(-lags[:, None] / [short, long])
        sills, misfit = nnls(shapes * weights[:, None], gamma * weights)
        trials.append((misfit, long, sills))
    _, long, sills = min(trials, key=lambda trial: trial[0])
    parts = zip(sills if sills.any() else (0.0, 1.0), (short, long), strict=True)
    return nest([Exponential(psill=float(f"{s:.6g}"), range=float(f"{r:.6g}")) for s, r in parts if s > 0])
