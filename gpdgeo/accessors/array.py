"""``da.geostat``."""

import xarray as xr

from gpdgeo.accessors import packages
from gpdgeo.accessors.binding import Accessor, Method


@xr.register_dataarray_accessor("geostat")
class ArrayAccessor(Accessor):
    """Spatial statistics on the cells of a raster, in memory or chunked."""

    fill_classes = Method(lambda: packages.categorical.fill_classes)
