"""Windows of a file's bands, read through GDAL."""

from __future__ import annotations

import dataclasses
import itertools
import math
import operator
import threading
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.env import hasenv
from rasterio.errors import RasterioError
from rasterio.windows import Window

from gpdgeo.core.arrays import Block, Bools
from gpdgeo.core.raster import Coding
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Tile, Tiling
from gpdgeo.io.raster_chunks import Stamp, damaged

_BLOCKS_CHECKED = 4096
_CACHED_BYTES = 32 * 2**20
_TEXT_DRIVERS = ("AAIGrid", "GRASSASCIIGrid", "ISG")
# Drivers such as NetCDF and HDF5 have one mutex for all files. rasterio keeps the GIL while it closes a file,
# and needs it to log another thread's warning, so two threads in such a driver can block each other forever.
ONE_THREAD = threading.RLock()


@dataclass(frozen=True)
class BandCells:
    """Bands as (band, y, x). Each read has its own handle, so there is nothing to close or cache."""

    name: str
    stamp: Stamp
    bands: tuple[int, ...]
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    coding: Coding
    stored: tuple[Coding, ...]
    """The coding of each band. Bands that do not share one are decoded."""
    alpha: int | None
    masked: bool
    decoded: bool
    concurrent: bool
    """Whether several threads may read at once."""
    ndim = 3

    @classmethod
    def of(cls, dataset: Any, bands: list[int], stamp: Stamp) -> BandCells:
        stored = tuple(_coding(dataset, band) for band in bands)
        dtype, coding = np.result_type(*(dataset.dtypes[band - 1] for band in bands)), stored[0]
        if decoded := len(set(map(repr, stored))) > 1:
            dtype, coding = np.dtype(np.float64), Coding(math.nan)
        alpha = next((band for band in alpha_bands(dataset) if band not in bands), None)
        masked = any(dataset.mask_flag_enums[band - 1] in ([], [MaskFlags.per_dataset]) for band in bands)
        shape = (len(bands), dataset.height, dataset.width)
        flags = masked, decoded, _is_tiff(dataset)
        return cls(dataset.name, stamp, tuple(bands), shape, dtype, coding, stored, alpha, *flags)

    @property
    def hides(self) -> bool:
        """Whether cells may be missing without holding the nodata value."""
        return bool(self.alpha or self.masked)

    def with_nodata(self) -> BandCells:
        """The same cells, with a value for the hidden ones if they need one."""
        return _with_nodata(self) if self.hides and self.coding.nodata is None else self

    def layer(self, index: int) -> BandCells:
        """One of the bands, in the dtype and coding of all."""
        one = slice(index, index + 1)
        return dataclasses.replace(
            self, bands=self.bands[one], stored=self.stored[one], shape=(1, *self.shape[1:])
        )

    def __getitem__(self, key: tuple[Any, ...]) -> Block:
        # dask may fold a later selection, with steps and single positions, into this one.
        key = (*key, *(slice(None),) * (3 - len(key)))
        layers, rows, columns = (np.arange(n)[part] for n, part in zip(self.shape, key, strict=True))
        shape = (*layers.shape, *rows.shape, *columns.shape)
        if 0 in shape:
            return np.empty(shape, self.dtype)
        tile = Tile(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
        down, across = ((part.step or 1) if isinstance(part, slice) else 1 for part in key[1:])
        block = np.empty((layers.size, *tile.shape), self.dtype)
        for target, layer in zip(block, layers.flat, strict=True):
            values, hidden = self.read(layer, tile)
            stored = self.stored[layer]
            target[:] = stored.decode(values) if self.decoded else values
            if hidden is not None:
                target[hidden] = self.coding.nodata
        return block[:, ::down, ::across].reshape(shape)

    def read(self, layer: int, tile: Tile) -> tuple[Block, Bools | None]:
        """One band's stored values, and the cells that a mask or alpha band hides."""
        self.stamp.check()
        band, top, parts = self.bands[layer], tile.top, []
        turn = nullcontext() if self.concurrent else ONE_THREAD
        try:
            while top < tile.bottom:
                # GDAL caches every block that it unpacks until the handle is closed.
                with turn, quick_opening(), rasterio.open(self.name, sharing=False) as dataset:
                    bottom = min(tile.bottom, _cache_full_at(dataset, band, top, tile.shape[1]))
                    window = Window.from_slices((top, bottom), (tile.left, tile.right))
                    parts.append((dataset.read(band, window=window), self._hidden(dataset, band, window)))
                top = bottom
        except RasterioError as error:
            raise damaged(self.stamp.path, error.__cause__ or error) from error
        if len(parts) == 1:
            return parts[0]
        values, hidden = zip(*parts, strict=True)
        return np.concatenate(values), np.concatenate(hidden) if self.hides else None

    def _hidden(self, dataset: Any, band: int, window: Window) -> Bools | None:
        if self.masked:
            return dataset.read_masks(band, window=window) == 0
        return dataset.read(self.alpha, window=window) == 0 if self.alpha else None


def quick_opening() -> Any:
    """Keep GDAL from listing a folder of thousands of tiles to open one. It still finds the sidecars."""
    return _without_python() if hasenv() else _without_python(GDAL_DISABLE_READDIR_ON_OPEN="TRUE")


def _without_python(**options: str) -> Any:
    """Around every read: code in a VRT must not run, even if the environment allows it for other programs."""
    make = rasterio.Env if hasenv() else rasterio.Env.from_defaults
    return make(GDAL_VRT_ENABLE_PYTHON="NO", **options)


def _is_tiff(dataset: Any) -> bool:
    """Whether the cells all come from TIFFs, directly or through a VRT."""
    if dataset.driver != "VRT":
        return bool(dataset.driver == "GTiff")
    sources = dataset.files[1:]
    return bool(sources) and all(name.lower().endswith((".tif", ".tiff")) for name in sources)


def _cache_full_at(dataset: Any, band: int, top: int, width: int) -> int:
    """The row at which a read from `top` has unpacked enough: whole strips, and all bands of a pixel."""
    if dataset.driver != "GTiff":
        return int(dataset.height)
    rows, columns = dataset.block_shapes[band - 1]
    bands = dataset.count if dataset.interleaving == Interleaving.pixel else 1
    row_of_blocks = rows * max(columns, width) * bands * np.dtype(dataset.dtypes[band - 1]).itemsize
    return int((top // rows + max(1, _CACHED_BYTES // row_of_blocks)) * rows)


def alpha_bands(dataset: Any) -> list[int]:
    """The bands that hold the opacity of the others."""
    kinds = dataset.colorinterp if dataset.count > 1 else ()
    return [band for band, kind in enumerate(kinds, 1) if kind == ColorInterp.alpha]


def check_whole(dataset: Any, stamp: Stamp) -> None:
    """Find a truncated file now, and not hours into a job. Some drivers would read zeros from it."""
    if stamp.state is None:
        return
    needed = 0
    if dataset.driver == "GTiff":
        needed = max(itertools.islice(block_ends(dataset), _BLOCKS_CHECKED))
    elif _is_unpacked(dataset, stamp.path):
        needed = dataset.height * dataset.width * sum(np.dtype(dtype).itemsize for dtype in dataset.dtypes)
    if needed > stamp.state[0]:
        raise damaged(stamp.path, f"it has {stamp.state[0]:,} bytes of at least {needed:,}")
    if dataset.driver != "GTiff":
        # GDAL does not return from a jump past the end of a text grid, so that is read line by line.
        first = 0 if dataset.driver in _TEXT_DRIVERS else dataset.height - 1
        try:
            with _without_python():
                for row in range(first, dataset.height):
                    dataset.read(dataset.count, window=Window(dataset.width - 1, row, 1, 1))
        except RasterioError as error:
            raise damaged(stamp.path, error.__cause__ or error) from error


def block_ends(dataset: Any) -> Iterator[int]:
    """Yield where each block of a TIFF ends in the file, last block first; 0 for one never written."""
    down, across = (-(-n // side) for n, side in zip(dataset.shape, dataset.block_shapes[0], strict=True))
    for index in reversed(range(down * across)):
        row, column = divmod(index, across)
        yield sum(
            int(dataset.get_tag_item(f"BLOCK_{part}_{column}_{row}", "TIFF", bidx=dataset.count) or 0)
            for part in ("OFFSET", "SIZE")
        )


def _is_unpacked(dataset: Any, path: str) -> bool:
    if dataset.driver == "netCDF":
        with Path(path).open("rb") as file:
            return file.read(3) == b"CDF"
    return dataset.driver == "ENVI" and dataset.tags(ns="ENVI").get("file_compression", "0") == "0"


def _coding(dataset: Any, band: int) -> Coding:
    dtype, nodata = np.dtype(dataset.dtypes[band - 1]), dataset.nodatavals[band - 1]
    return Coding(fitted_nodata(nodata, dtype), dataset.scales[band - 1], dataset.offsets[band - 1])


def fitted_nodata(nodata: float | None, dtype: np.dtype[Any]) -> float | None:
    """The nodata value as a cell of this type holds it; None if no cell can."""
    if nodata is None or dtype.kind == "b":
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(nodata))
    limits = np.iinfo(dtype)
    return int(nodata) if float(nodata).is_integer() and limits.min <= nodata <= limits.max else None


def _with_nodata(cells: BandCells) -> BandCells:
    """Choose a value for the hidden cells that no visible cell has."""
    dtype, nodata = cells.dtype, math.nan
    if dtype.kind != "f":
        tiles = Tiling.regular(cells.shape[1:]).tiles()
        used = reduce_tiles(_used_extremes, tiles, [], merge=operator.or_, shared=cells, label="Reading mask")
        if used.all():
            dtype = np.dtype(f"{dtype.kind}{2 * dtype.itemsize}" if dtype.itemsize < 8 else np.float64)
        if dtype.kind != "f":
            nodata = _extremes(dtype)[used.argmin()].item()
    return dataclasses.replace(cells, dtype=dtype, coding=dataclasses.replace(cells.coding, nodata=nodata))


def _extremes(dtype: np.dtype[Any]) -> Block:
    """The 256 candidates for nodata, best first. GDAL passes nodata as a float64, which must hold it."""
    limits, steps = np.iinfo(dtype), np.arange(256)
    candidates = min(limits.max, 2**53) - steps if dtype.kind == "u" else max(limits.min, -(2**53)) + steps
    return candidates.astype(dtype)


def _used_extremes(tile: Tile, cells: BandCells) -> Bools:
    candidates, used = _extremes(cells.dtype), np.zeros(256, bool)
    for layer in range(cells.shape[0]):
        values, hidden = cells.read(layer, tile)
        used |= np.isin(candidates, values if hidden is None else values[~hidden])
    return used
