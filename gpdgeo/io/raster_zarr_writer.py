"""A Zarr store that is written tile by tile. It gets its metadata last, and is no store until then."""

from __future__ import annotations

import functools
import itertools
import json
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.core.raster import spatial_dims
from gpdgeo.core.tiling import Tile
from gpdgeo.io.job_target import BLOCK
from gpdgeo.io.raster_bands import as_stored, raster_variables


class ZarrTarget:
    """A `Target` whose payload is the content of each chunk's file, by name."""

    def __init__(self, result: xr.DataArray | xr.Dataset, path: Path) -> None:
        import_extra("zarr", "zarr", f"Writing {path.name}")
        if isinstance(result, xr.DataArray):
            result = result.to_dataset(name="values" if result.name is None else str(result.name))
        rasters = {name: as_stored(array) for name, array in raster_variables(result, "the result").items()}
        if not rasters:
            raise InputError(f"cannot write {path.name}: no variable has both a y and an x dimension.")
        self._outline = _outline(result, rasters)
        layouts = {name: json.loads(self._outline[f"{name}/.zarray"]) for name in rasters}
        self.arrays = [array.data for array in rasters.values()]
        self.encode = functools.partial(_pack_tile, layouts)

    def open(self, work: Path, draft: Path) -> None:
        self._folder, self._draft = work / "chunks", draft
        if draft.exists():
            draft.replace(self._folder)
        for name in self._outline:
            (self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self._folder / name).unlink(missing_ok=True)

    def restore(self, tile: Tile, receipt: Mapping[str, int]) -> bool:
        files = {self._folder / name: checksum for name, checksum in receipt.items()}
        return all(file.is_file() and zlib.crc32(file.read_bytes()) == files[file] for file in files)

    def store(self, tile: Tile, payload: Mapping[str, bytes]) -> dict[str, int]:
        for name, data in payload.items():
            (self._folder / name).write_bytes(data)
        return {name: zlib.crc32(data) for name, data in payload.items()}

    def finish(self) -> None:
        for name, data in self._outline.items():
            (self._folder / name).write_bytes(data)
        self._folder.replace(self._draft)

    def close(self) -> None:
        pass


def _outline(result: xr.Dataset, rasters: Mapping[str, xr.DataArray]) -> dict[str, bytes]:
    """The files of the store, but for the cells of the rasters."""
    dims = spatial_dims(result)
    outline = result.drop_vars(list(rasters)).compute().drop_encoding()
    outline.attrs = _plain(result.attrs)
    for name, array in rasters.items():
        blank = da.empty(array.shape, dtype=array.dtype, chunks=-1)
        chunks = (*(1,) * (array.ndim - 2), *(min(BLOCK, result.sizes[dim]) for dim in dims))
        encoding = {**array.encoding, "chunks": chunks}
        outline[name] = xr.Variable(array.dims, blank, _plain(array.attrs) | _for_gdal(array), encoding)
    files: dict[str, Any] = {}
    # Format 2 is the one that GDAL, and so QGIS, reads.
    outline.to_zarr(files, compute=False, zarr_format=2, consolidated=True, safe_chunks=False)
    return {name: data if isinstance(data, bytes) else data.to_bytes() for name, data in files.items()}


def _for_gdal(array: xr.DataArray) -> dict[str, Any]:
    """Older versions of GDAL do not follow a grid mapping, and look for the CRS here alone."""
    return {"_CRS": {"wkt": array.rio.crs.to_wkt()}} if array.rio.crs else {}


def _pack_tile(layouts: Mapping[str, Any], tile: Tile, blocks: Sequence[Block]) -> dict[str, bytes]:
    from numcodecs import get_codec

    files = {}
    for (name, layout), block in zip(layouts.items(), blocks, strict=True):
        codecs = [get_codec(step) for step in (*(layout["filters"] or ()), layout["compressor"]) if step]
        height, width = layout["chunks"][-2:]
        corners = itertools.product(range(0, tile.shape[0], height), range(0, tile.shape[1], width))
        for (top, left), layer in itertools.product(corners, np.ndindex(block.shape[:-2])):
            cells = block[layer][top : top + height, left : left + width]
            chunk = np.zeros((height, width), layout["dtype"])
            chunk[: cells.shape[0], : cells.shape[1]] = cells
            data = functools.reduce(lambda x, codec: codec.encode(x), codecs, chunk.ravel(layout["order"]))
            index = (*layer, (tile.top + top) // height, (tile.left + left) // width)
            files[f"{name}/{'.'.join(map(str, index))}"] = bytes(data)
    return files


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    kinds = str | int | float | list | tuple | np.ndarray | np.number
    return {str(key): value if isinstance(value, kinds) else str(value) for key, value in attrs.items()}
