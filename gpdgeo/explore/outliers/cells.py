"""A whole raster in memory, which quantiles and ranks need."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.raster import Raster

MOST_CELLS = 25_000_000


def read_cells(array: xr.DataArray, purpose: str) -> tuple[str, Raster, Floats]:
    """A raster's name, its layout, and its north-up cells with NaN where they are missing."""
    raster = Raster.from_array(array)
    if raster.grid.size > MOST_CELLS:
        raise InputError(
            f"{purpose} needs the whole raster in memory, and takes up to {MOST_CELLS:,} cells, not "
            f"{raster.grid.size:,}. Cut out a window, or make the cells coarser."
        )
    name = "values" if array.name is None else str(array.name)
    return name, raster, raster.coding.decode(np.asarray(raster.data))


def cell_index(raster: Raster, flat: Ints) -> pd.MultiIndex:
    """The centers of cells, given by their north-up position row by row."""
    rows, columns = np.unravel_index(flat, raster.grid.shape)
    return pd.MultiIndex.from_arrays([raster.grid.x[columns], raster.grid.y[rows]], names=["x", "y"])
