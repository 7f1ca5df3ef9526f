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
_KEPT, _AT_ONCE = 30_000_000, 2_000_000  # Numbers.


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
            within = slice(time.indptr[row], time.indptr[row + 1])
            weights, here = time.data[within], space[rows]
            nodes, local = np.unique(here.indices, return_inverse=True)
            here = sparse.csr_array((here.data, local, here.indptr), shape=(len(rows), len(nodes)))
            picked = np.ix_(time.indices[within], nodes)
            effects = here @ np.tensordot(weights, self.leaks[picked], 1)
            if covariates is not None:
                effects -= np.asarray(covariates)[rows]
            result[rows] = self.sigma2 * _squared_norms(here, np.tensordot(weights, self.root[picked], 1))
            result[rows] += np.sum(effects @ self.beta_covariance * effects, axis=1)
        result[abs(space) @ ~self.known > 0] = np.nan
        return result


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


def _squared_norms(space: sparse.csr_array, root: Floats) -> Floats:
    """The squared length of each row of space × root."""
    step = max(_AT_ONCE // root.shape[1], 1)
    if np.diff(space.indptr).max() > 3 or space.shape[0] <= 8 * space.shape[1]:
        pieces = (space[i : i + step] @ root for i in range(0, space.shape[0], step))
        return np.concatenate([np.einsum("ij,ij->i", piece, piece) for piece in pieces])
    # The many cells of a grid share the covariances of a few pairs of nodes.
    pairs = sparse.coo_array(abs(space).T @ abs(space))
    for i in range(0, pairs.nnz, step):
        some = slice(i, i + step)
        pairs.data[some] = np.einsum("ij,ij->i", root[pairs.row[some]], root[pairs.col[some]])
    return (space @ pairs.tocsr() * space).sum(axis=1)
