import pickle

import numpy as np
import pytest
from dask.base import tokenize
from scipy.spatial.distance import cdist

from gpdgeo import InputError
from gpdgeo.core.groups import cell_groups, spatial_order
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.tiling import Tile

RNG = np.random.default_rng(0)
LATTICE = np.column_stack([*np.divmod(np.arange(900.0), 30), np.zeros(900)])
POINTS = {
    "scattered": RNG.random((700, 3)) * [30, 30, 0],
    "clustered": 15 + RNG.standard_cauchy((700, 3)) * [1, 1, 0],
    "lattice": LATTICE,
    "space": RNG.random((300, 3)) * 30,
    "few": LATTICE[::200],
}


@pytest.mark.parametrize("k", [1, 7, 32])
@pytest.mark.parametrize("step", [0.25, 4])
@pytest.mark.parametrize("points", POINTS.values(), ids=POINTS)
def test_the_nearest_are_found_and_ties_go_to_the_earlier_point(points, step, k):
    rows, columns, _ = next(cell_groups(Tile(0, 40, 0, 40), np.ones((40, 40), bool), (40, 40)))
    targets = np.column_stack([columns, rows, 0 * rows]) * step
    expected = np.argsort(cdist(targets, points, "sqeuclidean"), axis=1, kind="stable")[:, :k]
    np.testing.assert_array_equal(np.sort(NeighborSearch(points).nearest(targets, k)), np.sort(expected))


def test_ties_do_not_depend_on_rounding():
    moved = LATTICE * 0.1 + [1234.567, 89.1, 0]
    found = NeighborSearch(moved).nearest(moved, 7)
    np.testing.assert_array_equal(np.sort(found), np.sort(NeighborSearch(LATTICE).nearest(LATTICE, 7)))


def test_a_metric_stretches_the_search():
    metric, points = np.array([[0.6, 0.8, 0], [4, -3, 0], [0, 0, 1]]), POINTS["scattered"]
    expected = np.argsort(cdist(LATTICE @ metric.T, points @ metric.T), axis=1)[:, :5]
    np.testing.assert_array_equal(
        np.sort(NeighborSearch(points, metric).nearest(LATTICE, 5)), np.sort(expected)
    )


def test_more_ties_than_a_search_has_room_for():
    angles = RNG.permutation(3000) * 2 * np.pi / 3000
    ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    assert sorted(NeighborSearch(ring).nearest(np.zeros((1, 3)), 4)[0]) == [0, 1, 2, 3]


@pytest.mark.parametrize("points", POINTS.values(), ids=POINTS)
def test_scattered_and_distant_targets(points):
    targets = 15 + np.random.default_rng(1).standard_cauchy((150, 3)) * [10, 10, 0]
    search, distances = NeighborSearch(points), cdist(targets, points)
    expected = np.argsort(distances, axis=1)[:, :100]
    np.testing.assert_array_equal(np.sort(search.nearest(targets, 100)), np.sort(expected))
    np.testing.assert_allclose(search.distances(targets, [1, 5]), np.sort(distances)[:, [0, 4]], rtol=1e-13)


def test_a_place_that_is_not_finite_is_refused():
    with pytest.raises(InputError, match="not finite"):
        NeighborSearch(LATTICE).nearest(np.array([[0, np.nan, 0]]), 3)


def test_the_token_survives_pickling_and_follows_every_point():
    search, moved = NeighborSearch(LATTICE), LATTICE.copy()
    moved[450, 0] += 1e-12
    assert tokenize(search) == tokenize(pickle.loads(pickle.dumps(search))) != tokenize(NeighborSearch(moved))


def test_the_spatial_order_is_compact_and_ignores_the_given_order():
    points = POINTS["scattered"]
    ordered, shuffled = points[spatial_order(points)], RNG.permutation(points)
    np.testing.assert_array_equal(shuffled[spatial_order(shuffled)], ordered)
    boxes = np.ptp(ordered[:688, :2].reshape(-1, 16, 2), axis=1)
    assert boxes.prod(axis=1).sum() < 30 * 30
