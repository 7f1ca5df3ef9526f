"""Files that GDAL reads, as labeled arrays."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from rasterio.crs import CRS
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gpdgeo.core.arrays import Array
from gpdgeo.core.errors import InputError, listed
from gpdgeo.core.legend import Legend
from gpdgeo.core.stacks import register_slices
from gpdgeo.core.windows import register_file
from gpdgeo.io.raster_bands import VARIABLE_TAG, Band, band_index, coding_attrs, is_descriptive, pick_variable
from gpdgeo.io.raster_cells import ONE_THREAD, BandCells, alpha_bands, check_whole, quick_opening
from gpdgeo.io.raster_chunks import Chunks, Stamp, chunked
from gpdgeo.io.raster_mosaic import Source, join, note_mosaic
from gpdgeo.io.raster_origins import origin_stamps
from gpdgeo.io.raster_steps import dated, netcdf_steps

_VECTOR_SUFFIXES = (".csv", ".fgb", ".geojson", ".gpkg", ".json", ".shp", ".xlsx")


def open_gdal(path: str, band: Band, chunks: Chunks) -> xr.DataArray:
    """Open a file, or the variables of a container such as NetCDF."""
    stamp = Stamp.of(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        # Labeling may read cells in other threads, so it is done outside the lock.
        with ONE_THREAD, _open(path, path) as dataset:
            source = _source(dataset, stamp, band) if dataset.count else None
            parts = {} if dataset.count else _variables(dataset)
        if source is not None:
            return _labeled(source, chunks)
        variables = {}
        for name, part in parts.items():
            with ONE_THREAD, _open(part, path) as dataset:
                source = _source(dataset, stamp, None)
            variables[name] = _labeled(source, chunks or "auto")
    return pick_variable(variables, band, path)


def open_mosaic(paths: Sequence[str], origins: Sequence[str], band: Band, chunks: Chunks) -> xr.DataArray:
    """Open adjacent files, which were found at `origins`, as one raster."""
    with ONE_THREAD, warnings.catch_warnings(), quick_opening():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        tiles = [_tile(path, band) for path in paths]
    return _labeled(join(tiles, origins), chunks)


def _tile(path: str, band: Band) -> Source:
    stamp = Stamp.of(path)
    with _open(path, path) as dataset:
        if dataset.count:
            return _source(dataset, stamp, band)
        parts = _variables(dataset)
    if band not in parts and (band is not None or len(parts) != 1):
        raise InputError(f"the tile {path} holds the variables {listed(parts)}. Pick one with band=.")
    with _open(parts[str(band)] if band else next(iter(parts.values())), path) as dataset:
        return _source(dataset, stamp, None)


def _variables(dataset: Any) -> dict[str, str]:
    """GDAL's name for each variable of a container."""
    parts = [name for key, name in dataset.tags(ns="SUBDATASETS").items() if key.endswith("_NAME")]
    named = {part.rpartition(":")[2].strip('/"'): part for part in parts}
    return {name: part for name, part in named.items() if not name.endswith(("_bnds", "_bounds"))}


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


def _source(dataset: Any, stamp: Stamp, band: Band) -> Source:
    if dataset.dtypes[0].startswith("complex"):
        raise InputError(f"{stamp.path} holds complex numbers. Save their amplitude or phase as a raster.")
    check_whole(dataset, stamp)
    bands, names, steps, name = _chosen(dataset, band, stamp.path)
    cells = BandCells.of(dataset, bands, stamp)
    legends = [Legend.from_band(dataset, i) for i in bands]
    return Source(
        cells=cells,
        transform=dataset.transform,
        crs=_crs(dataset),
        blocks=dataset.block_shapes[bands[0] - 1],
        names=names,
        steps=steps,
        name=name,
        tags=_tags(dataset, bands),
        legend=legends[0] if all(legend == legends[0] for legend in legends) else Legend(),
        identity=repr((cells, origin_stamps(dataset.files))),
    )


def _chosen(
    dataset: Any, band: Band, path: str
) -> tuple[list[int], list[str | None], dict[str, xr.Variable], str | None]:
    """The bands that `band` picks, their descriptions, the steps that they stand for, and their one name."""
    names = [text or dataset.tags(i).get("NETCDF_VARNAME") for i, text in enumerate(dataset.descriptions, 1)]
    name, steps, alpha = (
        dataset.tags().get(VARIABLE_TAG) or (names[0] if len(set(names)) == 1 else None),
        netcdf_steps(dataset),
        alpha_bands(dataset),
    )
    if steps:
        places = itertools.product(*(step.to_index() for step in steps.values()))
        names = [" ".join(str(step).removesuffix(" 00:00:00") for step in place) for place in places]
    bands = [i for i in dataset.indexes if i not in alpha]
    if band is None or band == name:
        names = [names[i - 1] for i in bands]
        return bands, names, steps or dated(names), name
    if isinstance(band, str) and band not in names:
        # A stack of several variables is written with descriptions such as "variance 2020-06-01".
        parts = {i: text.rpartition(f"{band} ") for i, text in enumerate(names, 1) if text}
        rest = {i: end for i, (start, middle, end) in parts.items() if middle and not start}
        if len(rest) > 1 or (rest and dated(list(rest.values()))):
            return list(rest), list(rest.values()), dated(list(rest.values())), band
    index = band_index(band, names, path)
    return [index + 1], [names[index]], {}, name or names[index]


def _labeled(source: Source, chunks: Chunks) -> xr.DataArray:
    cells = source.cells.with_nodata()
    attrs = source.tags | coding_attrs(cells.coding, cells.dtype) | source.legend.attrs()
    if cells.shape[0] == 1:
        array = xr.DataArray(_plane(source, cells, chunks), dims=("y", "x"), attrs=attrs)
        array = array.assign_coords({dim: steps[0] for dim, steps in source.steps.items()})
    else:
        data = chunked(cells, source.blocks, chunks, source.identity)
        note_mosaic(data, cells)
        coords: dict[str, Any] = dict(source.steps) or {"band": list(cells.bands)}
        if len(coords) > 1:
            data = data.reshape(*map(len, coords.values()), *cells.shape[1:])
        elif chunks is not None:
            register_slices(data, lambda i: _plane(source, cells.layer(i), chunks))
        array = xr.DataArray(data, coords, (*coords, "y", "x"), attrs=attrs)
        if not source.steps and len(set(source.names)) > 1:
            described = dict(zip(cells.bands, source.names, strict=True))
            array.attrs["long_name"] = tuple(described.get(i + 1) or "" for i in range(max(cells.bands)))
    array.name = source.name
    t, (_, height, width) = source.transform, cells.shape
    if max(abs(t.b), abs(t.d)) <= 1e-9 * max(abs(t.a), abs(t.e)):
        array.coords["y"] = t.f + t.e * (np.arange(height) + 0.5)
        array.coords["x"] = t.c + t.a * (np.arange(width) + 0.5)
    if source.crs:
        array.rio.write_crs(source.crs, inplace=True)
    return array.rio.write_transform(t, inplace=True)


def _plane(source: Source, cells: BandCells, chunks: Chunks) -> Array:
    """One band as (y, x)."""
    data = chunked(cells, source.blocks, chunks, (source.identity, cells.bands))[0]
    note_mosaic(data, cells)
    if chunks is not None and source.blocks[1] < cells.shape[2]:
        register_file(data, cells)
    return data


def _crs(dataset: Any) -> Any:
    """CF files on longitude and latitude seldom name a CRS."""
    if dataset.crs or dataset.transform.is_identity:
        return dataset.crs or None
    tags = dataset.tags()
    named = any(tags.get(f"{name}#units") == "degrees_north" for name in ("lat", "latitude", "y"))
    return CRS.from_epsg(4326) if named else None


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
