"""Reading and writing files."""

from gpdgeo.io.raster_estimate import Estimate, dry_run
from gpdgeo.io.raster_reader import open_raster
from gpdgeo.io.raster_writer import write_raster, write_rasters
from gpdgeo.io.vector_reader import read_vector
from gpdgeo.io.vector_writer import write_vector
from gpdgeo.io.weights_files import read_weights, write_weights

__all__ = [
    "Estimate",
    "dry_run",
    "open_raster",
    "read_vector",
    "read_weights",
    "write_raster",
    "write_rasters",
    "write_vector",
    "write_weights",
]
