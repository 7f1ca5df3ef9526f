"""Opening a raster file."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from gpdgeo.core.errors import InputError, did_you_mean
from gpdgeo.core.files import PathLike
from gpdgeo.io.raster_chunks import Chunks
from gpdgeo.io.raster_gdal import open_gdal
from gpdgeo.io.raster_zarr import is_zarr, open_zarr


def open_raster(path: PathLike, *, band: int | str | None = None, chunks: Chunks = "auto") -> xr.DataArray:
    """Open a raster lazily, with its cells as they are stored.

    Parameters
    ----------
    path : str or path
        A GeoTIFF, COG, VRT, ASCII grid, ERDAS IMG, NetCDF or other file that GDAL reads, or a Zarr store.
    band : int or str, optional
        One band, by its number from 1, its description or its variable's name. By default, all of them.
    chunks : "auto", int, (rows, columns) or None
        "auto" gives chunks of about 1024 cells a side that follow the file's blocks. None loads the raster.

    Returns
    -------
    xarray.DataArray
        (y, x) for one band, else (band, y, x), in the file's dtype. The attributes hold nodata
        (``_FillValue``), ``scale_factor``, ``add_offset``, ``palette``, ``class_names`` and the file's
        tags. gpdgeo's methods apply them; for arithmetic of your own, mask and scale the cells first.

    Notes
    -----
    Cells hidden by a mask or alpha band become nodata. If an integer file names no nodata value,
    it is read once here, to find a value that no visible cell has. Bands that differ in nodata,
    scale or offset are decoded to floats with NaN.

    Examples
    --------
    >>> import gpdgeo, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rock.tif")
    ...     gpdgeo.write_raster(gpdgeo.datasets.load("jura_rock"), path)
    ...     rock = gpdgeo.open_raster(path, chunks=None)
    >>> rock.dims, rock.dtype.name
    (('y', 'x'), 'uint8')
    """
    name = _located(path)
    array = (open_zarr if is_zarr(Path(name)) else open_gdal)(name, band, chunks)
    return array.load() if chunks is None else array


def _located(path: PathLike) -> str:
    """An absolute path, which holds on workers and after a change of folder, or a name in GDAL's syntax."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a raster file, not {type(path).__name__}.")
    text, file = os.fspath(path), Path(path).expanduser()
    if file.exists():
        return str(file.absolute())
    if text.startswith("/vsi") or (":" in text[2:] and text.partition(":")[0].replace("+", "").isalnum()):
        return text
    beside = [entry.name for entry in file.parent.glob("*")]
    raise InputError(
        f"the raster {text} does not exist.{did_you_mean(file.name, beside) or ' Check the path.'}"
    )
