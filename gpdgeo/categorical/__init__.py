"""Class maps: filling their gaps, and the transiograms that describe them."""

from gpdgeo.categorical.areas import class_areas
from gpdgeo.categorical.fill import fill_classes
from gpdgeo.categorical.gibbs import simulate_potts
from gpdgeo.categorical.image import quantize
from gpdgeo.categorical.points import predict_classes
from gpdgeo.categorical.recode import class_mask, merge_classes
from gpdgeo.categorical.transiograms import (
    CurveModel,
    MarkovModel,
    Transiogram,
    TransiogramModel,
    raster_transiogram,
    transiogram,
)
from gpdgeo.categorical.validation.result import FillValidation
from gpdgeo.categorical.validation.validate import validate_fill

__all__ = [
    "CurveModel",
    "FillValidation",
    "MarkovModel",
    "Transiogram",
    "TransiogramModel",
    "class_areas",
    "class_mask",
    "fill_classes",
    "merge_classes",
    "predict_classes",
    "quantize",
    "raster_transiogram",
    "simulate_potts",
    "transiogram",
    "validate_fill",
]
