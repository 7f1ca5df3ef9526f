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
        simulation,
        smoothing,
        variogram,
        weights,
    )
    from gpdgeo.report import explore as explore_reports
    from gpdgeo.report import kriging as kriging_reports
else:
    association = LazyPackage("gpdgeo.association")
    autocorrelation = LazyPackage("gpdgeo.autocorrelation")
    categorical = LazyPackage("gpdgeo.categorical")
    explore = LazyPackage("gpdgeo.explore")
    explore_reports = LazyPackage("gpdgeo.report.explore")
    kriging = LazyPackage("gpdgeo.kriging")
    kriging_reports = LazyPackage("gpdgeo.report.kriging")
    patterns = LazyPackage("gpdgeo.patterns")
    simulation = LazyPackage("gpdgeo.simulation")
    smoothing = LazyPackage("gpdgeo.smoothing")
    variogram = LazyPackage("gpdgeo.variogram")
    weights = LazyPackage("gpdgeo.weights")

__all__ = [
    "association",
    "autocorrelation",
    "categorical",
    "explore",
    "explore_reports",
    "kriging",
    "kriging_reports",
    "patterns",
    "simulation",
    "smoothing",
    "variogram",
    "weights",
]
