"""Bayesian kriging of one variable."""

from __future__ import annotations

from typing import Any, Literal

import geopandas as gpd
import xarray as xr

from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import check_choice
from gpdgeo.core.targets import Onto
from gpdgeo.kriging.bayesian.fitting import Posterior, fit_posterior
from gpdgeo.kriging.bayesian.mixture import Mixture
from gpdgeo.kriging.bayesian.prior import Prior
from gpdgeo.kriging.bayesian.solver import BayesianSolver
from gpdgeo.kriging.drift import Covariates
from gpdgeo.kriging.fitting import fit_kriging
from gpdgeo.kriging.neighborhood import Neighbors, Search
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.kriging.predictor import Predictor
from gpdgeo.kriging.request import Request
from gpdgeo.kriging.transforms import TransformName
from gpdgeo.variogram.models import Model


def bayesian_krige(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    prior: Prior | None = None,
    target: Literal["measurement", "signal"] = "measurement",
    average: bool = False,
    model: Model | str = "auto",
    neighbors: Neighbors = "auto",
    trend: int | None = None,
    covariates: Covariates | None = None,
    transform: TransformName | None = None,
    interval: float | None = None,
    block: bool | float = False,
    radius: float | None = None,
    min_neighbors: int | None = None,
    sectors: int | None = None,
    seed: int = 0,
) -> xr.Dataset | gpd.GeoDataFrame:
    """Krige with a Gaussian prior on the trend and, on request, the uncertainty of the variogram.

    The model's nugget is the error of measurement. The keywords not described here are those of `krige`.

    Parameters
    ----------
    prior
        A mean and a standard deviation for any of the trend's coefficients, in the data's units, such as
        ``{"intercept": (5, 0.5), "elevation": (-0.0065, 0.001)}``; the others get a wide prior. Terms are
        named ``intercept``, ``x``, ``y``, ``x*x``, ``x*y``, ... (measured from the middle of the samples'
        bounds), after a covariate, or ``soil[clay]`` for a class. Or a vector of means and a covariance
        matrix for all terms.
    target
        ``"measurement"`` predicts a new sample, and ``"signal"`` the value without its error. They differ
        by the nugget in the variance at points.
    average
        Average over the posterior of the sills, ranges and anisotropy, instead of taking one model as
        true. `model` then gives only the form. This costs up to 40 krigings.
    model
        A model with a sill or its text; or a family or ``"auto"``, fitted by marginal likelihood.
    seed
        For the draws from the posterior, with `average`.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        The posterior mean ``prediction`` and its ``variance``, lazy if `onto` is chunked. In ``attrs``,
        ``coefficients`` and ``coefficient_covariance`` hold the trend's posterior, as JSON.

    References
    ----------
    Kitanidis, P. K. (1986). Parameter uncertainty in estimation of spatial functions: Bayesian analysis.
    Water Resources Research 22, 499–507.

    Examples
    --------
    >>> import json
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> model = "25000 Nug(0) + 135000 Sph(830)"
    >>> zinc = meuse.geostat.bayesian_krige("zinc", 40, model=model, prior={"intercept": (400, 50)})
    >>> list(json.loads(zinc.attrs["coefficients"])["intercept"])
    ['prior_mean', 'prior_sd', 'mean', 'sd']
    """
    return infer_and_krige(
        frame,
        column,
        onto,
        prior=prior,
        target=target,
        average=average,
        model=model,
        neighbors=neighbors,
        trend=trend,
        covariates=covariates,
        transform=transform,
        interval=interval,
        block=block,
        radius=radius,
        min_neighbors=min_neighbors,
        sectors=sectors,
        seed=seed,
    )[1]


def infer_and_krige(
    frame: gpd.GeoDataFrame, column: Column, onto: Onto, *, target: str, **options: Any
) -> tuple[Posterior, xr.Dataset | gpd.GeoDataFrame]:
    """What `bayesian_krige` does, with the posterior for a report to use. It needs every keyword."""
    frame, search = check_frame(frame), Search.take(options)
    measured = check_choice("target", target, ("measurement", "signal")) == "measurement"
    request = Request.check(frame, onto, options["block"], options["interval"], options["transform"])
    fit = fit_kriging(
        frame,
        column,
        request.targets.crs,
        search=search,
        sources=request.sources(options["covariates"]),
        **{name: options[name] for name in ("model", "trend", "transform")},
        mean=None,
        regressor=None,
        measurement_error=None,
    )
    check_reach(fit.samples, request.targets, fit.model)
    posterior = fit_posterior(
        fit, options["model"], options["prior"], average=options["average"], seed=options["seed"]
    )
    solvers = [
        BayesianSolver.build(posterior.system, one, request.neighborhood(fit), measured=measured)
        for one in posterior.models
    ]
    mean = (fit.trend, fit.samples.space, fit.offset, float(fit.varies))
    predictor = Mixture(
        solvers[0],
        *mean,
        transform=fit.transform,
        interval=request.interval,
        parts=tuple(Predictor(solver, *mean, block=request.block) for solver in solvers),
        weights=posterior.weights,
    )
    return posterior, request.deliver(fit, predictor, posterior.attrs | {"target": target})
