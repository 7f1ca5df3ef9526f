"""Empirical variograms, variogram models and their fitting."""

from gpdgeo.variogram.empirical import variogram
from gpdgeo.variogram.families import Exponential, Gaussian, Matern, Nugget, Spherical
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.notation import parse_model
from gpdgeo.variogram.results import Variogram

__all__ = [
    "Exponential",
    "Gaussian",
    "Matern",
    "Model",
    "Nugget",
    "Spherical",
    "Variogram",
    "parse_model",
    "variogram",
]
