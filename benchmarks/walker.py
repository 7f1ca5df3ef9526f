"""Jittered samples of the Walker Lake field, which several cases share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

MODEL = "20000 Nug(0) + 65000 Sph(35)"


def write_samples(folder: Path, n: int) -> tuple[float, float, float, float]:
    """Write x, y and V to samples.txt, and return the field's bounds."""
    import numpy as np

    from gpdgeo import datasets

    field, random = datasets.load("walker_grid")["V"], np.random.default_rng(0)
    rows, columns = np.unravel_index(random.choice(field.size, n, replace=False), field.shape)
    # Without jitter, samples would tie for the last place among the neighbors.
    x = field.x.values[columns] + random.uniform(-0.5, 0.5, n)
    y = field.y.values[rows] + random.uniform(-0.5, 0.5, n)
    np.savetxt(folder / "samples.txt", np.column_stack([x, y, field.values[rows, columns]]))
    return field.rio.bounds()


def write_axes(folder: Path, bounds: tuple[float, float, float, float], side: int) -> None:
    """Write the centers of a square grid to axes.txt."""
    import numpy as np

    (west, south, east, north), centers = bounds, (np.arange(side) + 0.5) / side
    np.savetxt(
        folder / "axes.txt",
        np.column_stack([west + centers * (east - west), north - centers * (north - south)]),
    )


def read_samples(folder: Path) -> Any:
    import geopandas as gpd
    import numpy as np

    import gpdgeo  # noqa: F401  (registers .geostat)

    x, y, values = np.loadtxt(folder / "samples.txt", unpack=True)
    return gpd.GeoDataFrame({"V": values}, geometry=gpd.points_from_xy(x, y))


def kriging(folder: Path, neighbors: int | str, model: str = MODEL, trend: int | None = None) -> Any:
    """gpdgeo's side of a kriging onto the grid."""
    import numpy as np
    import xarray as xr

    samples, (across, down) = read_samples(folder), np.loadtxt(folder / "axes.txt", unpack=True)
    cells = xr.DataArray(np.zeros((len(down), len(across))), {"y": down, "x": across}, ("y", "x"))

    def work() -> dict[str, np.ndarray]:
        result = samples.geostat.krige("V", cells, model=model, neighbors=neighbors, trend=trend)
        return {name: result[name].values for name in ("prediction", "variance")}

    return work
