"""Filling New Guinea's land cover under clouds, training included, beside copying the nearest cell."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

MAP, CLOUDS = "landcover/new_guinea_2015.tif", "clouds/cloud_30.tif"
CLOUD, NODATA = 254, 255


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    import gpdgeo
    from benchmarks.scenes import central_window, tiled_clouds

    assert data is not None
    shape = [max(64, round(side * math.sqrt(size))) for side in gpdgeo.open_raster(data / MAP).shape]
    truth = central_window(data / MAP, shape).fillna(NODATA).astype("uint8").rio.write_nodata(NODATA)
    gaps = tiled_clouds(data / CLOUDS, truth.shape) & (truth.values != NODATA)
    np.save(folder / "gaps.npy", gaps)
    np.save(folder / "hidden.npy", truth.values[gaps])
    gpdgeo.write_raster(truth.copy(data=np.where(gaps, np.uint8(CLOUD), truth.values)), folder / "cloudy.tif")
    return f"{truth.size:,} cells, {gaps.sum():,} of them under clouds"


def ours(folder: Path) -> Work:
    import gpdgeo

    cloudy = gpdgeo.open_raster(folder / "cloudy.tif", chunks=None)
    return lambda: {"classes": cloudy.geostat.fill_classes(gaps=[CLOUD])["classes"].values}


def nearest_cell(folder: Path) -> Work:
    import rasterio
    from scipy import ndimage

    with rasterio.open(folder / "cloudy.tif") as file:
        cloudy = file.read(1)

    def work() -> dict[str, Any]:
        rows, columns = ndimage.distance_transform_edt(
            cloudy >= CLOUD, return_distances=False, return_indices=True
        )
        gaps, filled = cloudy == CLOUD, cloudy.copy()
        filled[gaps] = cloudy[rows[gaps], columns[gaps]]
        return {"classes": filled}

    return work


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    gaps, hidden = np.load(folder / "gaps.npy").ravel(), np.load(folder / "hidden.npy")
    rows = [[side, f"{np.mean(answer['classes'][gaps] == hidden):.2%}"] for side, answer in answers.items()]
    return [[["side", "accuracy under clouds"], *rows]]


CASE = Case(
    name="fill-speed",
    summary="the default gap filling of a large land-cover map, in memory, with training",
    sides={"gpdgeo": ours, "nearest cell": nearest_cell},
    prepare=prepare,
    score=score,
    data_files=(MAP, CLOUDS),
    tolerance=None,
    warm_up=0.002,
)
