"""The method packages: real to editors and type checkers, imported on first use when running."""

from typing import TYPE_CHECKING

from gpdgeo.accessors.binding import LazyPackage

if TYPE_CHECKING:
    from gpdgeo import autocorrelation, categorical, kriging, variogram, weights
else:
    autocorrelation = LazyPackage("gpdgeo.autocorrelation")
    categorical = LazyPackage("gpdgeo.categorical")
    kriging = LazyPackage("gpdgeo.kriging")
    variogram = LazyPackage("gpdgeo.variogram")
    weights = LazyPackage("gpdgeo.weights")

__all__ = ["autocorrelation", "categorical", "kriging", "variogram", "weights"]
