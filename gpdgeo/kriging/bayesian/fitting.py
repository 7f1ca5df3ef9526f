"""From a kriging and a prior to the posterior of the trend and of the model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import check_seed
from gpdgeo.kriging.bayesian.averaging import posterior_models
from gpdgeo.kriging.bayesian.evidence import Evidence, likeliest_model
from gpdgeo.kriging.bayesian.prior import Prior, TrendPrior
from gpdgeo.kriging.bayesian.solver import System
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.neighborhood import MAX_ALL
from gpdgeo.kriging.stability import stabilize
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.forms import is_automatic
from gpdgeo.variogram.least_squares import is_family_name
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.selection import MIN_SAMPLES

_DENSE, _SEARCH_BUDGET, _FINAL_BUDGET = 800, 8000, 1 << 15


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the samples and the prior say: one model, or several with weights."""

    fit: Kriging
    system: System
    models: list[Model]
    weights: Floats
    attrs: dict[str, Any]


def fit_posterior(
    fit: Kriging, request: Model | str, prior: Prior | None, *, average: bool, seed: int
) -> Posterior:
    """Carry on from the classical `fit`, which has chosen the form of the model that `request` asks for."""
    samples, model, fitting = fit.samples, fit.model, is_family_name(request)
    n, seed = len(samples), check_seed(seed)
    for name in ("mean", "regressor", "measurement_error"):
        if name in fit.attrs:
            raise InputError(f"Bayesian kriging takes no {name}. Set it to None beside the prior.")
    if not model.bounded:
        raise InputError(
            f"the model {model.text(4)} has no sill, so it leaves the mean undefined and no prior can bear "
            "on it. Use a family with a sill, such as 'exponential', or use krige."
        )
    if average and n < MIN_SAMPLES:
        raise InputError(f"average=True needs at least {MIN_SAMPLES} samples, not {n}.")
    if average and samples.is_constant and fit.varies:
        raise InputError(f"{samples.name!r} is constant, so it cannot weigh models. Leave average out.")
    if average and fit.attrs.get("value_transform") in ("log", "box-cox"):
        warn(
            "an average of models has heavy tails, which the back-transform turns into very large means "
            "far from the samples. Mask the map to the sampled area, or rely on lower and upper there."
        )
    belief = TrendPrior.build(prior, fit, 0.0 if fitting or average else model.sill)
    models, weights, quantiles = [model], np.ones(1), None
    with single_blas_thread():
        if not fit.varies:  # The samples lie on the trend, and so settle it.
            models = [Nugget(psill=(1e-6 * belief.deviation) ** 2)]
        elif fitting or average:
            evidence = Evidence(samples, fit.sites.data, belief, dense=_DENSE, budget=_SEARCH_BUDGET)
            if fitting:
                model = likeliest_model(evidence, model, hold_shape=is_automatic(request))
                models = [model := stabilize(model, fit.sites, fit.neighborhood)]
            if average:
                found = posterior_models(evidence, model, add_nugget=fitting, seed=seed)
                models, weights, quantiles = found.models, found.weights, found.quantiles
        if fit.neighborhood is None and len(models) * n * n > MAX_ALL**2:
            raise InputError(
                f"averaging {len(models)} krigings from all {n:,} samples needs about "
                f"{8e-9 * len(models) * n * n:,.0f} GB. Pass neighbors=64."
            )
        dense = n if fit.neighborhood is None else _DENSE
        evidence = Evidence(samples, fit.sites.data, belief, dense=dense, budget=_FINAL_BUDGET)
        logs, means, covariances = map(np.array, zip(*map(evidence.condition, models), strict=True))
    apart = means - weights @ means
    within = np.tensordot(weights, covariances, 1)
    mean, covariance = belief.in_user_units(
        weights @ means, (within + (weights * apart.T) @ apart) * fit.varies
    )

    figures = np.sqrt(belief.covariance.diagonal()), mean, np.sqrt(np.abs(covariance.diagonal()))
    rows = np.column_stack([belief.mean, *figures]).tolist()
    attrs = fit.attrs | provenance(
        "Bayesian kriging",
        model=model,
        coefficients={
            name: dict(zip(("prior_mean", "prior_sd", "mean", "sd"), row, strict=True))
            for name, row in zip(belief.names, rows, strict=True)
        },
        coefficient_covariance=covariance,
        trend_origin=fit.trend.center if len(fit.trend) > 1 else None,
        log_marginal_likelihood=logs[0] if fit.varies and not average and evidence.count == n else None,
        averaged_models=len(models) if quantiles else None,
        model_quantiles=quantiles,
        seed=seed if quantiles else None,
    )
    return Posterior(fit, System.build(fit, belief), models, weights, attrs)
