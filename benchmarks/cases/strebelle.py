"""Do simulated channels stay connected? Multiple-point simulation beside a truncated Gaussian field.

The field's variogram is fitted to the same image. Connectivity is the chance that two channel cells, a
lag apart along the channels (west to east), belong to one body of cells that share sides.
"""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.case import Case, Table, Work

if TYPE_CHECKING:
    import numpy as np

IMAGE, REALIZATIONS, LAGS = "training_images/strebelle.tif", 20, (25, 50, 100, 150)


def prepare(folder: Path, size: float, data: Path | None) -> str:
    n = max(1, round(REALIZATIONS * size))
    shutil.copyfile(Path(data or "") / IMAGE, folder / "image.tif")
    (folder / "n.txt").write_text(str(n))
    return f"{n} realizations of 250 × 250 cells"


def multiple_point(folder: Path) -> Work:
    import gpdgeo

    image, n = gpdgeo.open_raster(folder / "image.tif").compute(), int((folder / "n.txt").read_text())
    return lambda: {"classes": image.geostat.simulate_classes(n=n, seed=1).values}


def truncated_gaussian(folder: Path) -> Work:
    import gpdgeo
    from gpdgeo.simulation import simulate_plurigaussian

    image, n = gpdgeo.open_raster(folder / "image.tif").compute(), int((folder / "n.txt").read_text())
    return lambda: {"classes": simulate_plurigaussian(image, n=n, seed=1).values}


def describe(channels: np.ndarray) -> dict[str, float]:
    import numpy as np
    from scipy import ndimage

    bodies, count = ndimage.label(channels)
    figures = {"channel share": channels.mean(), "bodies": count}
    figures["share in bodies that cross"] = np.isin(
        bodies[channels], np.intersect1d(*bodies.T[[0, -1]])
    ).mean()
    for lag in LAGS:
        both = channels[:, lag:] & channels[:, :-lag]
        figures[f"connectivity at {lag}"] = (bodies[:, lag:] == bodies[:, :-lag])[both].mean()
    for lag in (2, 10):
        figures[f"variogram along at {lag}"] = (channels[:, lag:] != channels[:, :-lag]).mean() / 2
        figures[f"variogram across at {lag}"] = (channels[lag:] != channels[:-lag]).mean() / 2
    return figures


def score(folder: Path, answers: Mapping[str, Mapping[str, np.ndarray]]) -> list[Table]:
    import pandas as pd

    import gpdgeo

    image = gpdgeo.open_raster(folder / "image.tif").values
    sides = {"image": image, **{name: answer["classes"] for name, answer in answers.items()}}
    tables = [pd.DataFrame(map(describe, maps.reshape(-1, *image.shape) == 1)) for maps in sides.values()]
    rows = [[name, *(f"{table[name].mean():.3f}" for table in tables)] for name in tables[0]]
    misses = [(table["channel share"] - tables[0]["channel share"][0]).abs().max() for table in tables]
    return [[["mean", *sides], *rows, ["largest miss of the share", *(f"{miss:.3f}" for miss in misses)]]]


CASE = Case(
    name="strebelle",
    summary="connectivity of simulated channels, beside a truncated Gaussian field with the same variogram",
    sides={"multiple-point": multiple_point, "truncated Gaussian": truncated_gaussian},
    prepare=prepare,
    score=score,
    data_files=(IMAGE,),
    tolerance=None,
)
