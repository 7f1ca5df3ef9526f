"""Zarr stores, read and written."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.core.raster import spatial_dims
from gpdgeo.core.tiling import Tile
from gpdgeo.io.raster_bands import Band, as_stored, pick_variable, raster_variables
from gpdgeo.io.raster_chunks import Chunks, Stamp, chunked, damaged
from gpdgeo.io.raster_geotiff import BLOCK, Target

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


@contextmanager
def zarr_target(result: xr.DataArray | xr.Dataset, path: Path) -> Iterator[Target]:
    """Create a store with all but the cells of the rasters, which go to the target."""
    zarr = import_extra("zarr", "zarr", f"Writing {path.name}")
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="values" if result.name is None else str(result.name))
    rasters = {name: as_stored(array) for name, array in raster_variables(result, "the result").items()}
    if not rasters:
        raise InputError(f"cannot write {path.name}: no variable has both a y and an x dimension.")
    dims = spatial_dims(result)
    outline = result.drop_vars(rasters).compute().drop_encoding()
    outline.attrs = _plain(result.attrs)
    for name, array in rasters.items():
        blank = da.empty(array.shape, dtype=array.dtype, chunks=-1)
        chunks = (*(1,) * (array.ndim - 2), *(min(BLOCK, result.sizes[dim]) for dim in dims))
        attrs = _plain(array.attrs)
        encoding = {**array.encoding, "chunks": chunks}
        outline[name] = xr.Variable(array.dims, blank, attrs, encoding)
    # Format 2 is the one that GDAL, and so QGIS, reads.
    outline.to_zarr(path, compute=False, zarr_format=2, consolidated=True, safe_chunks=False)
    stores = [zarr.open_array(str(path / name), mode="r+") for name in rasters]

    def write(tile: Tile, blocks: Sequence[Block]) -> None:
        for store, block in zip(stores, blocks, strict=True):
            store[..., *tile.slices] = block

    yield Target([array.data for array in rasters.values()], write)


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    kinds = str | int | float | list | tuple | np.ndarray | np.number
    return {str(key): value if isinstance(value, kinds) else str(value) for key, value in attrs.items()}
