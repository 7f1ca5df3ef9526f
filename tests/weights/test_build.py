from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from shapely import Polygon, box

import gpdgeo
from gpdgeo import GeostatWarning, InputError

SPDEP = pd.read_csv(Path(__file__).parents[1] / "reference" / "autocorrelation_neighbors.csv")
SPDEP = SPDEP[SPDEP.data != "columbus_islands"]


def strip(index=None):
    return gpd.GeoDataFrame(geometry=[box(i, 0, i + 1, 1) for i in range(4)], index=index)


@pytest.mark.parametrize("case", list(SPDEP.itertuples()), ids=lambda c: f"{c.data}-{c.kind}-{c.order}")
def test_neighbors_are_spdeps(case):
    graph = gpdgeo.datasets.load(case.data).geostat.weights(case.kind, order=case.order)
    expected = [tuple(map(int, row.split())) for row in case.neighbors.split("|")]
    assert [graph.neighbors[row] for row in range(graph.n)] == expected


@pytest.mark.parametrize("index", [None, [10, 2, 7, 1], list("dacb")])
def test_the_graph_behaves_like_libpysals_own(index):
    frame = strip(index)
    ours, theirs = frame.geostat.weights(), Graph.build_contiguity(frame, rook=False)
    assert ours.unique_ids.tolist() == frame.index.tolist()
    assert ours.neighbors == theirs.neighbors
    assert ours.to_W().neighbors == theirs.to_W().neighbors
    np.testing.assert_array_equal(ours.sparse.toarray(), np.eye(4, k=1) + np.eye(4, k=-1))
    np.testing.assert_array_equal(ours.transform("r").lag([1, 2, 4, 8]), [2, 2.5, 5, 4])


def test_repeated_labels_give_way_to_row_numbers():
    assert strip([0, 0, 1, 1]).geostat.weights().neighbors == {0: (1,), 1: (0, 2), 2: (1, 3), 3: (2,)}


def test_islands_are_reported_or_attached():
    frame = strip(list("abcd"))
    frame.loc["b", "geometry"] = box(9, 0, 10, 1)
    with pytest.warns(GeostatWarning, match=r"2 islands .* index a, b"):
        assert frame.geostat.weights().isolates.tolist() == ["a", "b"]
    attached = frame.geostat.weights(islands="attach")
    assert attached.neighbors == {"a": ("c",), "b": ("d",), "c": ("a", "d"), "d": ("b", "c")}


@pytest.mark.parametrize("nothing", [None, Polygon()])
@pytest.mark.parametrize("settings", [{}, {"kind": "knn", "k": 2}])
def test_a_missing_geometry_keeps_its_row(nothing, settings):
    frame = strip()
    frame.loc[0, "geometry"] = nothing
    with pytest.warns(GeostatWarning, match="1 row with no geometry"):
        graph = frame.geostat.weights(**settings)
    assert graph.neighbors == {0: (), **frame.iloc[1:].geostat.weights(**settings).neighbors}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kind": "quen"}, "Did you mean 'queen'"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"order": 0}, "order must be"),
        ({"k": 3}, "k=3 has no meaning"),
        ({"kind": "knn", "k": 0}, "k must be"),
        ({"kind": "knn", "tolerance": 1}, "no meaning"),
        ({"islands": "sink"}, "islands='sink'"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        strip().geostat.weights(**settings)


def test_an_empty_table():
    with pytest.raises(InputError, match="no row has a geometry"):
        strip().iloc[:0].geostat.weights()
