"""Tests of whether similar values lie next to each other."""

from gpdgeo.autocorrelation.global_tests import geary, moran
from gpdgeo.core.results import TestResult

__all__ = ["TestResult", "geary", "moran"]
