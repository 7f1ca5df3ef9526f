"""Variances of predictions, from the posterior that has the penalty as its prior (Wahba 1983)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gpdgeo.core import progress
from gpdgeo.core.seeds import generator
from gpdgeo.smoothing.solver.design import distinct_rows
from gpdgeo.smoothing.solver.engine import Engine
from gpdgeo.smoothing.solver.nodal import ByNodes
from gpdgeo.smoothing.solver.problem import Lambdas
from gpdgeo.smoothing.solver.spectral import ByCoefficients
from gpdgeo.smoothing.splines import Floats

_LEAST_DRAWS, _MOST_DRAWS, _MOST_SLOW_DRAWS = 100, 1000, 200
_KEPT, _AT_ONCE, _IN_CACHE = 30_000_000, 2_000_000, 250_000  # Numbers.
_FIRST, _SECOND = np.triu_indices(3)


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The covariance of the field and of the covariates' effects.

    Attributes
    ----------
    root
        (splines, nodes, any): a root of the covariance, given the effects and unit noise.
    leaks
        (splines, nodes, covariates): the field that each covariate would be taken for.
    known
        The nodes that have a variance.
    draws
        The number of random draws in `root`, or None if it is exact.
    """

    root: NDArray[Any]
    leaks: Floats
    known: NDArray[np.bool_]
    sigma2: float
    beta_covariance: Floats
    draws: int | None

    def variance(
        self, space: sparse.csr_array, time: sparse.csr_array | None = None, covariates: Floats | None = None
    ) -> Floats:
        """The variance of each row's mean, without new noise. With no covariates, that of the field alone."""
        space = sparse.csr_array(space)
        count = space.shape[0]
        result = np.empty(count)
        if not count:
            return result
        time = sparse.csr_array(np.ones((count, 1)) if time is None else time)
        first, groups = distinct_rows(time)
        members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
        for row, rows in zip(first, members, strict=True):
            design = None if covariates is None else np.asarray(covariates)[rows]
            result[rows] = self.places(space[rows]).variance(time[row : row + 1], design)
        return result

    def places(self, space: sparse.csr_array) -> Places:
        """The rows of `space`, ready for their variances at one time after another."""
        return Places(self, space)


class Places:
    """Variances at places that share a time. No place changes another by a single bit, as BLAS would."""

    def __init__(self, uncertainty: Uncertainty, space: sparse.csr_array) -> None:
        self._uncertainty = uncertainty
        self._nodes, local = np.unique(space.indices, return_inverse=True)
        size, counts = len(self._nodes), np.diff(space.indptr)
        self._space = sparse.csr_array((space.data, local, space.indptr), shape=(len(counts), size))
        self._known = abs(self._space) @ ~uncertainty.known[self._nodes] == 0
        self._points = counts.min() > 0 and counts.max() <= 3
        if self._points:
            # A point lies in one triangle, so the cells of a grid share the covariances of a few node pairs.
            corner = np.arange(3)[:, None]
            entries = space.indptr[:-1] + np.minimum(corner, counts - 1)
            nodes, weights = local[entries], space.data[entries] * (corner < counts)
            keys, pair_of = np.unique(nodes[_FIRST] * size + nodes[_SECOND], return_inverse=True)
            self._pairs, self._pair_of = np.divmod(keys, size), pair_of.reshape(len(_FIRST), -1)
            self._products = weights[_FIRST] * weights[_SECOND] * (1 + (_FIRST != _SECOND))[:, None]

    def variance(self, time: sparse.csr_array | None, covariates: Floats | None) -> Floats:
        """The variance of each place at the one row of `time`."""
        uncertainty = self._uncertainty
        splines = [(0, 1.0)] if time is None else list(zip(time.indices, time.data, strict=True))

        def now(fields: NDArray[Any]) -> Floats:
            return np.asarray(
                sum(np.float64(share) * fields[spline, self._nodes] for spline, share in splines)
            )

        variance = uncertainty.sigma2 * self._squared_norms(now(uncertainty.root))
        if uncertainty.beta_covariance.size:
            effects = (self._space @ now(uncertainty.leaks) - (0 if covariates is None else covariates)).T
            for effect, row in zip(effects, uncertainty.beta_covariance, strict=True):
                variance += effect * sum(effects * row[:, None])
        return np.where(self._known, variance, np.nan)

    def _squared_norms(self, root: Floats) -> Floats:
        """The squared length of each row of space × root."""
        step = max(_IN_CACHE // root.shape[1], 1)
        if not self._points:
            pieces = (self._space[i : i + step] @ root for i in range(0, self._space.shape[0], step))
            return np.concatenate([(piece**2).sum(axis=1) for piece in pieces])
        first, second = self._pairs
        slices = (slice(i, i + step) for i in range(0, len(first), step))
        covariances = np.concatenate(
            [(root[first[some]] * root[second[some]]).sum(axis=1) for some in slices]
        )
        return np.asarray(sum(self._products * covariances[self._pair_of]))


def covariance_root(engine: Engine, lambdas: Lambdas) -> tuple[NDArray[Any], int | None]:
    """`Uncertainty.root` and `Uncertainty.draws`."""
    problem, smoother = engine.problem, engine.smoother(lambdas)
    modes, nodes = problem.shape
    if isinstance(smoother, ByCoefficients):
        exact = np.zeros((modes, len(problem.live), modes * nodes))
        exact[:, problem.live] = problem.design.in_splines(smoother.covariance_root())
        return exact, None
    most = _MOST_SLOW_DRAWS if isinstance(smoother, ByNodes) else _MOST_DRAWS
    draws = int(np.clip(_KEPT // (modes * nodes), _LEAST_DRAWS, most))
    root = np.zeros((modes, len(problem.live), draws), dtype=np.float32)
    starts = range(0, draws, max(_AT_ONCE // max(modes * nodes, problem.rows), 1))
    with progress.track("Standard errors", len(starts)) as advance:
        for start in starts:
            count = min(starts.step, draws - start)
            errors = smoother.errors(generator(engine.seed, "smoothing errors", start), count, 1e-5)
            root[:, problem.live, start : start + count] = problem.design.in_splines(errors) / np.sqrt(draws)
            advance()
    return root, draws
