"""Looking at data before modeling them: outliers, trends, stationarity and common grids."""

from gpdgeo.explore.aggregation.methods import aggregate, raster_aggregate
from gpdgeo.explore.outliers.distribution import Distribution, distribution, raster_distribution
from gpdgeo.explore.outliers.lags import LagScatter, lag_scatter, raster_lag_scatter
from gpdgeo.explore.outliers.margins import RowsAndColumns, raster_rows_and_columns, rows_and_columns
from gpdgeo.explore.outliers.spatial import SpatialOutliers, raster_spatial_outliers, spatial_outliers
from gpdgeo.explore.outliers.summaries import BoxCox
from gpdgeo.explore.overview.findings import Finding
from gpdgeo.explore.stationarity.comparison import RegionComparison
from gpdgeo.explore.stationarity.correlograms import (
    DirectionalCorrelogram,
    directional_correlogram,
    raster_directional_correlogram,
)
from gpdgeo.explore.stationarity.covariance import CovarianceMap, covariance_map
from gpdgeo.explore.stationarity.directions import Anisotropy, anisotropy, raster_anisotropy
from gpdgeo.explore.stationarity.regions import compare_regions, raster_compare_regions
from gpdgeo.explore.trend.polish import median_polish, plot_polish, polish_trend, raster_median_polish
from gpdgeo.explore.trend.results import TrendSurface
from gpdgeo.explore.trend.surface import raster_trend_surface, trend_surface

__all__ = [
    "Anisotropy",
    "BoxCox",
    "CovarianceMap",
    "DirectionalCorrelogram",
    "Distribution",
    "Finding",
    "LagScatter",
    "RegionComparison",
    "RowsAndColumns",
    "SpatialOutliers",
    "TrendSurface",
    "aggregate",
    "anisotropy",
    "compare_regions",
    "covariance_map",
    "directional_correlogram",
    "distribution",
    "lag_scatter",
    "median_polish",
    "plot_polish",
    "polish_trend",
    "raster_aggregate",
    "raster_anisotropy",
    "raster_compare_regions",
    "raster_directional_correlogram",
    "raster_distribution",
    "raster_lag_scatter",
    "raster_median_polish",
    "raster_rows_and_columns",
    "raster_spatial_outliers",
    "raster_trend_surface",
    "rows_and_columns",
    "spatial_outliers",
    "trend_surface",
]
