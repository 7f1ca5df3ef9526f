"""A user's DataArray as a north-up array on a grid, and results back in the user's layout."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr
from affine import Affine

from gpdgeo.core.arrays import Array, Block, Bools, Floats, is_lazy
from gpdgeo.core.crs import as_crs
from gpdgeo.core.errors import InputError, listed
from gpdgeo.core.grid import Grid
from gpdgeo.core.names import empty_mask
from gpdgeo.core.tiling import Tiling

_AXIS_NAMES = {
    "X": ("x", "lon", "long", "longitude", "easting", "east", "col", "column"),
    "Y": ("y", "lat", "latitude", "northing", "north", "row"),
}
_STANDARD_NAMES = {
    "X": ("longitude", "projection_x_coordinate"),
    "Y": ("latitude", "projection_y_coordinate"),
}


@dataclass(frozen=True)
class Coding:
    """How stored cells stand for values."""

    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, array: xr.DataArray) -> Coding:
        """Read it from the attributes. A masked array has none there: NaN marks its missing cells."""
        attrs = array.attrs
        marks = [
            attrs[key] for key in ("_FillValue", "missing_value", "nodata") if attrs.get(key) is not None
        ]
        nodata = np.ravel(marks[0])[0].item() if marks else None
        return cls(nodata, float(attrs.get("scale_factor", 1.0)), float(attrs.get("add_offset", 0.0)))

    def missing(self, block: Array) -> Bools:
        """Which cells hold no value. It works on dask arrays too."""
        if block.dtype.kind == "f":
            absent = ~np.isfinite(block)
            if self.nodata is not None and abs(self.nodata) <= float(np.finfo(block.dtype).max):
                absent = absent | (block == block.dtype.type(self.nodata))
            return absent
        return empty_mask(block) if self.nodata is None else block == self.nodata

    def decode(self, block: Block) -> Floats:
        """Cells as float64 values, with NaN where they are missing. It works on dask arrays too."""
        values = np.where(self.missing(block), np.nan, block.astype(np.float64))
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset


@dataclass(frozen=True, eq=False)
class Raster:
    """Cells as (y, x) or (band, y, x), north up and west left, whatever layout the user's array has.

    Methods see this layout alone, so the layout of the input cannot change a result.
    """

    data: Array
    grid: Grid
    coding: Coding
    source: xr.DataArray
    """The user's array, without its dimensions of length one."""
    dims: tuple[Hashable, Hashable]
    """The user's names for y and x."""
    steps: tuple[int, int]
    """-1 for each of y and x that was flipped, else 1."""

    @classmethod
    def from_array(cls, array: Any, name: str = "the raster", *, bands: bool = False) -> Raster:
        """Check a DataArray. With `bands`, `data` has a leading dimension, which may be of length one."""
        if not isinstance(array, xr.DataArray):
            hint = (
                "Pick one of its variables." if isinstance(array, xr.Dataset) else "See gpdgeo.open_raster()."
            )
            raise InputError(f"{name} must be an xarray DataArray, not {type(array).__name__}. {hint}")
        if array.dtype.kind not in "biuf":
            raise InputError(f"{name} holds {array.dtype} values. Give it numbers or class codes.")
        ydim, xdim = dims = spatial_dims(array, name)
        if not array.size:
            raise InputError(f"{name} has no cells: its shape is {array.shape}. Check the selection.")
        source = array.squeeze([d for d in array.dims if d not in dims and array.sizes[d] == 1], drop=True)
        others = [dim for dim in source.dims if dim not in dims]
        if len(others) > bands:
            raise InputError(
                f"{name} has {source.sizes[others[0]]} layers along {others[0]!r}. "
                f"Pick one, with .isel({others[0]}=0) or the band option."
            )
        grid, steps = _read_grid(source, dims, name)
        data = source.transpose(..., ydim, xdim).data
        if steps != (1, 1):
            data = data[..., :: steps[0], :: steps[1]]
        return cls(data[None] if bands and not others else data, grid, Coding.of(source), source, dims, steps)

    @property
    def lazy(self) -> bool:
        return is_lazy(self.data)

    @property
    def tiling(self) -> Tiling:
        """The chunks of a lazy raster, or tiles that spread an in-memory one over the cores."""
        if not self.lazy:
            return Tiling.in_memory(self.grid.shape)
        return Tiling(self.data.chunks[-2], self.data.chunks[-1], lazy=True)

    def label(
        self,
        data: Array,
        *,
        attrs: Mapping[str, Any] | None = None,
        leading: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> xr.DataArray:
        """Give north-up cells the coordinates, orientation and CRS of the user's array.

        `leading` maps the names of dimensions before y and x to their coordinates.
        """
        leading = dict(leading or {})
        if self.steps != (1, 1):
            data = data[..., :: self.steps[0], :: self.steps[1]]
        mapping = self.source.rio.grid_mapping
        coords = {
            key: coordinate.variable
            for key, coordinate in self.source.coords.items()
            if set(coordinate.dims) <= set(self.dims) and key not in leading
        }
        result = xr.DataArray(data, {**coords, **leading}, (*leading, *self.dims), attrs=dict(attrs or {}))
        result.name = name
        result = result.transpose(*leading, *(dim for dim in self.source.dims if dim in self.dims))
        result.rio.set_spatial_dims(x_dim=self.dims[1], y_dim=self.dims[0], inplace=True)
        if mapping in coords:
            result.encoding["grid_mapping"] = mapping
        if self.grid.crs is not None and result.rio.crs is None:
            result.rio.write_crs(self.grid.crs, inplace=True)
        return result


def spatial_dims(array: xr.DataArray | xr.Dataset, name: str = "the raster") -> tuple[Hashable, Hashable]:
    """The y and x dimensions, by their names, by CF attributes or, if two or unnamed, by their order."""
    dims = list(array.sizes)

    def find(axis: str) -> Hashable | None:
        for dim in dims:
            attrs = array[dim].attrs
            named = str(dim).casefold() in _AXIS_NAMES[axis]
            if named or attrs.get("axis") == axis or attrs.get("standard_name") in _STANDARD_NAMES[axis]:
                return dim
        return None

    ydim, xdim = find("Y"), find("X")
    if ydim is not None and xdim is not None:
        return ydim, xdim
    unnamed = dims == [f"dim_{i}" for i in range(len(dims))]
    if ydim is None and xdim is None and (len(dims) == 2 or (unnamed and len(dims) > 2)):
        return dims[-2], dims[-1]
    raise InputError(
        f"cannot tell which dimensions of {name} are y and x among: {listed(dims) or 'none'}. "
        "Name them with .rename()."
    )


def _read_grid(
    array: xr.DataArray, dims: tuple[Hashable, Hashable], name: str
) -> tuple[Grid, tuple[int, int]]:
    stored = _stored_transform(array)
    if stored is not None and max(abs(stored.b), abs(stored.d)) > 1e-9 * max(abs(stored.a), abs(stored.e)):
        raise InputError(
            f"{name} is on a rotated grid. Warp it to north-up first, with: gdalwarp rotated.tif upright.tif"
        )
    y, top, dy = _read_axis(array, dims[0], None if stored is None else (stored.f, stored.e), -1, name)
    x, left, dx = _read_axis(array, dims[1], None if stored is None else (stored.c, stored.a), 1, name)
    steps = (1 if dy < 0 else -1, 1 if dx > 0 else -1)
    top, left = max(top, top + dy * len(y)), min(left, left + dx * len(x))
    crs = as_crs(array.rio.crs)
    if crs is None and str(dims[0]).casefold() in ("lat", "latitude") and np.abs(y).max() <= 90:
        crs = as_crs("EPSG:4326")
    transform = Affine(abs(dx), 0, left, 0, -abs(dy), top)
    return Grid(y=y[:: steps[0]].copy(), x=x[:: steps[1]].copy(), transform=transform, crs=crs), steps


def _stored_transform(array: xr.DataArray) -> Affine | None:
    mapping = array.coords.get(array.rio.grid_mapping)
    if mapping is None or "GeoTransform" not in mapping.attrs:
        return None
    return Affine.from_gdal(*map(float, mapping.attrs["GeoTransform"].split()))


def _read_axis(
    array: xr.DataArray, dim: Hashable, stored: tuple[float, float] | None, sign: int, name: str
) -> tuple[Floats, float, float]:
    """The centers along one dimension, the outer edge of the first cell, and the signed step."""
    n = array.sizes[dim]
    offsets = np.arange(n) + 0.5
    edge, step = stored or (0.0 if sign > 0 else float(n), float(sign))
    if dim not in array.coords:
        return edge + step * offsets, edge, step
    given = array[dim].values
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise InputError(f"the {dim!r} coordinates of {name} are not all numbers. Assign map coordinates.")
    centers = given.astype(np.float64)
    rounding = 2 * float(np.spacing(np.abs(given).max())) if given.dtype.kind == "f" else 0.0
    # The stored transform is exact, but goes stale when the array is sliced.
    if not np.allclose(centers, edge + step * offsets, rtol=0, atol=1e-6 * abs(step) + rounding):
        step = float(centers[-1] - centers[0]) / (n - 1) if n > 1 else step
        edge = float(centers[0]) - step / 2
    regular = edge + step * offsets
    if step == 0 or not np.allclose(centers, regular, rtol=0, atol=0.01 * abs(step) + rounding):
        raise InputError(
            f"the {dim!r} coordinates of {name} are not evenly spaced. "
            "Sort them with .sortby(), or resample onto a regular grid with .interp()."
        )
    return (regular if given.dtype == np.float32 else centers), edge, step
