"""The Gaussian likelihood of a variogram model, with the trend profiled out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.variogram.covariance import compile_model, places, to_increments
from gpdgeo.variogram.covariance_kernels import covariance_matrix
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.vecchia import plan_blocks
from gpdgeo.variogram.vecchia_kernels import whiten_blocks


class Score(NamedTuple):
    """How well a model explains the values."""

    deviance: float
    """−2 × the log-likelihood; infinite if the covariance is singular."""
    scale: float
    """The factor on all sills at which it was taken."""
    gram: Floats
    """Cross-products of the whitened trend terms and values."""


class Likelihood:
    """The likelihood of values at points: exact up to `dense` samples, and Vecchia's beyond.

    `basis` holds orthonormal trend terms. With them, the restricted likelihood is that of orthonormal
    contrasts (Harville 1974), which does not depend on the units of the terms. An unbounded model has
    only this one, and needs a constant among the terms.
    """

    def __init__(
        self, points: Floats, basis: Floats, values: Floats, *, restricted: bool, dense: int, budget: int
    ) -> None:
        self.exact, self.restricted = len(points) <= dense, restricted
        self.count = len(points)
        rows: Ints = np.arange(len(points))
        if not self.exact:
            rows, self._blocks = plan_blocks(points, budget)
            self.count = int((self._blocks[:, 2] - self._blocks[:, 1]).sum())
        self.freedom = self.count - restricted * basis.shape[1]
        self._sites, self._columns = places(points[rows]), np.column_stack([basis[rows], values[rows]])

    def __call__(self, model: Model, *, rescale: bool) -> Score:
        """Score `model` as it is or, with `rescale`, at the best common factor on its sills."""
        logs, white = self._whiten(model)
        gram = white.T @ white
        # A term may be zero on all the blocks that were kept.
        factor, failed = lapack.dpotrf(gram + np.diag(1e-14 * gram.diagonal() + 1e-200), lower=True)
        if failed or not math.isfinite(logs):
            return Score(math.inf, 1.0, gram)
        pivots = factor.diagonal() ** 2
        if self.restricted:
            logs += np.log(pivots[:-1]).sum()
        scale = float(pivots[-1] / self.freedom) if rescale else 1.0
        return Score(
            float(self.freedom * math.log(2 * math.pi * scale) + logs + pivots[-1] / scale), scale, gram
        )

    def penalty(self, model: Model) -> float:
        """The part of the deviance of `model` that is not its likelihood."""
        return 0.0

    def _whiten(self, model: Model) -> tuple[float, Floats]:
        if model.nugget == model.sill and self.exact:
            return self.count * math.log(model.sill), self._columns / math.sqrt(model.sill)
        # The nugget goes on the diagonal alone, however close two samples lie.
        covariance = compile_model(model)
        covariance, nugget = covariance._replace(nuggets=np.zeros((1, 1))), float(covariance.nuggets[0, 0])
        if not self.exact:
            white = np.zeros((self.count, self._columns.shape[1]))
            logs = whiten_blocks(covariance, nugget, self._sites, self._columns, self._blocks, white)
            return logs, white
        matrix = covariance_matrix(covariance, self._sites, self._sites)
        matrix.flat[:: self.count + 1] += nugget
        if not model.bounded:
            to_increments(matrix)
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed:
            return math.nan, self._columns
        return 2 * np.log(factor.diagonal()).sum(), lapack.dtrtrs(factor, self._columns, lower=True)[0]
