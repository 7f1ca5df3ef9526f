"""The method packages: real to editors and type checkers, imported on first use when running."""

from typing import TYPE_CHECKING

from gpdgeo.accessors.binding import LazyPackage

if TYPE_CHECKING:
    from gpdgeo import (
        association,
        autocorrelation,
        categorical,
        explore,
        kriging,
        patterns,
        report,
        simulation,
        smoothing,
        variogram,
        weights,
    )
else:
    association = LazyPackage("gpdgeo.association")
    autocorrelation = LazyPackage("gpdgeo.autocorrelation")
    categorical = LazyPackage("gpdgeo.categorical")
    explore = LazyPackage("gpdgeo.explore")
    kriging = LazyPackage("gpdgeo.kriging")
    patterns = LazyPackage("gpdgeo.patterns")
    report = LazyPackage("gpdgeo.report")
    simulation = LazyPackage("gpdgeo.simulation")
    smoothing = LazyPackage("gpdgeo.smoothing")
    variogram = LazyPackage("gpdgeo.variogram")
    weights = LazyPackage("gpdgeo.weights")

__all__ = [
    "association",
    "autocorrelation",
    "categorical",
    "explore",
    "kriging",
    "patterns",
    "report",
    "simulation",
    "smoothing",
    "variogram",
    "weights",
]
