"""The correlation of two independent, autocorrelated fields, with Dutilleul's effective sample size."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work


def _fields(side: int) -> Any:
    import numpy as np
    from scipy import ndimage

    return ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, side, side)), (0, 8, 8))


def prepare_cells(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    side = max(20, round(2000 * math.sqrt(size)))
    fields = _fields(side)
    fields[0, : side // 5, : side // 4] = np.nan
    np.save(folder / "fields.npy", fields.astype(np.float32))
    return f"two rasters of {side:,} by {side:,} cells, 5% missing"


def prepare_points(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    xy = np.random.default_rng(1).uniform(0, 100, (2, max(50, round(20_000 * size))))
    np.save(folder / "samples.npy", np.vstack([xy, _fields(100)[:, *xy.astype(int)]]))
    return f"{xy.shape[1]:,} points"


def cells(folder: Path) -> Work:
    import numpy as np
    import xarray as xr

    from gpdgeo.association import raster_correlation

    a, b = (xr.DataArray(field, dims=("y", "x")) for field in np.load(folder / "fields.npy"))
    return _work(lambda: raster_correlation(a, b))


def points(folder: Path) -> Work:
    import geopandas as gpd
    import numpy as np

    from gpdgeo.association import correlation

    x, y, a, b = np.load(folder / "samples.npy")
    frame = gpd.GeoDataFrame({"a": a, "b": b}, geometry=gpd.points_from_xy(x, y))
    return _work(lambda: correlation(frame, "a", "b"))


def _work(test: Any) -> Work:
    return lambda: {"effective_n": [test().effective_n]}


CASES = (
    Case(
        name="raster-correlation",
        summary="the corrected correlation of two rasters",
        sides={"gpdgeo": cells},
        prepare=prepare_cells,
        tolerance=None,
    ),
    Case(
        name="point-correlation",
        summary="the corrected correlation of two variables at points",
        sides={"gpdgeo": points},
        prepare=prepare_points,
        tolerance=None,
    ),
)
