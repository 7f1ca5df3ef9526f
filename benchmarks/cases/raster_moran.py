"""Moran's I of a raster under binary queen weights. gpdgeo also gives the variance; terra does not.

The last side streams the file. Its peak memory at ``--size 1`` and ``--size 10`` shows whether memory
grows with the raster.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import dask.array as da
    import numpy as np

    import gpdgeo

    side = max(10, round(2000 * math.sqrt(size)))
    cells = gpdgeo.grid((0, 0, side, side), 1, crs="EPSG:32633", chunks=1024)
    wave = da.sin(da.arange(side, chunks=1024) / 40)
    noise = da.random.default_rng(0).standard_normal((side, side), chunks=1024)
    field = cells.copy(data=(noise + wave[:, None] + wave).astype(np.float32))
    gpdgeo.write_raster(field, folder / "field.tif")
    return f"{side**2:,} cells"


def _work(raster: Any) -> Work:
    return lambda: {"moran": [raster.geostat.moran(standardize=False, permutations=0).statistic]}


def in_memory(folder: Path) -> Work:
    import gpdgeo

    return _work(gpdgeo.open_raster(folder / "field.tif").load())


def from_file(folder: Path) -> Work:
    import gpdgeo

    return _work(gpdgeo.open_raster(folder / "field.tif"))


CASE = Case(
    name="raster-moran",
    summary="Moran's I of a raster with its variance, queen weights",
    sides={
        "gpdgeo": in_memory,
        "terra": Path(__file__).with_suffix(".R"),
        "gpdgeo, from the file": from_file,
    },
    prepare=prepare,
)
