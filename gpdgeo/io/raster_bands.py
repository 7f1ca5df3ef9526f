"""How variables and their values are laid out as the bands of a file."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block, is_lazy
from gpdgeo.core.errors import InputError, check_count, did_you_mean, listed
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, spatial_dims
from gpdgeo.io.raster_cells import fitted_nodata

Band: TypeAlias = int | str | None

_CODING = ("_FillValue", "missing_value", "nodata", "scale_factor", "add_offset", "_Unsigned")
_STRUCTURE = (*_CODING, "palette", "class_names", "grid_mapping", "coordinates", "AREA_OR_POINT")


def is_descriptive(key: Hashable) -> bool:
    """Whether an attribute is a plain tag: not one that a file holds in another way, or that goes stale."""
    return key not in _STRUCTURE and not str(key).startswith(("STATISTICS_", "NETCDF_"))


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
    if array.ndim == 2:
        return [name]
    dim, described = array.dims[0], array.attrs.get("long_name")
    labels = array[dim].to_index() if dim in array.coords else range(1, len(array) + 1)
    if dim == "band" and array[dim].dtype.kind in "iu":
        # The descriptions stay behind when bands are picked or reordered; the numbers go along.
        if isinstance(described, tuple | list) and all(1 <= i <= len(described) for i in labels):
            return [described[i - 1] for i in labels]
        return [None] * len(array)
    if array[dim].dtype.kind in "OUM":
        return [str(label).removesuffix(" 00:00:00") for label in labels]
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
            f"the variables of {path} are not on one grid. Pick one with the band option: {listed(variables)}."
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
    legend, coding, dtype = Legend.of(array), Coding.of(array), array.dtype
    array = array.transpose(..., *spatial_dims(array))
    data = array.data
    if dtype.kind == "f":
        encoding = array.encoding
        original = np.dtype(encoding.get("rasterio_dtype", encoding.get("dtype", dtype)))
        if encoding.get("_Unsigned") == "true":
            original = np.dtype(f"u{original.itemsize}")
        fill = next((encoding[key] for key in _CODING[:2] if encoding.get(key) is not None), coding.nodata)
        packing = Coding(
            fitted_nodata(fill, original),
            float(encoding.get("scale_factor", 1)),
            float(encoding.get("add_offset", 0)),
        )
        if original.kind in "iu" and (packing.nodata is not None or np.isfinite(data).all()):
            dtype, arguments = original, (coding, packing, original)
            scale, offset = packing.scale * coding.scale, packing.offset * coding.scale + coding.offset
            coding = Coding(packing.nodata, scale, offset)
            pack: Any = _pack
        else:
            dtype = np.promote_types(dtype, np.float32)
            # A fill value that went with a scale may well be a real value once the scale is applied.
            plain = fill is not None and (packing.scale, packing.offset) == (1, 0)
            coding = Coding(fitted_nodata(fill if plain else math.nan, dtype), coding.scale, coding.offset)
            pack, arguments = _fill, (coding, coding, dtype)
        if pack is _pack or dtype != data.dtype or not math.isnan(coding.nodata or 0):
            meta = np.empty((0,) * data.ndim, dtype)
            data = data.map_blocks(pack, *arguments, meta=meta) if is_lazy(data) else pack(data, *arguments)
    coding = Coding(fitted_nodata(coding.nodata, dtype), coding.scale, coding.offset)
    stored = array.copy(deep=False, data=data)
    stored.attrs = {key: value for key, value in array.attrs.items() if is_descriptive(key)}
    stored.attrs |= coding_attrs(coding, dtype) | legend.attrs()
    mapping = array.rio.grid_mapping
    stored.encoding = {"grid_mapping": mapping} if mapping in array.coords else {}
    return stored


def _fill(block: Block, _: Coding, coding: Coding, dtype: np.dtype[Any]) -> Block:
    return np.where(np.isnan(block), dtype.type(coding.nodata), block.astype(dtype, copy=False))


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
            f"{array.name!r} has the dimensions {listed(array.dims)}, and bands hold only one beside y and x. "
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
    return {
        str(key): array.assign_attrs(shared | array.attrs).transpose(..., *dims)
        for key, array in dataset.data_vars.items()
        if set(dims) <= set(array.dims)
    }


def _is_grid_mapping(array: xr.DataArray) -> bool:
    return array.ndim == 0 and any(key in array.attrs for key in ("crs_wkt", "spatial_ref", "GeoTransform"))
