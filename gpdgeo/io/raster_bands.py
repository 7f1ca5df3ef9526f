"""How variables and their values are laid out as the bands of a file."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.errors import InputError, check_count, did_you_mean, listed
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, spatial_dims
from gpdgeo.io.raster_cells import fitted_nodata

Band: TypeAlias = int | str | None

_CODING = ("_FillValue", "missing_value", "nodata", "scale_factor", "add_offset", "_Unsigned")
_STRUCTURE = (*_CODING, "palette", "class_names", "grid_mapping", "coordinates", "AREA_OR_POINT", "_CRS")
VARIABLE_TAG = "GPDGEO_VARIABLE"
"""Names the one variable of a GeoTIFF whose band descriptions are taken up by its times."""


def is_descriptive(key: Hashable) -> bool:
    """Whether an attribute is a plain tag: not one that a file holds in another way, or that goes stale."""
    return key not in _STRUCTURE and not str(key).startswith(("STATISTICS_", "NETCDF_", VARIABLE_TAG))


def coding_attrs(coding: Coding, dtype: np.dtype[Any]) -> dict[str, Any]:
    """The attributes from which `Coding.of` reads a coding back."""
    attrs = {} if coding.nodata is None else {"_FillValue": dtype.type(coding.nodata)}
    if (coding.scale, coding.offset) != (1, 0):
        attrs |= {"scale_factor": coding.scale, "add_offset": coding.offset}
    return attrs


def band_index(band: int | str, names: Sequence[str | None], path: str) -> int:
    """The position, from 0, of the band with this number or description."""
    if isinstance(band, str):
        if names.count(band) == 1:
            return names.index(band)
        if not band.isdecimal():
            choices = listed(f"{i} ({name})" if name else i for i, name in enumerate(names, 1))
            problem = (
                f"has several bands named {band!r}. Give a number."
                if band in names
                else f"has no band named {band!r}.{did_you_mean(band, filter(None, names))}"
            )
            raise InputError(f"{path} {problem} Bands: {choices}.")
        band = int(band)
    return check_count(f"the band of {path}", band, maximum=len(names)) - 1


def band_names(array: xr.DataArray) -> list[str | None]:
    """A description for each layer of a (y, x) or (layer, y, x) array."""
    name = None if array.name is None else str(array.name)
    described = array.attrs.get("long_name")
    if array.ndim == 2:
        return [name or (described if isinstance(described, str) else None)]
    dim = array.dims[0]
    labels = array[dim].to_index() if dim in array.coords else range(1, len(array) + 1)
    if dim == "band" and array[dim].dtype.kind in "iu":
        # The descriptions stay behind when bands are picked or reordered; the numbers go along.
        if isinstance(described, tuple | list) and all(1 <= i <= len(described) for i in labels):
            return [described[i - 1] for i in labels]
        return [None] * len(array)
    if array[dim].dtype.kind in "OUM":
        return [str(label).removesuffix(" 00:00:00") for label in labels]
    if dim == "class" and dim in array.coords:
        names = {code: text for code, text in Legend.of(array[dim]).names.items() if text != str(code)}
        return [f"class {code} ({names[code]})" if code in names else f"class {code}" for code in labels]
    return [f"{dim} {label}" for label in labels]


def pick_variable(variables: Mapping[str, xr.DataArray], band: Band, path: str) -> xr.DataArray:
    """From a file of named rasters, what `band` would give from a GeoTIFF of them."""
    if not variables:
        raise InputError(f"{path} holds no raster: no variable has both a y and an x dimension.")
    if isinstance(band, str) and band in variables:
        return variables[band]
    layers = [(name, layer) for array in variables.values() for name, layer in _layers(array, len(variables))]
    if band is not None:
        name, layer = layers[band_index(band, [name for name, _ in layers], path)]
        return layer.rename(name)
    try:
        return as_bands(variables)
    except ValueError as error:
        raise InputError(
            f"the variables of {path} are not on one grid. Pick one with band=: {listed(variables)}."
        ) from error


def as_bands(variables: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """One array of undecoded (..., y, x) variables: the class map if there is one, else all as bands."""
    if len(variables) == 1:
        return next(iter(variables.values()))
    others = [array for name, array in variables.items() if name != "classes"]
    if "classes" in variables and any(array.dtype.kind == "f" for array in others):
        return variables["classes"]
    arrays = list(xr.align(*variables.values(), join="exact", copy=False))
    if len({array.dims[-2:] for array in arrays}) > 1:
        raise InputError(f"{listed(variables)} are not on one grid. Write them to separate files.")
    if len({(repr(Coding.of(array)), array.dtype.kind == "f") for array in arrays}) > 1:
        arrays = [_decoded(array) for array in arrays]
    names, layers = zip(*(pair for array in arrays for pair in _layers(array, len(arrays))), strict=True)
    first, data = layers[0], np.stack([layer.data for layer in layers])
    attrs = {
        key: value
        for key, value in first.attrs.items()
        if all(str(layer.attrs.get(key)) == str(value) for layer in layers)
    }
    coords = {**first.coords, "band": np.arange(1, len(names) + 1)}
    stack = xr.DataArray(data, coords, ("band", *first.dims), attrs=attrs | {"long_name": names})
    stack.name = None
    stack.encoding = {"grid_mapping": first.rio.grid_mapping} if first.rio.grid_mapping in coords else {}
    return stack


def as_stored(array: xr.DataArray) -> xr.DataArray:
    """The array as (..., y, x) in the values that a file holds, with coding and legend in its attributes."""
    # A comparison keeps the attributes of the map that it was made from.
    coding, legend = (Coding(), Legend()) if array.dtype == bool else (Coding.of(array), Legend.of(array))
    array = array.transpose(..., *spatial_dims(array))
    data = array.data
    if data.dtype.kind == "f":
        data, coding = _encoded(data, coding, array.encoding)
    coding = Coding(fitted_nodata(coding.nodata, data.dtype), coding.scale, coding.offset)
    stored = array.copy(deep=False, data=data)
    stored.attrs = {key: value for key, value in array.attrs.items() if is_descriptive(key)}
    stored.attrs |= coding_attrs(coding, data.dtype) | legend.attrs()
    mapping = array.rio.grid_mapping
    stored.encoding = {"grid_mapping": mapping} if mapping in array.coords else {}
    return stored


def _encoded(data: Array, given: Coding, encoding: Mapping[Any, Any]) -> tuple[Array, Coding]:
    """Floats as the integers that they were decoded from, or else with one mark for all missing cells."""
    original = np.dtype(encoding.get("rasterio_dtype", encoding.get("dtype", data.dtype)))
    fill = next((encoding[key] for key in _CODING[:2] if encoding.get(key) is not None), given.nodata)
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    packing = Coding(fitted_nodata(fill, original), scale, offset)
    if original.kind in "iu" and (packing.nodata is not None or not given.missing(data).any()):
        coding = Coding(packing.nodata, scale * given.scale, offset * given.scale + given.offset)
        return _by_block(_pack, data, given, packing, original), coding
    dtype = np.promote_types(data.dtype, np.float32)
    # A fill value that went with a scale may well be a real value once the scale is applied.
    nodata = fitted_nodata(fill if fill is not None and (scale, offset) == (1, 0) else math.nan, dtype)
    coding = Coding(nodata, given.scale, given.offset)
    if dtype == data.dtype and all(mark is None or math.isnan(mark) for mark in (nodata, given.nodata)):
        return data, coding
    return _by_block(_fill, data, given, coding, dtype), coding


def _by_block(function: Any, data: Array, given: Coding, wanted: Coding, dtype: np.dtype[Any]) -> Array:
    if not is_lazy(data):
        return function(data, given, wanted, dtype)
    return data.map_blocks(function, given, wanted, dtype, meta=np.empty((0,) * data.ndim, dtype))


def _fill(block: Block, given: Coding, coding: Coding, dtype: np.dtype[Any]) -> Block:
    missing = np.isnan(block) | (given.missing(block) & np.isfinite(block))
    return np.where(missing, dtype.type(coding.nodata), block.astype(dtype, copy=False))


def _pack(block: Block, given: Coding, packing: Coding, dtype: np.dtype[Any]) -> Block:
    missing = given.missing(block)
    scaled = (packing.scale, packing.offset) != (1, 0)
    values = np.rint((block.astype(np.float64) - packing.offset) / packing.scale) if scaled else block
    with np.errstate(invalid="ignore"):
        packed = values.astype(dtype)
    lost = ~missing & ((packed != values) | packing.missing(packed))
    if lost.any():
        raise InputError(
            f"the value {block[lost][0]:g} does not fit the raster's encoding, {dtype} with nodata "
            f"{packing.nodata}. Call .drop_encoding() on it to write floats."
        )
    if packing.nodata is not None:
        packed[missing] = packing.nodata
    return packed


def _decoded(array: xr.DataArray) -> xr.DataArray:
    coding = Coding.of(array)
    exact = np.promote_types(array.dtype, np.float32) if (coding.scale, coding.offset) == (1, 0) else float
    decoded = array.copy(deep=False, data=coding.decode(array.data).astype(exact))
    decoded.attrs = {key: value for key, value in array.attrs.items() if key not in _CODING}
    decoded.attrs["_FillValue"] = math.nan
    return decoded


def _layers(array: xr.DataArray, among: int) -> list[tuple[str | None, xr.DataArray]]:
    """The (y, x) layers of one of several variables, each with its description."""
    if array.ndim == 2:
        return [(None if array.name is None else str(array.name), array)]
    if array.ndim > 3:
        raise InputError(
            f"{array.name!r} has the dimensions {listed(array.dims)}, but bands are one beside y and x. "
            "Pick a slice with .isel(), or use Zarr and the variable's name."
        )
    layers = []
    for i, name in enumerate(band_names(array)):
        layer = array.isel({array.dims[0]: i}, drop=True)
        if isinstance(layer.attrs.get("long_name"), tuple | list):
            layer.attrs = {key: value for key, value in layer.attrs.items() if key != "long_name"}
        layers.append((f"{array.name} {name or i + 1}" if among > 1 else name, layer))
    return layers


def raster_variables(dataset: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    """The variables that span y and x, each with the Dataset's attributes beneath its own."""
    dataset = dataset.set_coords([key for key, v in dataset.data_vars.items() if _is_grid_mapping(v)])
    dims = spatial_dims(dataset, name)
    shared = {key: value for key, value in dataset.attrs.items() if is_descriptive(key)}
    variables = {
        str(key): array.assign_attrs(shared | array.attrs).transpose(..., *dims)
        for key, array in dataset.data_vars.items()
        if set(dims) <= set(array.dims)
    }
    for array in variables.values():
        if array.rio.grid_mapping in array.coords:
            array.attrs.pop("_CRS", None)  # A second copy, for GDAL, that would go stale.
    return variables


def _is_grid_mapping(array: xr.DataArray) -> bool:
    return array.ndim == 0 and any(key in array.attrs for key in ("crs_wkt", "spatial_ref", "GeoTransform"))
