"""Kriging, spatial autocorrelation and gap filling for GeoPandas and xarray.

Importing the package registers ``gdf.geostat`` on GeoDataFrames and ``da.geostat`` on DataArrays.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gpdgeo.accessors import ArrayAccessor, FrameAccessor
from gpdgeo.core.errors import GeostatWarning, InputError
from gpdgeo.core.template import grid
from gpdgeo.core.version import __version__

if TYPE_CHECKING:
    from gpdgeo import (
        association,
        autocorrelation,
        categorical,
        datasets,
        explore,
        io,
        kriging,
        patterns,
        report,
        simulation,
        smoothing,
        variogram,
        weights,
    )
    from gpdgeo.io import open_raster, read_vector, read_weights, write_raster, write_vector, write_weights
    from gpdgeo.simulation.fields import simulate

__all__ = [
    "ArrayAccessor",
    "FrameAccessor",
    "GeostatWarning",
    "InputError",
    "__version__",
    "association",
    "autocorrelation",
    "categorical",
    "datasets",
    "explore",
    "grid",
    "io",
    "kriging",
    "open_raster",
    "patterns",
    "read_vector",
    "read_weights",
    "report",
    "simulate",
    "simulation",
    "smoothing",
    "variogram",
    "weights",
    "write_raster",
    "write_vector",
    "write_weights",
]

# The rest is imported on first use, which keeps `import gpdgeo` quick.
_FUNCTIONS = {
    "open_raster": "io",
    "read_vector": "io",
    "write_raster": "io",
    "write_vector": "io",
    "read_weights": "io",
    "write_weights": "io",
    "simulate": "simulation.fields",
}


if not TYPE_CHECKING:  # A type checker would take any misspelled name for one of these.

    def __getattr__(name: str) -> Any:
        if name in _FUNCTIONS:
            return getattr(importlib.import_module(f"gpdgeo.{_FUNCTIONS[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"gpdgeo.{name}")
        raise AttributeError(f"module 'gpdgeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
