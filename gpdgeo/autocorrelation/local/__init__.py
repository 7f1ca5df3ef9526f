"""Local statistics: where on a map similar or contrasting values lie together."""

from gpdgeo.autocorrelation.local.cells import raster_local_geary, raster_local_getis_ord, raster_local_moran
from gpdgeo.autocorrelation.local.clusters import plot_clusters
from gpdgeo.autocorrelation.local.features import local_geary, local_getis_ord, local_moran

__all__ = [
    "local_geary",
    "local_getis_ord",
    "local_moran",
    "plot_clusters",
    "raster_local_geary",
    "raster_local_getis_ord",
    "raster_local_moran",
]
