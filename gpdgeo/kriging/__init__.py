"""Kriging: the best linear prediction between samples, with its variance."""

from gpdgeo.kriging.cokriging import cokrige
from gpdgeo.kriging.filling import fill_values
from gpdgeo.kriging.indicator import indicator_krige
from gpdgeo.kriging.scores import CrossValidation
from gpdgeo.kriging.univariate import krige
from gpdgeo.kriging.validation import cross_validate

__all__ = ["CrossValidation", "cokrige", "cross_validate", "fill_values", "indicator_krige", "krige"]
