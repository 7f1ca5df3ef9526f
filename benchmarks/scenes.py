"""Windows of land-cover maps, and the clouds to hide them under."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import gpdgeo
from gpdgeo.core.raster import Coding


def central_window(path: Path, shape: Sequence[int]) -> xr.DataArray:
    """The middle of a raster, at most `shape` in size, as float32 with NaN for nodata."""
    raster = gpdgeo.open_raster(path)
    starts = [max(0, (have - want) // 2) for have, want in zip(raster.shape, shape, strict=True)]
    window = raster[tuple(slice(start, start + want) for start, want in zip(starts, shape, strict=True))]
    values = Coding.of(window).decode(window.values).astype(np.float32)
    return xr.DataArray(values, window.coords, window.dims)


def tiled_clouds(path: Path, shape: Sequence[int]) -> np.ndarray:
    """A cloud mask, repeated or cut from its top left corner to cover `shape`."""
    clouds = gpdgeo.open_raster(path).values == 1
    return clouds[np.ix_(*(np.arange(want) % have for want, have in zip(shape, clouds.shape, strict=True)))]
