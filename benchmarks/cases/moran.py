"""Moran's I with 999 permutations on Voronoi polygons. Each side gets its weights ready-made."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work

PERMUTATIONS = 999


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np

    random = np.random.default_rng(0)
    n = max(100, round(100_000 * size))
    x, y = random.random((2, n))
    np.save(folder / "units.npy", [x, y, np.sin(9 * x) * np.cos(7 * y) + random.normal(size=n)])
    return f"{n:,} polygons, {PERMUTATIONS} permutations"


def _load(folder: Path) -> Any:
    import geopandas as gpd
    import numpy as np
    import shapely

    x, y, values = np.load(folder / "units.npy")
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(np.column_stack([x, y])), ordered=True)
    )
    return gpd.GeoDataFrame({"v": values}, geometry=cells)


def ours(folder: Path) -> Work:
    import gpdgeo  # noqa: F401  (registers .geostat)

    frame = _load(folder)
    graph = frame.geostat.weights("queen")

    def work() -> dict[str, list[float]]:
        result = frame.geostat.moran("v", weights=graph, permutations=PERMUTATIONS)
        return {"statistic": [result.statistic], "variance": [result.variance]}

    return work


def peer(folder: Path) -> Work:
    import esda
    from libpysal.graph import Graph

    frame = _load(folder)
    graph = Graph.build_contiguity(frame, rook=False).transform("r")

    def work() -> dict[str, list[float]]:
        result = esda.Moran(frame["v"].to_numpy(), graph, permutations=PERMUTATIONS)
        return {"statistic": [result.I], "variance": [result.VI_rand]}

    return work


CASE = Case(
    name="moran",
    summary="Moran's I with its variance and a permutation test, queen weights",
    sides={"gpdgeo": ours, "esda": peer},
    prepare=prepare,
    warm_up=0.05,  # Large enough to start the threads.
    repeats=3,
)
