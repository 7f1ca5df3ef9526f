"""Predicting each sample without itself, or without its fold, under the prior."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.kriging.bayesian.fitting import Posterior
from gpdgeo.kriging.bayesian.mixture import moments
from gpdgeo.kriging.bayesian.solver import BayesianSolver
from gpdgeo.kriging.holdout import held_out_globally, held_out_locally, tabulate
from gpdgeo.variogram.models import Model


def hold_out_posterior(posterior: Posterior, folds: Ints | None) -> pd.DataFrame:
    """As `hold_out`. An average of models is scored as the normal law with its mean and variance."""
    parts = np.stack([_under(model, posterior, folds) for model in posterior.models], axis=1)
    return tabulate(posterior.fit, *moments(posterior.weights, parts[0], parts[1]))


def _under(model: Model, posterior: Posterior, folds: Ints | None) -> tuple[Floats, Floats]:
    fit, system, n = posterior.fit, posterior.system, len(posterior.fit.samples)
    covariance, sites = system.under(model)
    if fit.neighborhood is None:
        apart = None if folds is None else np.append(folds, [-1] * fit.terms)  # The prior is in no fold.
        errors, variances = held_out_globally(covariance, sites, fit.terms, apart)
        return errors[:n], variances[:n]
    predictions, variances = held_out_locally(
        fit,
        fit.neighborhood,
        folds,
        lambda found: BayesianSolver(system, covariance, sites, found, model.nugget),
    )
    return fit.sites.data[:, -1] - predictions, variances
