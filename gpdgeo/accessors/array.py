"""``da.geostat``."""

import xarray as xr

from gpdgeo.accessors import packages
from gpdgeo.accessors.binding import Accessor, Method


@xr.register_dataarray_accessor("geostat")
class ArrayAccessor(Accessor):
    """Spatial statistics on the cells of a raster, in memory or chunked."""

    fill_classes = Method(lambda: packages.categorical.fill_classes)
    validate_fill = Method(lambda: packages.categorical.validate_fill)
    fill_values = Method(lambda: packages.kriging.fill_values)
    quantize = Method(lambda: packages.categorical.quantize)
    merge_classes = Method(lambda: packages.categorical.merge_classes)
    class_mask = Method(lambda: packages.categorical.class_mask)
    variogram = Method(lambda: packages.variogram.raster_variogram)
    variogram_map = Method(lambda: packages.variogram.raster_variogram_map)
    transiogram = Method(lambda: packages.categorical.raster_transiogram)
    moran = Method(lambda: packages.autocorrelation.raster_moran)
    geary = Method(lambda: packages.autocorrelation.raster_geary)
    join_counts = Method(lambda: packages.autocorrelation.raster_join_counts)
    correlogram = Method(lambda: packages.autocorrelation.raster_correlogram)

    local_moran = Method(lambda: packages.autocorrelation.raster_local_moran)
    local_geary = Method(lambda: packages.autocorrelation.raster_local_geary)
    local_getis_ord = Method(lambda: packages.autocorrelation.raster_local_getis_ord)
    plot_clusters = Method(lambda: packages.autocorrelation.plot_clusters)
