"""A GeoTIFF that is written tile by tile.

GDAL makes the header, the workers compress the blocks, and these are appended as they come. The header
goes in last, so until then the file is no TIFF.
"""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from affine import Affine
from rasterio.errors import NotGeoreferencedWarning

from gpdgeo.core.arrays import Ints
from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiling import Tile
from gpdgeo.io.job_target import BLOCK, Spool
from gpdgeo.io.raster_bands import (
    VARIABLE_TAG,
    as_bands,
    as_stored,
    band_names,
    is_descriptive,
    raster_variables,
)
from gpdgeo.io.raster_sidecar import write_sidecar
from gpdgeo.io.tiff_blocks import Header, pack_tile


class GeoTiffTarget:
    """A `Target` whose payload is the tile's compressed blocks."""

    def __init__(self, result: xr.DataArray | xr.Dataset, path: Path) -> None:
        array = as_stored(result) if isinstance(result, xr.DataArray) else _one_array(result, path)
        if sum(size > 1 for size in array.shape[:-2]) > 1:
            raise InputError(
                f"cannot write {path.name}: a GeoTIFF holds one dimension beside y and x, and the raster has "
                f"{listed(array.dims[:-2])}. Pick a slice with .isel(), or end the name in .zarr."
            )
        self._raster = raster = Raster.from_array(array, f"the raster for {path.name}", bands=True)
        if array.ndim == 3 and array.shape[0] == 1 and array.dims[0] == "time":
            # A cube of one map keeps its date.
            self._raster = dataclasses.replace(raster, source=array)
        data = raster.source.data.astype(np.uint8) if array.dtype == bool else raster.source.data
        self._legend, self._profile = Legend.of(array), _profile(raster, data.dtype)
        self._block = self._profile["blockysize"], self._profile["blockxsize"]
        count, height, width = raster.data.shape
        self._places = np.zeros((count, -(-height // BLOCK), -(-width // BLOCK), 2), np.int64)
        self.arrays = [data]
        self.encode = functools.partial(pack_tile, self._block)

    def open(self, work: Path, draft: Path) -> None:
        self._file, self._draft = work / "blocks", draft
        empty, sidecar = work / "header", work / "header.aux.xml"
        try:
            empty.unlink(missing_ok=True)
            with open_quietly(empty, "w", **self._profile) as dataset:
                describe_bands(dataset, self._raster, self._legend)
            self._header = Header(empty.read_bytes())
            self._sidecar = sidecar.read_bytes() if sidecar.exists() else None
        finally:
            empty.unlink(missing_ok=True)
            sidecar.unlink(missing_ok=True)
        if draft.exists():
            draft.replace(self._file)
        self._spool = Spool(self._file, len(self._header))
        self._spool.put(0, bytes(8))

    def restore(self, tile: Tile, receipt: Sequence[Sequence[int]]) -> bool:
        self._place(tile, receipt)
        return all(self._spool.adopt(*piece) for piece in receipt)

    def store(self, tile: Tile, payload: Sequence[bytes]) -> list[list[int]]:
        receipt = [self._spool.append(block) for block in payload]
        self._place(tile, receipt)
        return receipt

    def finish(self) -> None:
        header, tables = self._header.completed(self._places[..., 0], self._places[..., 1], self._spool.end)
        self._spool.append(tables)
        self._spool.trim()
        self._spool.put(0, header)
        self.close()
        self._file.replace(self._draft)
        if self._sidecar:
            Path(f"{self._draft}.aux.xml").write_bytes(self._sidecar)
        if self._legend and self.arrays[0].dtype.kind in "iu":
            write_sidecar(self._draft, self._legend, len(self._places))

    def close(self) -> None:
        self._spool.close()

    def _place(self, tile: Tile, receipt: Sequence[Sequence[int]]) -> None:
        top, bottom, left, right = (-(-edge // BLOCK) for edge in tile)
        pieces: Ints = np.reshape(receipt, (-1, bottom - top, right - left, 3))
        self._places[:, top:bottom, left:right] = pieces[..., :2]


def open_quietly(path: Path, mode: str, **profile: Any) -> Any:
    """Open a file without rasterio's warning about a grid of plain rows and columns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(path, mode, **profile)


def _one_array(result: xr.Dataset, path: Path) -> xr.DataArray:
    variables = {name: as_stored(array) for name, array in raster_variables(result, "the result").items()}
    if not variables:
        raise InputError(f"cannot write {path.name}: no variable has both a y and an x dimension.")
    first = next(iter(variables.values()))
    if rest := [name for name in result.data_vars if name not in variables and name not in first.coords]:
        warn(
            f"a GeoTIFF holds only variables that span y and x, so {path.name} lacks: {listed(rest)}. "
            "Write to a name that ends in .zarr to keep them."
        )
    return as_bands(variables)


def _profile(raster: Raster, dtype: np.dtype[Any]) -> dict[str, Any]:
    count, height, width = raster.data.shape
    return {
        "driver": "GTiff",
        "count": count,
        "height": height,
        "width": width,
        "dtype": dtype.name,
        "nodata": raster.coding.nodata,
        "crs": raster.grid.crs and raster.grid.crs.to_wkt(),
        "transform": _transform(raster),
        "tiled": True,
        # A small raster gets one block of its own size, in the steps of 16 that TIFF allows.
        "blockysize": min(BLOCK, -(-height // 16) * 16),
        "blockxsize": min(BLOCK, -(-width // 16) * 16),
        "compress": "deflate",
        "predictor": 3 if dtype.kind == "f" else 1,
        "interleave": "band",
        "endianness": "little",
        "sparse_ok": True,
        "bigtiff": "if_safer",
        # Otherwise GDAL takes the fourth of four byte bands for opacity.
        "photometric": "minisblack",
    }


def _transform(raster: Raster) -> Affine:
    """The transform in the array's own orientation."""
    (down, across), (west, south, east, north) = raster.steps, raster.grid.bounds
    width, height = raster.grid.resolution
    made = Affine(
        across * width, 0, west if across > 0 else east, 0, -down * height, north if down > 0 else south
    )
    mapping = raster.source.coords.get(raster.source.rio.grid_mapping)
    if mapping is not None and "GeoTransform" in mapping.attrs:
        # Flipping twice rounds the corner, where the stored transform is exact.
        stored = Affine.from_gdal(*map(float, mapping.attrs["GeoTransform"].split()))
        if stored.almost_equals(made, 1e-7 * min(width, height)):
            return stored
    return made


def describe_bands(dataset: Any, raster: Raster, legend: Legend) -> None:
    """Give an open dataset the raster's tags, band names, scale and palette."""
    array, coding = raster.source, raster.coding
    tags = {str(key): value for key, value in array.attrs.items() if is_descriptive(key)}
    if not isinstance(tags.get("long_name", ""), str):
        del tags["long_name"]
    if array.name is not None and "time" in array.dims:
        tags[VARIABLE_TAG] = array.name
    # These two would be taken for arguments of update_tags.
    dataset.update_tags(**{f"{key}_" if key in ("bidx", "ns") else key: _text(tags[key]) for key in tags})
    for band, name in enumerate(band_names(array), 1):
        dataset.set_band_description(band, name or "")
        dataset.update_tags(band, **legend.attrs())
    if (coding.scale, coding.offset) != (1, 0):
        dataset.scales, dataset.offsets = [coding.scale] * dataset.count, [coding.offset] * dataset.count
    if legend.colors and dataset.count == 1 and dataset.dtypes[0] in ("uint8", "uint16"):
        codes = [
            code for code in {*legend.colors, *legend.names} if 0 <= code <= np.iinfo(dataset.dtypes[0]).max
        ]
        table = dict.fromkeys(range(max(codes, default=0) + 1), (0, 0, 0, 255))
        dataset.write_colormap(1, table | {c: tuple(bytes.fromhex(legend.color(c)[1:7])) for c in codes})


def _text(value: object) -> str:
    return str(value.tolist() if isinstance(value, np.ndarray) else value)
