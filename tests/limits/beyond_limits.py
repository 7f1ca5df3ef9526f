"""Makes calls beyond the limits with little memory to spare, and prints how each one ended."""

import json
import resource
import time
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import psutil
import shapely

import gpdgeo
from gpdgeo.categorical import TransiogramModel, simulate_potts
from gpdgeo.patterns import simulate_points
from gpdgeo.variogram import Model, parse_model

SPARE = 1_500_000_000
HUGE = 10**11
MODEL = "1 Sph(100)"

rng = np.random.default_rng(0)


def points(n):
    columns = {
        "a": rng.normal(size=n),
        "b": rng.normal(size=n),
        "rock": np.arange(n) % 3,
        "id": np.arange(n) // 4,
    }
    frame = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*rng.uniform(0, 1000, (2, n))))
    return frame.assign(day=np.arange(n) % 7)


few, some, many = (points(n).geostat for n in (60, 1200, 21_000))
area = shapely.box(0, 0, 1000, 1000)
small, large = gpdgeo.grid(area.bounds, 50), gpdgeo.grid(area.bounds, 1)
values = small.copy(data=rng.normal(size=small.shape)).geostat
classes = small.copy(data=rng.integers(1, 4, small.shape)).geostat
big_file = Path("model.json")


def lazy(cell, chunks="auto"):
    return gpdgeo.grid(area.bounds, cell, chunks=chunks)


# Each call, under its row of docs/limits.md, with words that its refusal must have.
CALLS = {
    "Cells of a new grid in memory": [
        ("larger cells", lambda: few.krige("a", 0.01)),
        ("larger cells", lambda: few.median_polish("a", resolution=0.0001)),
    ],
    "Cells of a new chunked grid": [("larger cells", lambda: lazy(0.0002))],
    "Cells along a side of a new grid": [("larger cells", lambda: gpdgeo.grid((0, 0, 1e8, 1), 1))],
    "Chunks of a new grid": [("larger chunks", lambda: lazy(0.01, 2))],
    "A result in memory, or one chunk of it": [
        ("fewer at a time", lambda: gpdgeo.simulate(MODEL, large, n=5000)),
        ("fewer at a time", lambda: gpdgeo.simulate(MODEL, points(21_000), n=100_000)),
        ("smaller chunks", lambda: gpdgeo.simulate(MODEL, lazy(1), n=5000)),
        ("fewer at a time", lambda: few.simulate("a", large, n=5000)),
        ("21,000 samples", lambda: many.simulate("a", small, n=100_000)),
        ("fewer at a time", lambda: few.simulate_classes("rock", large, n=50_000)),
        ("fewer thresholds", lambda: few.indicator_krige("a", 0.2, np.arange(100))),
        ("Leave them out", lambda: points(1024).geostat.predict_classes("id", 0.2, probabilities=True)),
    ],
    "Samples in one global system": [
        ("neighbors=64", lambda: many.krige("a", small, neighbors="all")),
        ("neighbors=64", lambda: many.cross_validate("a", neighbors="all")),
        ("neighbors=64", lambda: many.simulate("a", small, neighbors=HUGE)),
        ("neighbors=64", lambda: many.cokrige(["a", "b"], small, neighbors="all")),
        ("neighbors=64", lambda: many.bayesian_krige("a", small, neighbors="all")),
        ("neighbors=64", lambda: many.indicator_krige("a", small, [0], neighbors="all")),
    ],
    "Neighbors of a kriged target": [("2,000", lambda: many.krige("a", small, neighbors=10_000))],
    "Neighbors in `fill_values`": [("2,048", lambda: values.fill_values(neighbors=HUGE))],
    "Thresholds of indicator kriging": [("100", lambda: few.indicator_krige("a", small, np.arange(101)))],
    "Pieces of a polygon in areal kriging": [("10,000", lambda: few.areal_krige("a", small, pieces=HUGE))],
    "Bins of a variogram": [("10,000", lambda: few.variogram("a", bins=HUGE))],
    "Bins from the middle of a variogram map to its edge": [
        ("200", lambda: few.variogram_map("a", bins=HUGE))
    ],
    "Directions of a variogram": [("360", lambda: few.variogram("a", azimuth=np.arange(0, 180, 0.001)))],
    "Pairs kept in a variogram cloud": [("50,000,000", lambda: many.variogram_cloud("a", max_pairs=HUGE))],
    "Links of weights": [
        ("Lower k", lambda: many.weights("knn", k=20_000)),
        ("Lower radius", lambda: many.weights("distance_band", radius=1e9)),
        ("order below", lambda: many.weights("delaunay", order=HUGE)),
    ],
    "Cells in the box around a raster's `radius`": [
        ("shorter", lambda: large.copy(data=rng.normal(size=large.shape)).geostat.moran(radius=900))
    ],
    "Permutations": [
        ("1,000,000", lambda: few.moran("a", permutations=HUGE)),
        ("1,000,000", lambda: few.join_counts("rock", permutations=HUGE)),
        ("1,000,000", lambda: few.local_moran("a", permutations=HUGE)),
        ("1,000,000", lambda: few.correlogram("a", permutations=HUGE)),
        ("1,000,000", lambda: few.tjostheim("a", "b", permutations=HUGE)),
        ("1,000,000", lambda: values.geary(permutations=HUGE)),
        ("1,000,000", lambda: values.local_geary(permutations=HUGE)),
    ],
    "Orders or bands of a correlogram": [("200", lambda: few.correlogram("a", order=HUGE))],
    "Cells in a correlation of rasters": [("25,000,000", lambda: lazy(0.01).geostat.correlation(lazy(0.01)))],
    "Lag or window of a lagged correlation": [
        ("100,000", lambda: few.lagged_correlation("a", "b", time="day", lags=[HUGE]))
    ],
    "Simulations of a point pattern's test": [("99,999", lambda: few.ripley(window=area, simulations=HUGE))],
    "Quadrats along a side": [("300", lambda: few.quadrat_test(window=area, quadrats=HUGE))],
    "Classes of a map or a column": [
        ("256", lambda: some.predict_classes("id", small)),
        ("256", lambda: small.copy(data=np.arange(400).reshape(20, 20)).geostat.fill_classes(gaps=[0])),
    ],
    "Bins of a transiogram": [("1,000", lambda: classes.transiogram(bins=HUGE))],
    "Draws of `quantize`": [("1,000", lambda: values.quantize(3, draws=HUGE))],
    "Realizations": [
        ("100,000", lambda: gpdgeo.simulate(MODEL, lazy(50), n=HUGE)),
        ("100,000", lambda: classes.simulate_classes(n=HUGE)),
    ],
    "Realizations of filled gaps": [("1,000", lambda: classes.fill_classes(gaps=[1], n=HUGE))],
    "Sampled places in a plurigaussian simulation": [
        ("larger cells", lambda: many.simulate_classes("rock", large))
    ],
    "Cells of a multiple-point simulation": [("16,777,216", lambda: classes.simulate_classes(lazy(0.01)))],
    "Sweeps of a Potts simulation": [
        ("1,000,000", lambda: simulate_potts(small, classes=2, beta=1, sweeps=HUGE))
    ],
    "Simulated points": [("Lower n", lambda: simulate_points(area, n=HUGE))],
    "Nodes of a mesh": [("Give at least", lambda: few.smooth("a", domain=area, resolution=0.001))],
    "Splines in time": [("1,000", lambda: few.smooth("a", domain=area, time="day", splines=HUGE))],
    "Cells in median polish": [("150,000,000", lambda: lazy(0.01).geostat.median_polish())],
    "Cells in a search for outliers": [("25,000,000", lambda: lazy(0.01).geostat.spatial_outliers())],
    "Regions compared": [("Merge", lambda: few.compare_regions("a", regions=(HUGE, HUGE)))],
    "Characters of a model's text": [("2,000", lambda: parse_model("1 Nug(0) + " * 10**5))],
    "Characters of a `rule` or of `forbid`": [
        ("100,000", lambda: few.simulate_classes("rock", small, rule="(" * 10**6))
    ],
    "A saved model or a stencil file": [
        ("right file", lambda: Model.load(big_file)),
        ("right file", lambda: TransiogramModel.load(big_file)),
    ],
}


def attempt(row, words, call):
    start = time.process_time()
    try:
        call()
        ending = "no error"
    except Exception as error:
        ending = f"{type(error).__name__}: {error}"
    return {"row": row, "words": words, "ending": ending, "seconds": round(time.process_time() - start, 2)}


if __name__ == "__main__":
    with big_file.open("wb") as file:
        file.truncate(101 * 10**6)
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + SPARE,) * 2)
    print(json.dumps([attempt(row, *case) for row, cases in CALLS.items() for case in cases]))
