"""Point patterns: intensity, tests, summary functions and simulation."""

from gpdgeo.patterns.density import intensity
from gpdgeo.patterns.functions import ripley
from gpdgeo.patterns.processes import simulate_points
from gpdgeo.patterns.randomness import clark_evans, quadrat_test
from gpdgeo.patterns.results import ClarkEvansTest, PatternFunction, QuadratTest

__all__ = [
    "ClarkEvansTest",
    "PatternFunction",
    "QuadratTest",
    "clark_evans",
    "intensity",
    "quadrat_test",
    "ripley",
    "simulate_points",
]
