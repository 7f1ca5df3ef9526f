"""Queen contiguity of Voronoi polygons, from geometries in memory to each library's own weights."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work


def prepare(folder: Path, size: float, data: Path | None) -> str:
    import geopandas as gpd
    import numpy as np
    import shapely

    n, square = max(50, round(100_000 * size)), shapely.box(0, 0, 1000, 1000)
    seeds = shapely.multipoints(np.random.default_rng(0).uniform(0, 1000, (n, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square, ordered=True))
    rim = ~shapely.contains_properly(square, cells)
    cells[rim] = shapely.intersection(cells[rim], square)
    gpd.GeoDataFrame({"number": np.arange(n)}, geometry=cells, crs=3857).to_file(folder / "cells.shp")
    return f"{n:,} Voronoi polygons"


def _read(folder: Path) -> Any:
    import geopandas as gpd

    return gpd.read_file(folder / "cells.shp")


def _counts(graph: Any) -> dict[str, Any]:
    import numpy as np

    return {"neighbors": np.bincount(graph.adjacency.index.codes[0])}


def ours(folder: Path) -> Work:
    import gpdgeo  # noqa: F401  (registers .geostat)

    cells = _read(folder)
    return lambda: _counts(cells.geostat.weights("queen"))


def libpysal(folder: Path) -> Work:
    from libpysal.graph import Graph

    cells = _read(folder)
    return lambda: _counts(Graph.build_contiguity(cells, rook=False))


def pygeoda(folder: Path) -> Work:
    import numpy as np
    import pygeoda

    cells = pygeoda.open(str(folder / "cells.shp"))

    def work() -> dict[str, np.ndarray]:
        # The wrapped object gives counts without copying each list of neighbors into Python.
        weights = pygeoda.queen_weights(cells).gda_w
        return {"neighbors": np.array([weights.GetNbrSize(row) for row in range(cells.num_obs)])}

    return work


CASE = Case(
    name="queen-weights",
    summary="queen contiguity; the answer is each polygon's number of neighbors",
    sides={"gpdgeo": ours, "libpysal": libpysal, "pygeoda": pygeoda},
    prepare=prepare,
    repeats=3,
)
