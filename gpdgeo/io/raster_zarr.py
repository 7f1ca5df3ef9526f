"""Reading Zarr stores."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.core.stacks import register_slices
from gpdgeo.core.windows import register_file
from gpdgeo.io.raster_bands import Band, pick_variable, raster_variables
from gpdgeo.io.raster_chunks import Chunks, Stamp, chunked, damaged
from gpdgeo.io.raster_codecs import refuse_pickles
from gpdgeo.io.raster_steps import as_dates

_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    """Whether this folder is a Zarr store."""
    return any((path / name).is_file() for name in _METADATA)


def open_zarr(path: str, band: Band, chunks: Chunks) -> xr.DataArray:
    """Open the rasters of a store, undecoded."""
    import_extra("zarr", "zarr", f"Reading {path}")
    refuse_pickles(Path(path))
    try:
        dataset = xr.open_zarr(
            path,
            chunks=None,
            mask_and_scale=False,
            decode_times=False,
            consolidated=False,
            decode_coords="all",
        )
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot open {path} as a raster ({error}). Give a whole Zarr group with named dimensions."
        ) from error
    timed = [
        name for name, coordinate in dataset.coords.items() if "since" in str(coordinate.attrs.get("units"))
    ]
    dataset = dataset.assign_coords({name: as_dates(dataset[name].variable) for name in timed})
    # A store lists its arrays in no fixed order.
    rasters = sorted(raster_variables(dataset, path).items())
    variables = {name: _lazily(array, Path(path, name), chunks or "auto") for name, array in rasters}
    return pick_variable(variables, band, path)


def _lazily(array: xr.DataArray, folder: Path, chunks: Chunks) -> xr.DataArray:
    stamps = [Stamp.of(file) for file in sorted(folder.rglob("*"))]
    metadata = next((stamp for stamp in stamps if Path(stamp.path).name in _METADATA), Stamp.of(folder))
    identity, blocks = (
        tokenize(repr(stamps)),
        [array.encoding["preferred_chunks"][d] for d in array.dims[-2:]],
    )
    for dim in [dim for dim in array.dims[:-2] if array.sizes[dim] == 1]:
        array = array.squeeze(dim, drop=dim != "time")
    variable = array.variable

    def plane(*index: int) -> Array:
        cells = _ZarrCells(variable[index], metadata, (1, *variable.shape[-2:]), variable.dtype, 3)
        data = chunked(cells, blocks, chunks, (identity, index))[0]
        register_file(data, cells)
        return data

    if array.ndim == 2:
        data = plane()
    else:
        data = chunked(
            _ZarrCells(variable, metadata, array.shape, array.dtype, array.ndim), blocks, chunks, identity
        )
    if array.ndim == 3:
        register_slices(data, plane)
    array = array.copy(deep=False, data=data)
    array.encoding = {key: value for key, value in array.encoding.items() if key == "grid_mapping"}
    return array


@dataclass(frozen=True, eq=False)
class _ZarrCells:
    variable: xr.Variable
    stamp: Stamp
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim: int

    def __getitem__(self, key: tuple[slice, ...]) -> Block:
        self.stamp.check()
        try:
            if self.variable.ndim == self.ndim:
                return self.variable[key].values
            # A plane is offered as (1, y, x), like one band of a file.
            return self.variable[key[1:]].values[None][key[0]]
        except (OSError, ValueError, RuntimeError) as error:
            raise damaged(str(Path(self.stamp.path).parent), error) from error
