"""Reading Zarr stores."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.io.raster_bands import Band, pick_variable, raster_variables
from gpdgeo.io.raster_chunks import Chunks, Stamp, chunked, damaged

_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    """Whether this folder is a Zarr store."""
    return any((path / name).is_file() for name in _METADATA)


def open_zarr(path: str, band: Band, chunks: Chunks) -> xr.DataArray:
    """Open the rasters of a store, undecoded."""
    import_extra("zarr", "zarr", f"Reading {path}")
    try:
        dataset = xr.open_zarr(
            path, chunks=None, mask_and_scale=False, consolidated=False, decode_coords="all"
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"cannot open {path} as a raster ({error}). Give a whole Zarr group with named dimensions."
        ) from error
    variables = {}
    # A store lists its arrays in no fixed order.
    for name, array in sorted(raster_variables(dataset, path).items()):
        folder = Path(path, name)
        stamps = [Stamp.of(file) for file in sorted(folder.rglob("*"))]
        metadata = next((stamp for stamp in stamps if Path(stamp.path).name in _METADATA), Stamp.of(folder))
        cells = _ZarrCells(array.variable, metadata, array.shape, array.dtype, array.ndim)
        blocks = [array.encoding["preferred_chunks"][dim] for dim in array.dims[-2:]]
        array = array.copy(deep=False, data=chunked(cells, blocks, chunks or "auto", repr(stamps)))
        array.encoding = {key: value for key, value in array.encoding.items() if key == "grid_mapping"}
        variables[name] = array.squeeze([dim for dim in array.dims[:-2] if array.sizes[dim] == 1], drop=True)
    return pick_variable(variables, band, path)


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
            return self.variable[key].values
        except (OSError, ValueError, RuntimeError) as error:
            raise damaged(str(Path(self.stamp.path).parent), error) from error
