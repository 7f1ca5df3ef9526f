"""Kriging, spatial autocorrelation and gap filling for GeoPandas and xarray."""

from gpdgeo.core.errors import GeostatWarning, InputError
from gpdgeo.core.version import __version__

__all__ = ["GeostatWarning", "InputError", "__version__"]
