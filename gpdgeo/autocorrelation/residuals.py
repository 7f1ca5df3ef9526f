"""Moran's I of least-squares residuals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gpdgeo.autocorrelation.lattice import Lattice
from gpdgeo.autocorrelation.moments import MORAN
from gpdgeo.autocorrelation.pairs import TOGETHER, Pairs
from gpdgeo.autocorrelation.plan import Plan
from gpdgeo.autocorrelation.regression import Regression
from gpdgeo.autocorrelation.verdicts import Evidence
from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.results import TestResult

_FINDINGS = (
    "Neighbors' residuals are more alike than chance would make them: the regression leaves a pattern",
    "Neighbors' residuals differ more than chance would make them: negative autocorrelation",
)
_NOTHING_LEFT = 1e-22  # As a share of the sum of squares.


def residual_test(lattice: Lattice, regression: Regression, plan: Plan) -> tuple[Lattice, TestResult]:
    """The lattice of the residuals, and their test."""
    basis, scores = regression.basis(lattice.rows), lattice.scores()
    residuals = scores - basis @ (scores @ basis)
    unexplained = float(np.mean(residuals**2))
    rounding = 8 * np.spacing(np.abs(lattice.values).max()) / lattice.deviation()
    if unexplained < max(_NOTHING_LEFT, rounding**2):
        raise InputError(
            f"the regression fits {lattice.name!r} exactly, so there are no residuals to test. "
            "Leave out the covariate that repeats it, or lower the trend."
        )
    lattice = replace(lattice, name=f"residuals of {lattice.name}", values=residuals)
    pairs, scores, n = Pairs.from_links(lattice.links), lattice.scores(), scores.size
    expected, variance = _moments(pairs, basis)

    def refit(shuffled: Floats) -> Floats:
        # Residuals are correlated by the fit itself, so each shuffle is refitted (Freedman and Lane 1983).
        left = shuffled - (shuffled @ basis) @ basis.T
        squares = np.einsum("ij,ij->i", left, left)
        varies = squares > _NOTHING_LEFT * n
        return np.divide(
            n * pairs.totals(MORAN, left), pairs.sums.s0 * squares, np.full(TOGETHER, expected), where=varies
        )

    permuted = None
    if plan.permutations:
        permuted = permuted_statistics(
            refit, scores, permutations=plan.permutations, seed=plan.seed, together=TOGETHER
        )
    statistic = pairs.total(MORAN, scores) / pairs.sums.s0
    evidence = Evidence(MORAN.name, statistic, expected, variance, n, permuted, findings=_FINDINGS)
    attrs = plan.attrs(
        MORAN.method, lattice, **regression.settings, r_squared=1 - unexplained, assumption="normality"
    )
    return lattice, evidence.judge(lattice.name, plan.alternative, attrs)


def _moments(pairs: Pairs, basis: Floats) -> tuple[float, float]:
    """Cliff and Ord's (1972) mean and variance under normal errors, from traces with no n-by-n matrix."""
    n, terms = basis.shape
    lagged = pairs.lag(basis)
    inner, free, scale = basis.T @ lagged, n - terms, n / pairs.sums.s0
    trace = float(np.trace(inner))
    spread = float(pairs.sums.s1 + 2 * np.sum(inner**2) - 4 * np.sum(lagged**2) - 2 * trace**2 / free)
    if spread <= 1e-12 * pairs.sums.s1:
        spread = 0.0
    return -scale * trace / free, scale**2 * spread / (free * (free + 2))
