"""Opening a raster file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from gpdgeo.core.errors import InputError, did_you_mean
from gpdgeo.core.files import PathLike
from gpdgeo.io.raster_chunks import Chunks
from gpdgeo.io.raster_gdal import open_gdal, open_mosaic
from gpdgeo.io.raster_paths import in_gdal_syntax, tile_files
from gpdgeo.io.raster_zarr import is_zarr, open_zarr


def open_raster(
    path: PathLike | Sequence[PathLike], *, band: int | str | None = None, chunks: Chunks = "auto"
) -> xr.DataArray:
    """Open a raster lazily, with its cells as they are stored.

    Parameters
    ----------
    path : str, path or list
        A GeoTIFF, COG, VRT, ASCII grid, ERDAS IMG, NetCDF or other file that GDAL reads, or a Zarr store.
        A folder, a glob pattern or a list of adjacent tiles opens as one mosaic.
    band : int or str, optional
        One band, by its number from 1, its description or its date, or one variable. By default, all.
    chunks : "auto", int, (rows, columns) or None
        "auto" gives chunks of about 1024 cells a side that follow the file's blocks. None loads the raster.

    Returns
    -------
    xarray.DataArray
        (y, x) for one band, else (time, y, x) or (band, y, x), in the file's dtype. Attributes hold nodata
        (``_FillValue``), ``scale_factor``, ``add_offset``, ``palette``, ``class_names`` and the file's
        tags. gpdgeo's methods apply them; for arithmetic of your own, mask and scale the cells first.

    Notes
    -----
    Cells hidden by a mask or alpha band become nodata. If an integer file names no nodata value,
    it is read once here, to find a value that no visible cell has. Bands that differ in nodata,
    scale or offset are decoded to floats with NaN.

    In a mosaic, cells that no tile covers are nodata. Where tiles overlap, the last one with a value counts.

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
    names = _files(path)
    if len(names) > 1:
        given: Any = path if isinstance(path, list | tuple) else [path]
        origins = [str(Path(part).expanduser().absolute()) for part in given]
        return open_mosaic(names, origins, band, chunks)
    name = names[0]
    array = (open_zarr if is_zarr(Path(name)) else open_gdal)(name, band, chunks)
    return array.load() if chunks is None else array


def _files(path: PathLike | Sequence[PathLike]) -> list[str]:
    if isinstance(path, list | tuple):
        if not path:
            raise InputError("the list of tiles is empty. Give at least one file.")
        return list(dict.fromkeys(name for part in path for name in _files(part)))
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a raster file, not {type(path).__name__}.")
    tiles = tile_files(path)
    if tiles == []:
        raise InputError(
            f"no raster file is found at {os.fspath(path)}. Check the path; "
            "for tiles in subfolders, give a pattern such as 'tiles/**/*.tif'."
        )
    return [_located(path)] if tiles is None else [_located(name) for name in tiles]


def _located(path: PathLike) -> str:
    """An absolute path, which holds on workers and after a change of folder, or a name in GDAL's syntax."""
    text, file = os.fspath(path), Path(path).expanduser()
    if file.exists():
        return str(file.absolute())
    if in_gdal_syntax(text):
        return text
    beside = [entry.name for entry in file.parent.glob("*")]
    raise InputError(
        f"the raster {text} does not exist.{did_you_mean(file.name, beside) or ' Check the path.'}"
    )
