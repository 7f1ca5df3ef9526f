"""A stationary Gaussian field fitted to normal scores: what the tests of this package measure against."""

from __future__ import annotations

import numpy as np
from scipy import special, stats
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.variogram.families import Matern
from gpdgeo.variogram.likelihood import Likelihood
from gpdgeo.variogram.search import Candidate, likeliest, maximize

LEVEL = 0.01
"""The p-value below which a verdict reports a finding."""
TOLERANCE = 0.02
BUDGET = 1500
"""About how many values a likelihood scores. The rest serve only as their neighbors."""


def normal_scores(values: Floats) -> Floats:
    """Ranks as normal quantiles. Skew and outliers would otherwise pass for findings."""
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))


def in_unit_box(points: Floats) -> Floats:
    """Points in units of their diagonal, which the likelihood search expects."""
    # Rounded, or the last bits of a CRS's units would settle the ties between a lattice's neighbors.
    return np.round((points - points.min(axis=0)) / np.linalg.norm(np.ptp(points, axis=0)), 9)


def fit_field(
    points: Floats, design: Floats, scores: Floats, budget: int = BUDGET
) -> tuple[Likelihood, Candidate]:
    """The likeliest isotropic Matérn model with a nugget, around a mean with the terms of `design`."""
    left, sizes, _ = np.linalg.svd(design, full_matrices=False)
    basis = left[:, sizes > 1e-9 * sizes[0]]
    likelihood = Likelihood(points, basis, scores, restricted=True, dense=300, budget=budget)
    spacing = max(float(np.median(KDTree(points).query(points, k=2)[0][:, 1])), 1e-7)
    shapes = (Matern(psill=1, range=1, kappa=0.5),)
    starts = [
        Candidate(shapes, {"nugget": nugget, "psill": 1.0, "range": reach, "kappa": 0.8}, frozenset())
        for reach in np.geomspace(spacing, 0.3, 4).tolist()
        for nugget in (0.02, 0.5)
    ]
    return likelihood, maximize(likelihood, likeliest(likelihood, starts), TOLERANCE)
