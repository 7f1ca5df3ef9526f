"""From a table and the user's options to a kriging that is ready to solve."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, numeric_column
from gpdgeo.core.errors import InputError, check_positive, counted, listed, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.kriging.drift import Drift, Sources
from gpdgeo.kriging.neighborhood import Neighborhood, Search
from gpdgeo.kriging.plausibility import check_model_units
from gpdgeo.kriging.regression import Regression
from gpdgeo.kriging.stability import stabilize
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.kriging.transforms import Transform, TransformName
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.models import Model, nest
from gpdgeo.variogram.selection import MIN_SAMPLES, Selection, select_model
from gpdgeo.variogram.trend import Trend
from gpdgeo.variogram.validity import require_sill


@dataclass(frozen=True, eq=False)
class Kriging:
    """Samples with their model. The values of `sites` are transformed, less `offset` and `explained`."""

    samples: Samples
    site_of_row: Ints
    """For each row of the user's table, its site or -1."""
    trend: Trend
    drift: Drift
    transform: Transform | None
    regression: Regression | None
    offset: float
    explained: Floats
    """What the regression accounts for at each sample."""
    model: Model
    """Of the signal: without what counts as measurement error."""
    sites: Sites
    neighborhood: Neighborhood | None
    attrs: dict[str, Any]
    selection: Selection | None = None
    """How the model was chosen, unless it was given."""

    @property
    def terms(self) -> int:
        return self.sites.data.shape[1] - 1

    @property
    def varies(self) -> bool:
        return bool(self.model.sill or self.sites.noise.any())

    @property
    def covariance(self) -> Covariance:
        """With no variance left, any model gives the same prediction; its variance is then scaled to zero."""
        model = self.model if self.varies else Nugget(psill=1)
        return compile_model(model, coincidence(self.samples.points, self.samples.space))


def fit_kriging(
    frame: gpd.GeoDataFrame,
    column: Column,
    crs: CRS | None,
    *,
    model: Model | str,
    search: Search,
    mean: float | None,
    trend: int | None,
    sources: Sources,
    regressor: Any,
    transform: TransformName | None,
    measurement_error: float | str | None,
) -> Kriging:
    """Check the samples and options, and fit what was not given. The options are those of `krige`."""
    fitting = is_family_name(model)
    _check_together(mean, sources, transform, measurement_error)
    name, values = numeric_column(frame, column)
    drift, terms_by_row = Drift.learn(frame, sources)
    errors_by_row = _error_variances(frame, measurement_error)
    lacking = np.isnan(np.column_stack([terms_by_row, errors_by_row])).any(axis=1) & ~np.isnan(values)
    if lacking.any():
        what = "covariate" if np.isnan(terms_by_row[lacking]).any() else "measurement error"
        warn(f"{counted(int(lacking.sum()), 'sample')} without a {what} left out.")
    kept = np.flatnonzero(~lacking)
    frame = frame.iloc[kept] if lacking.any() else frame
    minimum, purpose = (MIN_SAMPLES, "fitting a variogram") if fitting else (1, "kriging")
    series = pd.Series(values[kept], frame.index, name=name)
    samples = Samples.from_frame(frame, series, crs=crs, minimum=minimum, purpose=purpose)

    polynomial = Trend.build(samples, trend, known_mean=mean is not None)
    covariates = np.reshape([*map(samples.per_site, terms_by_row[kept].T)], (-1, len(samples))).T
    design = np.hstack(
        [polynomial.design(samples.xy), covariates if regressor is None else covariates[:, :0]]
    )
    _check_design(design, sources if regressor is None else {}, search.count(len(samples)))
    reshaping = None if transform is None else Transform.fit(transform, samples.values, name)
    scores = samples.values if reshaping is None else reshaping.forward(samples.values)
    regression, explained = None, np.zeros(len(samples))
    if regressor is not None:
        regression, explained = Regression.fit(regressor, covariates, scores)
    scores = scores - explained
    offset = float(np.median(scores) if mean is None else mean)
    selection = select_model(str(model), samples, design, scores - offset) if fitting else None
    chosen = as_model(model) if selection is None else selection.model
    if mean is not None or transform:
        require_sill(chosen, "a transform" if transform else "a known mean", "leave it out")
    if not chosen.sill and not fitting and not samples.is_constant:
        raise InputError(f"the model {chosen} has no variance, but {name!r} varies. Give it a sill.")
    if not fitting:
        check_model_units(chosen, samples, frame)
        if samples.is_constant and len(samples) > 2:
            warn(f"{name!r} is {samples.values[0]:g} everywhere. Check that it is the right column.")

    # The mean of several measurements in one place has a smaller error.
    noise = samples.per_site(errors_by_row[kept]) / np.bincount(samples.site_of_row[samples.site_of_row >= 0])
    if fitting and noise.any():
        chosen = with_nugget(chosen, max(chosen.nugget - float(noise.mean()), 0))
    sites = Sites(places(samples.points), noise, np.column_stack([design, scores - offset]))
    neighborhood = search.neighborhood(sites.places, chosen)
    signal = chosen = stabilize(chosen, sites, neighborhood)
    if measurement_error == "nugget":
        signal, sites = with_nugget(chosen, 0), sites._replace(noise=noise + chosen.nugget)

    kind = "simple" if mean is not None else "universal" if trend else "ordinary"
    attrs = provenance(
        "regression kriging"
        if regression
        else "kriging with external drift"
        if sources
        else f"{kind} kriging",
        column=name,
        n=len(samples),
        model=chosen,
        **search.used(len(samples), neighborhood),
        mean=mean,
        trend=trend,
        covariates=list(sources) or None,
        regressor=regression and regression.name,
        transform=transform,
        power=reshaping.power if reshaping and transform == "box-cox" else None,
        measurement_error=measurement_error,
    )
    site_of_row = np.full(len(lacking), -1)
    site_of_row[kept] = samples.site_of_row
    return Kriging(
        samples,
        site_of_row,
        polynomial,
        drift,
        reshaping,
        regression,
        offset,
        explained,
        signal,
        sites,
        neighborhood,
        attrs,
        selection,
    )


def _check_together(mean: object, sources: Sources, transform: object, error: object) -> None:
    if mean is not None and not (isinstance(mean, numbers.Real) and math.isfinite(mean)):
        raise InputError(f"mean must be a number, not {mean!r}. Leave it out to have it estimated.")
    if mean is not None and (sources or transform):
        raise InputError("a known mean cannot go with covariates or a transform. Leave mean out.")
    if transform and error not in (None, "nugget"):
        raise InputError(
            "a measurement error in the variable's units does not carry over to its transform. "
            "Use measurement_error='nugget'."
        )


def _check_design(design: Floats, sources: Sources, count: int | None) -> None:
    n, terms = design.shape
    if sources and (n <= terms or np.linalg.matrix_rank(design, rtol=1e-8) < terms):
        raise InputError(
            f"the trend with the covariates {listed(map(repr, sources))} is rank-deficient: "
            f"{counted(n, 'sample')} "
            f"cannot tell its {terms} terms apart. Leave out a covariate that follows from the others."
        )
    if count is not None and count < terms:
        raise InputError(f"the trend has {terms} terms, so neighbors must be at least that, not {count}.")


def _error_variances(frame: gpd.GeoDataFrame, error: float | str | None) -> Floats:
    if not isinstance(error, str) or error == "nugget":
        known = 0 if error is None or isinstance(error, str) else error
        return np.full(len(frame), check_positive("measurement_error", known, zero=True))
    variances = numeric_column(frame, error)[1]
    if (variances < 0).any():
        raise InputError(f"the measurement errors in {error!r} are variances, and cannot be negative.")
    return variances


def with_nugget(model: Model, nugget: float) -> Model:
    others = [part for part in model.structures if not isinstance(part, Nugget)]
    return nest([Nugget(psill=nugget), *others] if nugget or not others else others)
