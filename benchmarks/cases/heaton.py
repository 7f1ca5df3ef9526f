"""The two images of the competition in Heaton et al. (2019), filled with the defaults.

Band 1 of each file holds the training cells, and band 2 the truth.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Table, Work

IMAGES = ("satellite", "simulated")


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import gpdgeo

    assert data is not None
    for name in IMAGES:
        for band in (1, 2):
            image = gpdgeo.open_raster(data / f"heaton/{name}.tif", band=band, chunks=None)
            rows, columns = (max(64, round(n * math.sqrt(size))) for n in image.shape)
            window = image[:rows, :columns]
            gpdgeo.write_raster(window, folder / f"{name}-{band}.tif")
    return f"{len(IMAGES)} images of {window.shape[0]} × {window.shape[1]} cells"


def _read(folder: Path, name: str, band: int) -> Any:
    import gpdgeo

    return gpdgeo.open_raster(folder / f"{name}-{band}.tif", chunks=None)


def ours(folder: Path) -> Work:
    images = {name: _read(folder, name, 1) for name in IMAGES}

    def work() -> dict[str, Any]:
        filled = {name: image.geostat.fill_values() for name, image in images.items()}
        return {f"{name}-{key}": result[key].values for name, result in filled.items() for key in result}

    return work


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    import numpy as np

    table = [["image", "MAE", "RMSE", "95% coverage"]]
    for name in IMAGES:
        training, truth = (_read(folder, name, band).values.ravel() for band in (1, 2))
        hidden = np.isnan(training) & np.isfinite(truth)
        prediction, variance = (
            np.ravel(answers["gpdgeo"][f"{name}-{key}"])[hidden] for key in ("prediction", "variance")
        )
        error = np.abs(prediction - truth[hidden])
        rmse, coverage = np.sqrt(np.mean(error**2)), np.mean(error <= 1.96 * np.sqrt(variance))
        table.append([name, f"{error.mean():.3f}", f"{rmse:.3f}", f"{coverage:.1%}"])
    return [table]


CASE = Case(
    name="heaton",
    summary="accuracy and coverage of fill_values on the images of Heaton et al. (2019)",
    sides={"gpdgeo": ours},
    prepare=prepare,
    score=score,
    data_files=tuple(f"heaton/{name}.tif" for name in IMAGES),
    tolerance=None,
    warm_up=None,
)
