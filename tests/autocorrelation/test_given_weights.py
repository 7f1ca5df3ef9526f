import numpy as np
import pandas as pd
import pytest
from libpysal.graph import Graph
from libpysal.weights import W

import gpdgeo
from gpdgeo import GeostatWarning, InputError

SPDEP_I = pytest.approx(0.500188557182861, rel=1e-10)
ROWS = np.arange(49)
LABELS = {
    "default": ROWS,
    "numbers": ROWS * 10 % 49 + 3,
    "text": [f"tract {row}" for row in ROWS],
    "pairs": pd.MultiIndex.from_arrays([ROWS // 7, ROWS % 7]),
    "repeated": ROWS // 2,
}


@pytest.fixture
def tracts():
    return gpdgeo.datasets.load("columbus")


def moran(frame, weights, **settings):
    return frame.geostat.moran("CRIME", weights=weights, permutations=0, **settings).statistic


def shuffled(frame):
    return frame.sample(frac=1, random_state=0)


@pytest.mark.parametrize("labels", LABELS)
def test_rows_are_found_after_a_shuffle(tracts, labels):
    tracts.index = LABELS[labels]
    graph = tracts.geostat.weights()
    assert [moran(tracts, None), moran(tracts, graph), moran(shuffled(tracts), graph)] == [SPDEP_I] * 3


def test_rows_are_found_after_renumbering(tracts):
    assert moran(shuffled(tracts).reset_index(drop=True), tracts.geostat.weights()) == SPDEP_I


@pytest.mark.parametrize("labels", ["default", "numbers", "text"])
def test_libpysals_graph_and_w(tracts, labels):
    tracts.index = LABELS[labels]
    graph = Graph.build_contiguity(tracts, rook=False)
    w = graph.to_W()
    assert [moran(shuffled(tracts), given) for given in (graph, graph.transform("r"), w)] == [SPDEP_I] * 3
    assert w.transform == "O"


@pytest.mark.parametrize("labels", ["default", "text", "repeated"])
def test_a_w_that_numbers_its_rows(tracts, labels):
    tracts.index = LABELS[labels]
    tracts = shuffled(tracts)
    w = Graph.build_contiguity(tracts.reset_index(drop=True), rook=False).to_W()
    with pytest.warns(GeostatWarning, match="matched by position"):
        assert moran(tracts, w) == SPDEP_I


def test_renumbering_under_a_foreign_graph_is_noticed(tracts):
    with pytest.warns(GeostatWarning, match="picked at random"):
        moran(shuffled(tracts).reset_index(drop=True), Graph.build_contiguity(tracts))


def test_reprojected_rows_and_their_centroids_still_match():
    counties = gpdgeo.datasets.load("nc_sids").assign(CRIME=lambda table: table.rate74)
    graph, projected = counties.geostat.weights(), counties.to_crs("+proj=utm +zone=17 +datum=NAD27")
    for frame in (projected, projected.set_geometry(projected.centroid)):
        assert moran(frame, graph) == pytest.approx(moran(counties, None))


def test_weights_for_other_rows_are_refused(tracts):
    graph = tracts.geostat.weights()
    with pytest.raises(InputError, match="for 49 rows, but the table has 40"):
        moran(tracts.iloc[:40], graph)
    with pytest.raises(InputError, match="other rows: they lack index 49"):
        moran(tracts.set_axis(ROWS + 1), graph)
    with pytest.raises(InputError, match=r"other rows.*lie elsewhere"):
        moran(tracts.set_geometry(tracts.translate(100)), graph)


def test_self_links_are_left_out(tracts):
    with pytest.warns(GeostatWarning, match="49 rows their own neighbor"):
        assert moran(tracts, tracts.geostat.weights().assign_self_weight(1)) == SPDEP_I


@pytest.mark.parametrize("weight", [-1.0, np.inf])
def test_impossible_weights_are_refused(tracts, weight):
    w = W({i: [(i + 1) % 49] for i in range(49)}, {i: [weight] for i in range(49)})
    with pytest.raises(InputError, match="negative or not finite"):
        moran(tracts, w)


def test_dropping_an_island_can_strand_another(tracts):
    w = W({0: [], 1: [0], 2: [3], 3: [4], 4: [5], 5: [2, 1]}, silence_warnings=True)
    with pytest.warns(GeostatWarning, match="2 islands"):
        assert tracts.iloc[:6].geostat.moran("CRIME", weights=w).n == 4
