"""The solver's entry and its result."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from gpdgeo.core.errors import InputError, check_choice, check_positive
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import check_seed
from gpdgeo.smoothing.solver.engine import Engine, inverse
from gpdgeo.smoothing.solver.problem import Indices, Lambdas, Problem, pose
from gpdgeo.smoothing.solver.search import choose
from gpdgeo.smoothing.solver.uncertainty import Uncertainty, covariance_root
from gpdgeo.smoothing.splines import Floats, Splines


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A penalized fit.

    Attributes
    ----------
    field
        Coefficients as (nodes, splines). NaN in parts of the mesh that hold no samples.
    beta, beta_covariance
        The covariates' effects and their posterior covariance, which allows for the bias of smoothing.
    dof
        The trace of the hat matrix, covariates included. It is a seeded estimate unless `exact_trace`.
    lambda_time
        None without time.
    search
        `lambda_space`, `lambda_time`, `dof` and `gcv` of the fits tried.
    """

    field: Floats
    beta: Floats
    beta_covariance: Floats
    fitted: Floats
    dof: float
    exact_trace: bool
    sigma2: float
    gcv: float
    lambda_space: float
    lambda_time: float | None
    search: pd.DataFrame
    _problem: Problem
    _leaks: Floats
    _seed: int

    def uncertainty(self) -> Uncertainty:
        """What gives the variances of predictions. It is computed on the first request."""
        return self._uncertainty

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        problem = self._problem
        with _solving():
            lambdas = Lambdas(self.lambda_space, self.lambda_time or 0.0)
            root, draws = covariance_root(Engine(problem, self._seed), lambdas)
        known = problem.live.copy()
        known[problem.live] = ~np.isin(problem.parts, list(problem.anchored))
        return Uncertainty(root, self._leaks, known, self.sigma2, self.beta_covariance, draws)


def solve(
    values: Floats,
    space: sparse.csr_array,
    mass: sparse.csr_array,
    stiffness: sparse.csr_array,
    *,
    parts: Indices,
    splines: Splines | None = None,
    times: Floats | None = None,
    covariates: Floats | None = None,
    penalty: str = "integral",
    lambda_space: float | None = None,
    lambda_time: float | None = None,
    seed: int = 0,
) -> Solution:
    """Minimize the squared residuals plus the penalties on the Laplacian and on the curvature in time.

    `space` holds the finite elements' values at the rows, and `parts` numbers the connected part of each
    node. A lambda that is None is chosen by generalized cross-validation.
    """
    integral = check_choice("penalty", penalty, ("integral", "coefficients")) == "integral"
    if lambda_space is not None:
        lambda_space = check_positive("lambda_space", lambda_space)
    if lambda_time is not None:
        if splines is None:
            raise InputError("lambda_time has no meaning without time. Pass time=, or leave lambda_time out.")
        lambda_time = check_positive("lambda_time", lambda_time)
    elif splines is None:
        lambda_time = 0.0

    with _solving():
        problem = pose(
            values,
            space,
            mass,
            stiffness,
            parts=parts,
            splines=splines,
            times=times,
            covariates=covariates,
            integral=integral,
        )
        engine = Engine(problem, check_seed(seed))
        if lambda_space is None or lambda_time is None:
            lambdas, tried = choose(engine, lambda_space, lambda_time)
        else:
            lambdas, tried = Lambdas(lambda_space, lambda_time), []
        fit, live_fields = engine.finish(lambdas)

    fields = np.zeros((problem.shape[0], len(problem.live), live_fields.shape[2]))
    fields[:, problem.live] = problem.design.in_splines(live_fields)
    field = (fields @ np.r_[1, -fit.beta]).T.copy()
    field[~problem.live] = np.nan
    fitted = (problem.columns[:, 0] - fit.residuals)[np.argsort(problem.order)[: problem.rows]]
    search = pd.DataFrame(
        tried or [(*lambdas, fit.dof, fit.gcv)], columns=["lambda_space", "lambda_time", "dof", "gcv"]
    )
    if splines is None:
        search["lambda_time"] = np.nan
    return Solution(
        field=field,
        beta=fit.beta,
        beta_covariance=fit.sigma2 * inverse(fit.precision),
        fitted=fitted,
        dof=fit.dof,
        exact_trace=fit.exact_trace,
        sigma2=fit.sigma2,
        gcv=fit.gcv,
        lambda_space=lambdas.space,
        lambda_time=None if splines is None else lambdas.time,
        search=search,
        _problem=problem,
        _leaks=fields[..., 1:].copy(),
        _seed=seed,
    )


@contextmanager
def _solving() -> Iterator[None]:
    """Use one thread, since the products are small and many, and explain a breakdown."""
    try:
        with single_blas_thread():
            yield
    except np.linalg.LinAlgError as error:
        raise InputError(
            "the smoothing is too weak for these samples to determine the fit. Pass a larger lambda_space "
            "or lambda_time, or leave them out to have them chosen."
        ) from error
