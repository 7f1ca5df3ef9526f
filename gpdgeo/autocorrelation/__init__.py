"""Tests of whether similar values lie next to each other."""

from gpdgeo.autocorrelation.correlograms.cells import raster_correlogram
from gpdgeo.autocorrelation.correlograms.features import correlogram
from gpdgeo.autocorrelation.correlograms.result import Correlogram
from gpdgeo.autocorrelation.global_tests import geary, moran
from gpdgeo.autocorrelation.raster.global_tests import raster_geary, raster_join_counts, raster_moran
from gpdgeo.core.results import TestResult

__all__ = [
    "Correlogram",
    "TestResult",
    "correlogram",
    "geary",
    "moran",
    "raster_correlogram",
    "raster_geary",
    "raster_join_counts",
    "raster_moran",
]
