import functools
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import gpdgeo

REFERENCE = Path(__file__).parents[1] / "reference"
SETTINGS = {
    "second": {"order": 2},
    "up_to_third": {"kind": "rook", "order": 3, "cumulative": True},
    "knn": {"kind": "knn", "k": 4},
    "band": {"kind": "distance_band"},
    "inverse": {"kind": "inverse_distance", "gamma": 2},
    "exponential": {"kind": "exponential", "k": 6},
    "border": {"kind": "shared_border"},
}


@functools.cache
def planar(name):
    frame = gpd.read_file(REFERENCE / "ny8.gpkg") if name == "ny8" else gpdgeo.datasets.load(name)
    return frame.set_crs(None, allow_override=True)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(REFERENCE / "weights.csv").itertuples()), ids=lambda row: f"{row.data}-{row.case}"
)
@pytest.mark.filterwarnings("ignore:.*isolated, with no neighbor")
def test_weights_and_lags_are_spdeps(row):
    frame = planar(row.data)
    graph = frame.geostat.weights(**SETTINGS.get(row.case, {"kind": row.case}))
    assert graph.nonzero == row.links
    lag = frame.geostat.spatial_lag(np.sqrt(np.arange(len(frame)) + 1), weights=graph, standardize=False)
    np.testing.assert_allclose(lag, np.array(row.lag.split(), float), rtol=1e-10)
    if isinstance(row.neighbors, str):
        assert list(graph.neighbors.values()) == [
            tuple(map(int, t.split())) for t in row.neighbors.split("|")
        ]


def test_esda_takes_the_graph():
    esda, frame = pytest.importorskip("esda"), planar("columbus")
    expected = pd.read_csv(REFERENCE / "autocorrelation_tests.csv").statistic[0]
    assert pytest.approx(expected) == esda.Moran(frame.CRIME, frame.geostat.weights(), permutations=0).I
