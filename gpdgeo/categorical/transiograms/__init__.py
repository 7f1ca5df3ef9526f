"""Transiograms: how the chance of each class changes with the distance from a known one."""

from gpdgeo.categorical.transiograms.empirical import raster_transiogram, transiogram
from gpdgeo.categorical.transiograms.fitting import FORMS
from gpdgeo.categorical.transiograms.forms import CurveModel
from gpdgeo.categorical.transiograms.markov import MarkovModel
from gpdgeo.categorical.transiograms.model import TransiogramModel
from gpdgeo.categorical.transiograms.results import Transiogram
from gpdgeo.categorical.transiograms.sources import (
    ModelLike,
    model_for_map,
    model_for_sites,
)

__all__ = [
    "FORMS",
    "CurveModel",
    "MarkovModel",
    "ModelLike",
    "Transiogram",
    "TransiogramModel",
    "model_for_map",
    "model_for_sites",
    "raster_transiogram",
    "transiogram",
]
