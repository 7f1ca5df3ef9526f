"""Empirical variograms, variogram models and their fitting."""

from gpdgeo.variogram.cloud import variogram_cloud
from gpdgeo.variogram.coregionalization import Coregionalization
from gpdgeo.variogram.empirical import variogram, variogram_map
from gpdgeo.variogram.families import (
    Bessel,
    Circular,
    Exponential,
    Gaussian,
    Linear,
    Logarithmic,
    Matern,
    Nugget,
    Pentaspherical,
    Periodic,
    Power,
    Spherical,
)
from gpdgeo.variogram.likelihood_fit import ModelFit, fit_model
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.notation import parse_model
from gpdgeo.variogram.rasters import raster_variogram, raster_variogram_map
from gpdgeo.variogram.results import Variogram, VariogramCloud, VariogramMap

__all__ = [
    "Bessel",
    "Circular",
    "Coregionalization",
    "Exponential",
    "Gaussian",
    "Linear",
    "Logarithmic",
    "Matern",
    "Model",
    "ModelFit",
    "Nugget",
    "Pentaspherical",
    "Periodic",
    "Power",
    "Spherical",
    "Variogram",
    "VariogramCloud",
    "VariogramMap",
    "fit_model",
    "parse_model",
    "raster_variogram",
    "raster_variogram_map",
    "variogram",
    "variogram_cloud",
    "variogram_map",
]
