"""The empirical variogram of scattered samples, with the default bins."""

from __future__ import annotations

from pathlib import Path

from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    from gpdgeo import datasets

    field = datasets.load("walker_grid")["V"]
    random = np.random.default_rng(0)
    n = min(max(100, round(50_000 * size)), field.size)
    rows, columns = np.unravel_index(random.choice(field.size, n, replace=False), field.shape)
    x = field.x.values[columns] + random.uniform(-0.5, 0.5, n)
    y = field.y.values[rows] + random.uniform(-0.5, 0.5, n)
    np.savetxt(folder / "samples.txt", np.column_stack([x, y, field.values[rows, columns]]))
    return f"{n:,} samples"


def ours(folder: Path) -> Work:
    import geopandas as gpd
    import numpy as np

    import gpdgeo  # noqa: F401  (registers .geostat)

    x, y, values = np.loadtxt(folder / "samples.txt", unpack=True)
    samples = gpd.GeoDataFrame({"V": values}, geometry=gpd.points_from_xy(x, y))

    def work() -> dict[str, np.ndarray]:
        table = samples.geostat.variogram("V").table
        return {name: table[name].to_numpy() for name in ("lag", "gamma", "pairs")}

    return work


CASE = Case(
    name="variogram",
    summary="empirical variogram, 15 bins up to a third of the diagonal",
    sides={"gpdgeo": ours, "gstat": Path(__file__).with_suffix(".R")},
    prepare=prepare,
    # A pair within rounding of an edge may fall to either side of it.
    tolerance=1e-7,
)
