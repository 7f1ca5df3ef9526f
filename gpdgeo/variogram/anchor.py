"""A likelihood that also asks the model to explain the variance of the samples."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.core.arrays import Floats
from gpdgeo.core.seeds import generator
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import covariance_matrix
from gpdgeo.variogram.likelihood import Likelihood, Score
from gpdgeo.variogram.models import Model

_SITES = 200
# On the logarithm of expected over observed variance: what is free, and the scale of the excess.
_FREE, _SPREAD = math.log(1.2), 0.15


class AnchoredLikelihood(Likelihood):
    """Adds a penalty to models that expect the samples to vary much more, or much less, than they do.

    Samples fix the slope of a variogram at short lags, but hardly its sill (Zhang 2004). Left alone, the
    likelihood drifts along that ridge to sills several times the variance of the data, which changes
    little between the samples and inflates the kriging variance away from them.
    """

    def __init__(
        self, points: Floats, basis: Floats, values: Floats, *, restricted: bool, dense: int, budget: int
    ) -> None:
        super().__init__(points, basis, values, restricted=restricted, dense=dense, budget=budget)
        rows = generator(0, "variogram").permutation(len(points))[: _SITES + 2 * basis.shape[1]]
        rest = np.eye(len(rows)) - basis[rows] @ np.linalg.pinv(basis[rows])
        observed = np.sum((values - basis @ (basis.T @ values)) ** 2) / (len(values) - basis.shape[1])
        self._witnesses, self._weights = places(points[rows]), rest / np.trace(rest) / observed

    def __call__(self, model: Model, *, rescale: bool) -> Score:
        deviance, scale, gram = super().__call__(model, rescale=rescale)
        if not math.isfinite(deviance):
            return Score(deviance, scale, gram)
        excess, step = self._excess(model, scale), 0.0
        if rescale and excess:
            for _ in range(6):  # Newton's method, on the logarithm of a further factor on the sills.
                pull = self.freedom * math.exp(-step)
                step -= (self.freedom - pull + 2 * (excess + step) / _SPREAD**2) / (pull + 2 / _SPREAD**2)
        deviance += self.freedom * (step + math.expm1(-step)) + ((excess + step) / _SPREAD) ** 2
        return Score(deviance, scale * math.exp(step), gram)

    def penalty(self, model: Model) -> float:
        """What is added to the deviance of `model`."""
        return (self._excess(model, 1.0) / _SPREAD) ** 2

    def _excess(self, model: Model, scale: float) -> float:
        matrix = covariance_matrix(compile_model(model), self._witnesses, self._witnesses)
        misfit = math.log(max(scale * float(np.vdot(matrix, self._weights)), 1e-300))
        return math.copysign(max(abs(misfit) - _FREE, 0), misfit)
