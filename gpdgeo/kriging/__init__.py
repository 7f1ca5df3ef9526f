"""Kriging: the best linear prediction between samples, with its variance."""

from gpdgeo.kriging.areal.kriging import areal_krige
from gpdgeo.kriging.bayesian import bayesian_krige
from gpdgeo.kriging.cokriging import cokrige
from gpdgeo.kriging.filling import fill_values
from gpdgeo.kriging.indicator import indicator_krige
from gpdgeo.kriging.scores import CrossValidation
from gpdgeo.kriging.support_change import (
    affine_correction,
    dispersion_variance,
    extension_variance,
    mean_variogram,
)
from gpdgeo.kriging.univariate import krige
from gpdgeo.kriging.validation import cross_validate

__all__ = [
    "CrossValidation",
    "affine_correction",
    "areal_krige",
    "bayesian_krige",
    "cokrige",
    "cross_validate",
    "dispersion_variance",
    "extension_variance",
    "fill_values",
    "indicator_krige",
    "krige",
    "mean_variogram",
]
