"""Every global test beside spdep, on spdep's own neighbors."""

import functools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph

import gpdgeo

REFERENCE = Path(__file__).parents[1] / "reference"
SPDEP = pd.read_csv(REFERENCE / "global_tests.csv")
NEIGHBORS = pd.read_csv(REFERENCE / "global_neighbors.csv", index_col="data")["neighbors"]
FIGURES = ["statistic", "expected", "variance"]
COLUMNS = {
    "columbus": ("CRIME", ["INC", "HOVAL"], None, None),
    "nc_sids": ("rate74", ["BIR74", "NWBIR74"], "SID74", "BIR74"),
    "ny8": ("Cases", ["PEXPOSURE", "PCTAGE65P"], "Cases", "POP8"),
}


@functools.cache
def load(data):
    frame = gpd.read_file(REFERENCE / "ny8.gpkg") if data == "ny8" else gpdgeo.datasets.load(data)
    neighbors = {row: list(map(int, text.split())) for row, text in enumerate(NEIGHBORS[data].split("|"))}
    return frame.assign(zone=[f"zone {row % 3}" for row in frame.index]), Graph.from_dicts(neighbors)


@pytest.mark.parametrize("data", COLUMNS)
def test_queen_neighbors_are_spdeps(data):
    frame, graph = load(data)
    assert frame.geostat.weights().neighbors == graph.neighbors


@pytest.mark.parametrize(("data", "test"), list(SPDEP.groupby(["data", "test"]).groups))
@pytest.mark.parametrize("standardize", [True, False])
def test_figures_are_spdeps(data, test, standardize):
    (frame, graph), (column, covariates, cases, population) = load(data), COLUMNS[data]
    expected = SPDEP.query("data == @data and test == @test and standardize == @standardize")
    settings = {"weights": graph, "standardize": standardize, "permutations": 0}
    if test == "join_counts":
        shares = frame[column].rank(method="min") / len(frame)
        classes = np.array(list("abcd"))[np.digitize(shares, [0.105, 0.305, 0.605])]
        table = frame.geostat.join_counts(classes, **settings).table
        assert list(table.index) == [*(pair[::-1] for pair in expected["pair"][:-1]), "unlike"]
        np.testing.assert_allclose(table[["joins", "expected", "variance"]], expected[FIGURES], rtol=1e-10)
        return
    variants = {
        "covariates": {"column": column, "covariates": covariates},
        "trend": {"column": column, "trend": 2},
        "factor": {"column": column, "trend": 1, "covariates": [*covariates, "zone"]},
        "rates": {"column": cases, "population": population},
    }
    method = getattr(frame.geostat, "moran" if test in variants else test)
    result = method(**variants.get(test, {"column": column}), **settings)
    statistic, mean, variance = expected[FIGURES].iloc[0]
    np.testing.assert_allclose([getattr(result, f) for f in FIGURES], [statistic, mean, variance], rtol=1e-10)
    assert abs(result.z) == pytest.approx(abs(statistic - mean) / variance**0.5, rel=1e-9)
