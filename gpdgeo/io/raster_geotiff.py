"""A GeoTIFF that is written tile by tile."""

from __future__ import annotations

import errno
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import xarray as xr
from affine import Affine
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.tiling import Tile
from gpdgeo.io.raster_bands import as_bands, as_stored, band_names, is_descriptive, raster_variables
from gpdgeo.io.raster_cells import block_ends
from gpdgeo.io.raster_sidecar import write_sidecar

BLOCK = 512
"""The side of a block in the files that gpdgeo writes."""


class Target(NamedTuple):
    """An open output: the arrays that it takes, and the function that stores their blocks for a tile."""

    arrays: list[Array]
    write: Callable[[Tile, Sequence[Block]], None]


@contextmanager
def geotiff_target(result: xr.DataArray | xr.Dataset, path: Path) -> Iterator[Target]:
    """Create a GeoTIFF with all but its cells, which go to the target."""
    array = as_stored(result) if isinstance(result, xr.DataArray) else _one_array(result, path)
    if sum(size > 1 for size in array.shape[:-2]) > 1:
        raise InputError(
            f"cannot write {path.name}: a GeoTIFF holds one dimension beside y and x, and the raster has "
            f"{listed(array.dims[:-2])}. Pick a slice with .isel(), or write to a name that ends in .zarr."
        )
    raster = Raster.from_array(array, f"the raster for {path.name}", bands=True)
    data = raster.source.data.astype(np.uint8) if array.dtype == bool else raster.source.data
    legend = Legend.of(array)
    with _open(path, "w", **_profile(raster, data.dtype)) as dataset:
        _describe(dataset, raster, legend)

        def write(tile: Tile, blocks: Sequence[Block]) -> None:
            dataset.write(blocks[0].reshape(-1, *tile.shape), window=Window.from_slices(*tile.slices))

        yield Target([data], write)
    # GDAL only logs a write that fails while it closes the file, as one to a full disk does.
    with _open(path, "r") as dataset:
        size, count = path.stat().st_size, dataset.count
        if not all(0 < end <= size for end in block_ends(dataset)):
            raise OSError(errno.EIO, "not all blocks were stored")
    if legend and data.dtype.kind in "iu":
        write_sidecar(path, legend, count)


def _open(path: Path, mode: str, **profile: Any) -> Any:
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
        "zlevel": 4,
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


def _describe(dataset: Any, raster: Raster, legend: Legend) -> None:
    array, coding = raster.source, raster.coding
    tags = {str(key): value for key, value in array.attrs.items() if is_descriptive(key)}
    if not isinstance(tags.get("long_name", ""), str):
        del tags["long_name"]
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
