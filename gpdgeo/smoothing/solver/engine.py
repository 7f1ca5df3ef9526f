"""Fits at given lambdas: picks the smoother that suits the problem, and adds the covariates and the trace."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpdgeo.core.seeds import generator
from gpdgeo.smoothing.solver.nodal import ByNodes, Nodes
from gpdgeo.smoothing.solver.problem import Lambdas, Problem
from gpdgeo.smoothing.solver.smoother import Smoother
from gpdgeo.smoothing.solver.spectral import ByCoefficients, ByRows, BySites, Spectrum
from gpdgeo.smoothing.splines import Floats

# The largest dense matrices: for one fit, for each of a search's fits, and for each mode.
_DENSE, _DENSE_IN_SEARCH, _DENSE_BY_MODE = 2500, 700, 500
# What the probes of the trace may add up to. Many rows need few probes.
_PROBED_ROWS, _PROBED_COEFFICIENTS = 60_000, 150_000
_FINE, _ROUGH = 1e-12, 1e-5


@dataclass(frozen=True, eq=False)
class Fit:
    """The fit at one pair of lambdas. `precision` is that of the covariates' effects, for unit noise."""

    beta: Floats
    precision: Floats
    residuals: Floats
    dof: float
    exact_trace: bool
    sigma2: float
    gcv: float


class Engine:
    """Holds what fits at different lambdas share."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.seed = problem, seed
        # Solving only for what the penalty can act on reproduces constants and lines at any lambda.
        self.free, self.rest = problem.split(problem.columns)

    def smoother(self, lambdas: Lambdas, *, searching: bool = False) -> Smoother:
        """The quickest smoother or, outside a search, an exact one if the problem allows."""
        problem = self.problem
        (modes, nodes), rows, sites = problem.shape, len(problem.order), problem.sites.max() + 1
        if nodes <= _DENSE:
            most = _DENSE_IN_SEARCH if searching and modes > 1 else _DENSE
            if modes * nodes <= (min(most, rows) if searching else most) and modes * nodes <= 10 * rows:
                return ByCoefficients(self._spectrum, lambdas)
            if rows <= most:
                return ByRows(self._spectrum, lambdas)
            if sites <= _DENSE_BY_MODE:
                return BySites(self._spectrum, lambdas)
        return ByNodes(self._nodes, lambdas)

    def score(self, lambdas: Lambdas) -> Fit:
        """A fit that is precise enough to compare lambdas by."""
        smoother = self.smoother(lambdas, searching=True)
        if (trace := smoother.trace()) is not None:
            return self._fit(smoother.fitted(self.rest, _ROUGH), trace, True)
        probes = self._probes(1)
        fitted = smoother.fitted(np.c_[self.rest, probes], _ROUGH)
        count = self.rest.shape[1]
        return self._fit(fitted[:, :count], self._estimate(probes, fitted[:, count:]), False)

    def finish(self, lambdas: Lambdas) -> tuple[Fit, Floats]:
        """The fit in full precision, and the fields of the values and of each covariate."""
        smoother = self.smoother(lambdas)
        fields = smoother.field(self.rest, _FINE)
        trace = smoother.trace()
        exact = trace is not None
        if trace is None:
            probes = self._probes(4)
            exact = probes.shape[1] == len(probes)
            batches = np.array_split(probes, 4, axis=1)
            fitted = np.hstack([smoother.fitted(batch, 1e-9 if exact else _ROUGH) for batch in batches])
            trace = self._estimate(probes, fitted)
        fit = self._fit(self.problem.design.at_rows(fields), trace, exact)
        fields += self.free
        self.problem.level(fields)
        return fit, fields

    def _fit(self, fitted: Floats, trace: float, exact: bool) -> Fit:
        left = self.rest - fitted
        precision = self.rest[:, 1:].T @ left[:, 1:]
        precision = (precision + precision.T) / 2
        covariance = inverse(precision)
        beta = covariance @ (self.rest[:, 1:].T @ left[:, 0])
        residuals = left[:, 0] - left[:, 1:] @ beta
        dof = float(trace + np.sum(covariance * (left[:, 1:].T @ left[:, 1:])) - len(self.problem.anchored))
        rows = self.problem.rows
        if not rows - dof > 1e-12 * rows:
            raise np.linalg.LinAlgError("the fit interpolates")
        sigma2 = float(residuals @ residuals) / (rows - dof)
        return Fit(beta, precision, residuals, dof, exact, sigma2, rows * sigma2 / (rows - dof))

    def _probes(self, effort: int) -> Floats:
        """Random signs, the same at all lambdas so that GCV stays smooth; unit vectors if as few will do."""
        rows = len(self.rest)
        affordable = max(_PROBED_COEFFICIENTS // math.prod(self.problem.shape), 7)
        count = effort * int(np.clip(min(_PROBED_ROWS // rows, affordable), 3, 63))
        if count >= rows:
            probes = np.eye(rows)
        else:
            signs = generator(self.seed, "smoothing trace").integers(2, size=(count, rows)).T
            probes = (2.0 * signs - 1) / np.sqrt(count)
        return self.problem.split(probes)[1]

    def _estimate(self, probes: Floats, fitted: Floats) -> float:
        """Hutchinson's estimate of the share of the trace that the penalty can take away, plus the rest."""
        free = self.problem.part_count * self.problem.lines.shape[1]
        return free + (len(probes) - free) * float(np.sum(probes * fitted) / np.sum(probes**2))

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self.problem)

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes(self.problem)


def inverse(precision: Floats) -> Floats:
    """The inverse of a small positive definite matrix whose variables may differ widely in scale."""
    if not (np.diag(precision) > 0).all():
        raise np.linalg.LinAlgError("the field reproduces a covariate")
    scales = np.outer(*[np.sqrt(np.diag(precision))] * 2)
    return np.linalg.inv(precision / scales) / scales
