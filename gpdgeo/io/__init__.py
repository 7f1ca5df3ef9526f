"""Reading and writing files."""

from gpdgeo.io.raster_reader import open_raster
from gpdgeo.io.raster_writer import write_raster, write_rasters
from gpdgeo.io.vector_reader import read_vector
from gpdgeo.io.vector_writer import write_vector

__all__ = ["open_raster", "read_vector", "write_raster", "write_rasters", "write_vector"]
