"""Tests of whether similar values lie next to each other."""

from gpdgeo.autocorrelation.concentration import getis_ord
from gpdgeo.autocorrelation.correlograms.cells import raster_correlogram
from gpdgeo.autocorrelation.correlograms.features import correlogram
from gpdgeo.autocorrelation.correlograms.result import Correlogram
from gpdgeo.autocorrelation.global_tests import geary, moran
from gpdgeo.autocorrelation.hubert import gamma
from gpdgeo.autocorrelation.joins import join_counts
from gpdgeo.autocorrelation.local import (
    local_geary,
    local_getis_ord,
    local_moran,
    plot_clusters,
    raster_local_geary,
    raster_local_getis_ord,
    raster_local_moran,
)
from gpdgeo.autocorrelation.raster.global_tests import raster_geary, raster_join_counts, raster_moran
from gpdgeo.autocorrelation.results import JoinCountResult, MoranResult
from gpdgeo.core.results import TestResult

__all__ = [
    "Correlogram",
    "JoinCountResult",
    "MoranResult",
    "TestResult",
    "correlogram",
    "gamma",
    "geary",
    "getis_ord",
    "join_counts",
    "local_geary",
    "local_getis_ord",
    "local_moran",
    "moran",
    "plot_clusters",
    "raster_correlogram",
    "raster_geary",
    "raster_join_counts",
    "raster_local_geary",
    "raster_local_getis_ord",
    "raster_local_moran",
    "raster_moran",
]
