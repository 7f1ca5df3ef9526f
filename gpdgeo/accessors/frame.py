"""``gdf.geostat``."""

import pandas as pd

from gpdgeo.accessors import packages
from gpdgeo.accessors.binding import Accessor, Method


@pd.api.extensions.register_dataframe_accessor("geostat")
class FrameAccessor(Accessor):
    """Spatial statistics on the points or polygons of a GeoDataFrame.

    ``gdf.geostat`` is one. Type checkers cannot see that, but they do understand ``FrameAccessor(gdf)``.
    """

    weights = Method(lambda: packages.weights.weights)
    describe_weights = Method(lambda: packages.weights.describe_weights)
    spatial_lag = Method(lambda: packages.weights.spatial_lag)
    moran = Method(lambda: packages.autocorrelation.moran)
    geary = Method(lambda: packages.autocorrelation.geary)
    getis_ord = Method(lambda: packages.autocorrelation.getis_ord)
    join_counts = Method(lambda: packages.autocorrelation.join_counts)
    gamma = Method(lambda: packages.autocorrelation.gamma)
    correlogram = Method(lambda: packages.autocorrelation.correlogram)

    variogram = Method(lambda: packages.variogram.variogram)
    fit_model = Method(lambda: packages.variogram.fit_model)
    variogram_cloud = Method(lambda: packages.variogram.variogram_cloud)
    variogram_map = Method(lambda: packages.variogram.variogram_map)
    krige = Method(lambda: packages.kriging.krige)
    kriging_report = Method(lambda: packages.report.kriging_report)
    cokrige = Method(lambda: packages.kriging.cokrige)
    indicator_krige = Method(lambda: packages.kriging.indicator_krige)
    areal_krige = Method(lambda: packages.kriging.areal_krige)
    bayesian_krige = Method(lambda: packages.kriging.bayesian_krige)
    simulate = Method(lambda: packages.simulation.simulate)
    cross_validate = Method(lambda: packages.kriging.cross_validate)
    predict_classes = Method(lambda: packages.categorical.predict_classes)
    simulate_classes = Method(lambda: packages.simulation.simulate_classes)
    transiogram = Method(lambda: packages.categorical.transiogram)
    smooth = Method(lambda: packages.smoothing.smooth)
    aggregate = Method(lambda: packages.explore.aggregate)
    summarize = Method(lambda: packages.simulation.summarize)

    local_moran = Method(lambda: packages.autocorrelation.local_moran)
    local_geary = Method(lambda: packages.autocorrelation.local_geary)
    local_getis_ord = Method(lambda: packages.autocorrelation.local_getis_ord)
    plot_clusters = Method(lambda: packages.autocorrelation.plot_clusters)

    anisotropy = Method(lambda: packages.explore.anisotropy)
    directional_correlogram = Method(lambda: packages.explore.directional_correlogram)
    compare_regions = Method(lambda: packages.explore.compare_regions)

    median_polish = Method(lambda: packages.explore.median_polish)
    trend_surface = Method(lambda: packages.explore.trend_surface)

    correlation = Method(lambda: packages.association.correlation)
    tjostheim = Method(lambda: packages.association.tjostheim)
    bivariate_gamma = Method(lambda: packages.association.bivariate_gamma)
    lagged_correlation = Method(lambda: packages.association.lagged_correlation)

    intensity = Method(lambda: packages.patterns.intensity)
    quadrat_test = Method(lambda: packages.patterns.quadrat_test)
    clark_evans = Method(lambda: packages.patterns.clark_evans)
    ripley = Method(lambda: packages.patterns.ripley)

    explore = Method(lambda: packages.report.explore)
    distribution = Method(lambda: packages.explore.distribution)
    lag_scatter = Method(lambda: packages.explore.lag_scatter)
    rows_and_columns = Method(lambda: packages.explore.rows_and_columns)
    spatial_outliers = Method(lambda: packages.explore.spatial_outliers)
