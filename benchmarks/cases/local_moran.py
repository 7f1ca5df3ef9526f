"""Local Moran's I with 999 conditional permutations, on weights that are already built."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work

NEIGHBORS = 6


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import numpy as np
    from scipy.spatial import KDTree

    random, n = np.random.default_rng(0), max(100, round(100_000 * size))
    xy = random.uniform(0, math.sqrt(n), (n, 2))
    # Real clusters make units extreme, so that the further permutations they get are timed too.
    values = np.sin(xy / 10).prod(axis=1) * 2 + random.normal(size=n)
    neighbors = KDTree(xy).query(xy, NEIGHBORS + 1)[1][:, 1:]
    np.savez(folder / "units.npz", xy=xy, values=values, neighbors=neighbors)
    return f"{n:,} units with {NEIGHBORS} neighbors each"


def _load(folder: Path) -> tuple[Any, Any, Any]:
    import numpy as np
    from libpysal.graph import Graph

    units = np.load(folder / "units.npz")
    neighbors = np.sort(units["neighbors"]).ravel()
    graph = Graph.from_arrays(np.arange(neighbors.size) // NEIGHBORS, neighbors, np.ones(neighbors.size))
    return units["xy"], units["values"], graph


def ours(folder: Path) -> Work:
    import geopandas as gpd

    import gpdgeo  # noqa: F401  (registers .geostat)

    xy, values, graph = _load(folder)
    frame = gpd.GeoDataFrame({"v": values}, geometry=gpd.points_from_xy(*xy.T))
    return lambda: {"statistic": frame.geostat.local_moran("v", weights=graph)["statistic"].to_numpy()}


def with_esda(folder: Path) -> Work:
    from esda import Moran_Local

    _, values, graph = _load(folder)
    graph = graph.transform("r")

    def work() -> dict[str, Any]:
        result = Moran_Local(values, graph, permutations=999, keep_simulations=False, seed=0)
        # esda's variance divides by n - 1, where spdep's and ours divide by n.
        return {"statistic": result.Is * len(values) / (len(values) - 1)}

    return work


CASE = Case(
    name="local-moran",
    summary="local Moran's I, 999 conditional permutations",
    sides={"gpdgeo": ours, "esda": with_esda},
    prepare=prepare,
)
