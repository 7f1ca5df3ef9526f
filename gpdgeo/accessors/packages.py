"""The method packages: real to editors and type checkers, imported on first use when running."""

from typing import TYPE_CHECKING

from gpdgeo.accessors.binding import LazyPackage

if TYPE_CHECKING:
    from gpdgeo import autocorrelation, categorical, kriging, variogram, weights
    from gpdgeo.report import kriging as kriging_reports
else:
    autocorrelation = LazyPackage("gpdgeo.autocorrelation")
    categorical = LazyPackage("gpdgeo.categorical")
    kriging = LazyPackage("gpdgeo.kriging")
    kriging_reports = LazyPackage("gpdgeo.report.kriging")
    variogram = LazyPackage("gpdgeo.variogram")
    weights = LazyPackage("gpdgeo.weights")

__all__ = ["autocorrelation", "categorical", "kriging", "kriging_reports", "variogram", "weights"]
