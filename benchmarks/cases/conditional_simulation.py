"""Conditional realizations of Walker Lake, beside gstat's sequential Gaussian simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from benchmarks import walker
from benchmarks.case import Case, Table, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    from gpdgeo import datasets

    samples, field = datasets.load("walker"), datasets.load("walker_grid")
    x, y = (field[axis].values[: max(8, round(field.sizes[axis] * math.sqrt(size)))] for axis in "xy")
    # With samples on the cells' centers, gstat returns missing values.
    places = samples.get_coordinates() + 0.25
    np.savetxt(folder / "samples.txt", np.column_stack([places, samples["V"]]))
    np.savetxt(folder / "x.txt", x)
    np.savetxt(folder / "y.txt", y)
    return f"100 realizations from {len(samples)} samples onto {x.size * y.size:,} cells"


def _cells(folder: Path) -> Any:
    import numpy as np
    import xarray as xr

    x, y = (np.loadtxt(folder / name) for name in ("x.txt", "y.txt"))
    return xr.DataArray(np.zeros((len(y), len(x))), {"y": y, "x": x}, ("y", "x"))


def ours(folder: Path) -> Work:
    samples, cells = walker.read_samples(folder), _cells(folder)

    def work() -> dict[str, Any]:
        drawn = samples.geostat.simulate("V", cells, model=walker.MODEL, neighbors=32, n=100, seed=1).values
        return {"mean": drawn.mean(axis=0), "variance": drawn.var(axis=0, ddof=1), "first": drawn[0]}

    return work


def score(folder: Path, answers: Mapping[str, Mapping[str, Any]]) -> list[Table]:
    """Each side beside kriging from all samples, which is the exact conditional distribution."""
    import numpy as np

    cells = _cells(folder)
    exact = walker.read_samples(folder).geostat.krige("V", cells, model=walker.MODEL, neighbors="all")
    center, spread = (exact[name].values.ravel() for name in ("prediction", "variance"))
    rows = [["", "Error of the mean, in standard errors", "Variance / kriging's", "γ(1) / model's"]]
    for label, answer in answers.items():
        error = np.sqrt(np.mean((answer["mean"] - center) ** 2 / (spread / 100)))
        ratio = np.mean(answer["variance"] / spread)
        step = np.mean(np.diff(np.reshape(answer["first"], cells.shape)) ** 2) / 2
        rows.append([label, f"{error:.2f}", f"{ratio:.3f}", f"{step / (20000 + 65000 * 1.5 / 35):.3f}"])
    return [rows]


CASE = Case(
    name="conditional-simulation",
    summary="conditional Gaussian simulation, 32 neighbors, spherical model",
    sides={"gpdgeo": ours, "gstat": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    score=score,
    tolerance=None,
)
