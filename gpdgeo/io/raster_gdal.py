"""A file that GDAL reads, as labeled arrays."""

from __future__ import annotations

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend
from gpdgeo.core.windows import register_file
from gpdgeo.io.raster_bands import Band, band_index, coding_attrs, is_descriptive, pick_variable
from gpdgeo.io.raster_cells import BandCells, alpha_bands, check_whole
from gpdgeo.io.raster_chunks import Chunks, Stamp, chunked

_VECTOR_SUFFIXES = (".csv", ".fgb", ".geojson", ".gpkg", ".json", ".shp", ".xlsx")


def open_gdal(path: str, band: Band, chunks: Chunks) -> xr.DataArray:
    """Open a file, or the variables of a container such as NetCDF."""
    stamp = Stamp.of(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with _open(path, path) as dataset:
            if dataset.count:
                return _labeled(dataset, stamp, band, chunks)
            parts = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
        variables = {}
        for part in parts:
            name = part.rpartition(":")[2].strip('/"')
            if not name.endswith(("_bnds", "_bounds")):
                with _open(part, path) as dataset:
                    variables[name] = _labeled(dataset, stamp, None, chunks or "auto")
    return pick_variable(variables, band, path)


def _open(name: str, path: str) -> Any:
    try:
        return rasterio.open(name)
    except RasterioError as error:
        advice = (
            "For points, polygons and tables use read_vector."
            if Path(path).suffix.lower() in _VECTOR_SUFFIXES
            else "Check that it is whole, and a GeoTIFF or another format that GDAL reads."
        )
        raise InputError(f"cannot open {path} as a raster ({str(error).rstrip('.')}). {advice}") from error


def _labeled(dataset: Any, stamp: Stamp, band: Band, chunks: Chunks) -> xr.DataArray:
    if dataset.dtypes[0].startswith("complex"):
        raise InputError(f"{stamp.path} holds complex numbers. Save their amplitude or phase as a raster.")
    check_whole(dataset, stamp)
    names = [dataset.descriptions[i - 1] or dataset.tags(i).get("NETCDF_VARNAME") for i in dataset.indexes]
    alpha = alpha_bands(dataset)
    bands = [i for i in dataset.indexes if i not in alpha]
    if band is not None and not (len(names) > 1 and set(names) == {band}):
        bands = [band_index(band, names, stamp.path) + 1]
    cells = BandCells.of(dataset, bands, stamp)
    identity = (repr(cells), [repr(Stamp.of(file)) for file in dataset.files])
    data = chunked(cells, dataset.block_shapes[bands[0] - 1], chunks, identity)

    attrs = _tags(dataset, bands) | coding_attrs(cells.coding, cells.dtype)
    legends = [Legend.from_band(dataset, i) for i in bands]
    if all(legend == legends[0] for legend in legends):
        attrs |= legends[0].attrs()
    names = [names[i - 1] for i in bands]
    if len(bands) == 1:
        array = xr.DataArray(data[0], dims=("y", "x"), attrs=attrs)
        if chunks is not None and dataset.block_shapes[bands[0] - 1][1] < dataset.width:
            register_file(array.data, cells)
    else:
        array = xr.DataArray(data, {"band": bands}, ("band", "y", "x"), attrs=attrs)
        if len(set(names)) > 1:
            array.attrs["long_name"] = tuple(name or "" for name in names)
    array.name = names[0] if len(set(names)) == 1 else None
    return _placed(array, dataset)


def _placed(array: xr.DataArray, dataset: Any) -> xr.DataArray:
    t, crs = dataset.transform, dataset.crs
    if max(abs(t.b), abs(t.d)) <= 1e-9 * max(abs(t.a), abs(t.e)):
        array.coords["y"] = t.f + t.e * (np.arange(dataset.height) + 0.5)
        array.coords["x"] = t.c + t.a * (np.arange(dataset.width) + 0.5)
    # CF files on longitude and latitude seldom name a CRS.
    tags = dataset.tags()
    if not crs and any(tags.get(f"{name}#units") == "degrees_north" for name in ("lat", "latitude", "y")):
        crs = "EPSG:4326" if not t.is_identity else None
    if crs:
        array.rio.write_crs(crs, inplace=True)
    return array.rio.write_transform(t, inplace=True)


def _tags(dataset: Any, bands: list[int]) -> dict[str, Any]:
    """The file's tags, and those on which the bands agree."""
    first, *others = (dataset.tags(band) for band in bands)
    shared = {key: text for key, text in first.items() if all(tags.get(key) == text for tags in others)}
    tags = {key.removeprefix("NC_GLOBAL#"): text for key, text in dataset.tags().items()} | shared
    if dataset.units[bands[0] - 1] and len({dataset.units[band - 1] for band in bands}) == 1:
        tags.setdefault("units", dataset.units[bands[0] - 1])
    tags.pop("transform", None)  # rioxarray would take it for the grid's affine transform.
    return {key: _number(text) for key, text in tags.items() if "#" not in key and is_descriptive(key)}


def _number(text: str) -> str | float:
    """A number, if it would be written back as the same text: "007" and "1.10" stay text."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(kind(text)) == text:
                return kind(text)
    return text
