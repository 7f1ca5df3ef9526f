"""Association between two variables that are each autocorrelated."""

from gpdgeo.association.cells import raster_bivariate_gamma, raster_correlation, raster_tjostheim
from gpdgeo.association.features import bivariate_gamma, correlation, tjostheim
from gpdgeo.association.lags import lagged_correlation, raster_lagged_correlation
from gpdgeo.association.results import Association, ByLag, ByZone, Correlation

__all__ = [
    "Association",
    "ByLag",
    "ByZone",
    "Correlation",
    "bivariate_gamma",
    "correlation",
    "lagged_correlation",
    "raster_bivariate_gamma",
    "raster_correlation",
    "raster_lagged_correlation",
    "raster_tjostheim",
    "tjostheim",
]
