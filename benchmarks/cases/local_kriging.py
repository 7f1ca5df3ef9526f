"""Ordinary kriging of Walker Lake from the nearest samples, with variance."""

from __future__ import annotations

import math
from pathlib import Path

from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    from gpdgeo import datasets

    field = datasets.load("walker_grid")["V"]
    random = np.random.default_rng(0)
    n = min(max(100, round(10_000 * size)), field.size)
    rows, columns = np.unravel_index(random.choice(field.size, n, replace=False), field.shape)
    # Without jitter, samples would tie for the last place among the neighbors.
    x = field.x.values[columns] + random.uniform(-0.5, 0.5, n)
    y = field.y.values[rows] + random.uniform(-0.5, 0.5, n)
    np.savetxt(folder / "samples.txt", np.column_stack([x, y, field.values[rows, columns]]))

    side = max(2, round(1000 * math.sqrt(size)))
    centers = (np.arange(side) + 0.5) / side
    west, south, east, north = field.rio.bounds()
    axes = [west + centers * (east - west), north - centers * (north - south)]
    np.savetxt(folder / "axes.txt", np.column_stack(axes))
    return f"{n:,} samples onto {side**2:,} cells"


def near_ties(folder: Path) -> list[int]:
    """Cells whose 32nd and 33rd nearest samples gstat cannot tell apart; it ranks in single precision."""
    import numpy as np
    from scipy.spatial import KDTree

    tree = KDTree(np.loadtxt(folder / "samples.txt")[:, :2])
    cells = np.stack(np.meshgrid(*np.loadtxt(folder / "axes.txt", unpack=True)), axis=-1).reshape(-1, 2)
    last, following = tree.query(cells, k=[32, 33], workers=-1)[0].T ** 2
    return np.flatnonzero(following - last <= np.finfo(np.float32).eps * following).tolist()


def ours(folder: Path) -> Work:
    import geopandas as gpd
    import numpy as np
    import xarray as xr

    import gpdgeo  # noqa: F401  (registers .geostat)

    x, y, values = np.loadtxt(folder / "samples.txt", unpack=True)
    samples = gpd.GeoDataFrame({"V": values}, geometry=gpd.points_from_xy(x, y))
    across, down = np.loadtxt(folder / "axes.txt", unpack=True)
    cells = xr.DataArray(np.zeros((len(down), len(across))), {"y": down, "x": across}, ("y", "x"))

    def work() -> dict[str, np.ndarray]:
        result = samples.geostat.krige("V", cells, model="20000 Nug(0) + 65000 Sph(35)", neighbors=32)
        return {name: result[name].values for name in ("prediction", "variance")}

    return work


CASE = Case(
    name="local-kriging",
    summary="ordinary kriging with variance, 32 neighbors, spherical model",
    sides={"gpdgeo": ours, "gstat": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    undecided=near_ties,
)
