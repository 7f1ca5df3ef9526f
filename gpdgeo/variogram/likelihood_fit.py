"""Fitting a variogram model to the samples themselves, by likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import check_choice, counted
from gpdgeo.core.provenance import provenance
from gpdgeo.variogram.covariates import Covariates
from gpdgeo.variogram.forms import Fixed, is_automatic
from gpdgeo.variogram.least_squares import as_model, is_family_name
from gpdgeo.variogram.mean_terms import samples_and_terms
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.selection import MIN_SAMPLES, select_model
from gpdgeo.variogram.validity import warn_if_invalid


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit:
    """A variogram model fitted by likelihood, with its trend and the models that it was compared with."""

    model: Model
    coefficients: pd.Series
    """The trend, by generalized least squares. x and y count from the middle of the samples' bounds."""
    standard_errors: pd.Series
    """Of the coefficients, taking the model as known."""
    log_likelihood: float
    """Of `model`; the restricted one for REML."""
    comparison: pd.DataFrame
    """Each form: ``model``, ``parameters``, ``log_likelihood``, ``penalty``, ``bic`` and ``chosen``."""
    attrs: dict[str, Any]
    """The settings, ``n``, whether the ``likelihood`` is exact, its ``terms``, and the ``outliers``."""

    def __repr__(self) -> str:
        attrs, model = self.attrs, self.model
        lines = [
            f"{attrs['method']} fit to {attrs['column']}, from {counted(attrs['n'], 'sample')}",
            f"  model           {model.text(5)}",
            f"  total sill      {model.sill:.5g}",
            f"  practical range {model.practical_range:.5g}",
            f"  log-likelihood  {self.log_likelihood:.3f}",
        ]
        lines = [line for line in lines if not line.endswith(" inf")]  # A model may have no sill or range.
        if attrs["likelihood"] != "exact":
            lines[-1] += f" (Vecchia's approximation, {attrs['terms']:,} terms)"
        if attrs["outliers"]:
            lines.append(f"  outliers        {attrs['outliers']:,}, whose variance is in the nugget")
        trend = pd.concat([self.coefficients, self.standard_errors], axis=1).rename_axis(None)
        lines += ["", trend.to_string(float_format="{:.5g}".format)]
        if len(self.comparison) > 1:
            table = self.comparison.drop(columns="model").rename_axis(None)
            table["chosen"] = np.where(table["chosen"], "yes", "")
            lines += ["", table.to_string(float_format="{:.2f}".format)]
        return "\n".join(lines)


def fit_model(
    frame: gpd.GeoDataFrame,
    column: Column,
    model: Model | str = "auto",
    *,
    method: Literal["reml", "ml"] = "reml",
    trend: int | None = None,
    covariates: Covariates | None = None,
    fixed: Fixed = None,
) -> ModelFit:
    """Fit a variogram model and a trend to the samples by likelihood, with no bins to choose.

    The likelihood is exact for up to 800 samples, and Vecchia's approximation for more.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    model
        ``"auto"`` compares families, anisotropy and nesting. A family name fits that family with a
        nugget. A model or its text gives the structures to fit, and is one of the starting points.
    method
        ``"reml"``, restricted maximum likelihood, allows for the estimation of the trend. ``"ml"``
        does not, but its likelihoods can be compared between different trends. Unbounded models
        take only ``"reml"``, and have no intercept.
    trend
        The degree of a polynomial of the coordinates for the mean to follow.
    covariates
        Names of columns for the mean to follow, or a mapping from name to values or to a raster.
        Text and categorical columns get a term for each class but the first.
    fixed
        Parameters to hold, such as ``{"nugget": 0, "kappa": 1.5}``: ``nugget``, ``psill``, ``range``,
        ``azimuth``, ``ratio`` and ``kappa``, then ``psill2`` and so on for further structures.
        A list of names holds them at their values in `model`.

    Returns
    -------
    ModelFit
        With ``model``, ``coefficients``, ``standard_errors``, ``log_likelihood`` and ``comparison``.

    References
    ----------
    Mardia, K. V. and Marshall, R. J. (1984). Maximum likelihood estimation of models for residual
    covariance in spatial regression. Biometrika 71, 135–146.

    Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes.
    Journal of the Royal Statistical Society B 50, 297–312.

    Examples
    --------
    >>> import numpy as np
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> river = {"root_dist": np.sqrt(meuse["dist"])}
    >>> fit = meuse.geostat.fit_model(np.log(meuse["zinc"]), "exponential", method="ml", covariates=river)
    >>> fit.model.text(2), round(fit.log_likelihood, 2)
    ('0.045 Nug(0) + 0.14 Exp(170)', -74.92)
    """
    check_choice("method", method, ("reml", "ml"))
    model = model if is_family_name(model) else as_model(model)
    samples, terms = samples_and_terms(check_frame(frame), column, trend, covariates, MIN_SAMPLES)
    found = select_model(
        model,
        samples,
        terms.to_numpy(),
        samples.values,
        restricted=method == "reml",
        fixed=fixed,
        anchored=is_automatic(model),
    )
    warn_if_invalid(found.model)
    index = pd.Index(terms.columns, name="term")
    return ModelFit(
        model=found.model,
        coefficients=pd.Series(found.coefficients, index, name="coefficient"),
        standard_errors=pd.Series(np.sqrt(found.covariance.diagonal()), index, name="standard_error"),
        log_likelihood=found.log_likelihood,
        comparison=found.comparison,
        attrs=provenance(
            method.upper(),
            column=samples.name,
            n=len(samples),
            model=found.model,
            trend=trend,
            fixed=dict(fixed) if isinstance(fixed, Mapping) else fixed,
            likelihood="exact" if found.exact else "vecchia",
            terms=found.terms,
            outliers=found.outliers,
        ),
    )
