"""``da.geostat``."""

import xarray as xr

from gpdgeo.accessors import packages
from gpdgeo.accessors.binding import Accessor, Method


@xr.register_dataarray_accessor("geostat")
class ArrayAccessor(Accessor):
    """Spatial statistics on the cells of a raster, in memory or chunked.

    ``da.geostat`` is one. Type checkers cannot see that, but they do understand ``ArrayAccessor(da)``.
    """

    fill_classes = Method(lambda: packages.categorical.fill_classes)
    validate_fill = Method(lambda: packages.categorical.validate_fill)
    simulate_classes = Method(lambda: packages.simulation.raster_simulate_classes)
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
    aggregate = Method(lambda: packages.explore.raster_aggregate)
    summarize = Method(lambda: packages.simulation.raster_summarize)
    summarize_zones = Method(lambda: packages.simulation.summarize_zones)
    cumulants = Method(lambda: packages.simulation.cumulants)

    local_moran = Method(lambda: packages.autocorrelation.raster_local_moran)
    local_geary = Method(lambda: packages.autocorrelation.raster_local_geary)
    local_getis_ord = Method(lambda: packages.autocorrelation.raster_local_getis_ord)
    plot_clusters = Method(lambda: packages.autocorrelation.plot_clusters)

    anisotropy = Method(lambda: packages.explore.raster_anisotropy)
    directional_correlogram = Method(lambda: packages.explore.raster_directional_correlogram)
    compare_regions = Method(lambda: packages.explore.raster_compare_regions)
    covariance_map = Method(lambda: packages.explore.covariance_map)

    median_polish = Method(lambda: packages.explore.raster_median_polish)
    trend_surface = Method(lambda: packages.explore.raster_trend_surface)

    correlation = Method(lambda: packages.association.raster_correlation)
    tjostheim = Method(lambda: packages.association.raster_tjostheim)
    bivariate_gamma = Method(lambda: packages.association.raster_bivariate_gamma)
    lagged_correlation = Method(lambda: packages.association.raster_lagged_correlation)

    explore = Method(lambda: packages.report.raster_explore)
    distribution = Method(lambda: packages.explore.raster_distribution)
    lag_scatter = Method(lambda: packages.explore.raster_lag_scatter)
    rows_and_columns = Method(lambda: packages.explore.raster_rows_and_columns)
    spatial_outliers = Method(lambda: packages.explore.raster_spatial_outliers)
