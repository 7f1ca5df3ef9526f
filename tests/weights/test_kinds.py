import itertools
import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod
from shapely import box

from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.weights.rules import KINDS

GEOD = Geod(ellps="WGS84")


def layer(shapes, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def squares(side):
    return [box(x, y, x + 1, y + 1) for y in range(side) for x in range(side)]


def matrix(frame, kind, **settings):
    return frame.geostat.weights(kind, **settings).sparse.toarray()


def test_bishops_move_diagonally():
    board = layer(squares(5))
    assert board.geostat.weights("bishop").neighbors[12] == (6, 8, 16, 18)
    assert board.geostat.weights("bishop", order=2).neighbors[0] == (2, 10, 12)
    assert board.geostat.weights("bishop", order=2, cumulative=True).neighbors[0] == (2, 6, 10, 12)


@pytest.mark.parametrize(("gap", "tolerance"), [(0, 0), (1e-6, 1e-5), (-1e-6, 1e-5)])
def test_a_shared_border_of_one(gap, tolerance):
    frame = layer([box(0, 0, 2, 2), box(2 + gap, 0.5, 3, 1.5)])
    found = matrix(frame, "shared_border", gamma=2, tolerance=tolerance)
    np.testing.assert_allclose(found, [[0, 1 / 64], [1 / 16, 0]], rtol=1e-5)


def test_the_border_of_an_enclave_and_of_an_overlap():
    ring = layer([box(0, 0, 3, 3) - box(1, 1, 2, 2), box(1, 1, 2, 2)])
    np.testing.assert_allclose(matrix(ring, "shared_border"), [[0, 0.25], [1, 0]])
    with pytest.warns(GeostatWarning, match="overlap"):
        found = matrix(layer([box(0, 0, 2, 2), box(1.5, 0.5, 2.5, 1.5)]), "shared_border")
    np.testing.assert_allclose(found, [[0, 1 / 8], [2 / 4, 0]])


def test_a_border_on_the_antimeridian():
    frame = layer([box(175, 60, 180, 65), box(-180, 60, -175, 65)], 4326)
    share = GEOD.inv(180, 60, 180, 65)[2] / GEOD.geometry_length(frame.geometry[0].exterior.segmentize(0.01))
    np.testing.assert_allclose(matrix(frame, "shared_border"), [[0, share], [share, 0]], rtol=1e-7)
    assert shapely.length(frame.geostat.describe_weights().links().geometry.values).tolist() == [5, 5]


@pytest.mark.parametrize(
    ("kind", "settings", "formula"),
    [
        ("distance_band", {"radius": 2e6}, np.ones_like),
        ("inverse_distance", {"radius": 2e6, "gamma": 0.5}, lambda z: (2e6 * z) ** -0.5),
        ("exponential", {"radius": 2e6, "bandwidth": 1e6, "gamma": 2}, lambda z: np.exp(-4 * z * z)),
        ("kernel", {"bandwidth": 2e6}, lambda z: 1 - z),
        ("kernel", {"bandwidth": 2e6, "kernel": "epanechnikov"}, lambda z: 1 - z * z),
        ("kernel", {"bandwidth": 2e6, "kernel": "bisquare"}, lambda z: (1 - z * z) ** 2),
        ("kernel", {"bandwidth": 2e6, "kernel": "tricube"}, lambda z: (1 - z**3) ** 3),
        ("kernel", {"bandwidth": 2e6, "kernel": "gaussian"}, lambda z: np.exp(-z * z / 2)),
        ("kernel", {"bandwidth": 2e6, "kernel": "uniform"}, np.ones_like),
    ],
)
def test_distances_are_geodesics_around_the_pole(kind, settings, formula):
    xy = np.random.default_rng(0).uniform([-180, 70], [180, 90], (40, 2))
    z = np.array([[GEOD.inv(*a, *b)[2] / 2e6 or 9 for b in xy] for a in xy])
    found = matrix(layer(shapely.points(xy), 4326), kind, **settings)
    np.testing.assert_allclose(found, np.where(z <= 1, formula(z), 0), rtol=1e-9)


def test_an_adaptive_kernel_reaches_each_rows_kth_neighbor():
    frame = layer(shapely.points([0, 1, 4, 10], 0))
    assert frame.geostat.weights("kernel", k=2).weights[0] == pytest.approx((0.75, 1e-7), rel=1e-4)


def test_a_band_includes_its_rim_despite_rounding():
    frame = layer(shapely.points(np.arange(20) * 0.1, 0))
    assert frame.geostat.weights("distance_band", radius=0.1).n_edges == 38


@pytest.mark.filterwarnings("ignore:.*too many for k=2:gpdgeo.GeostatWarning")
def test_five_in_one_place():
    frame = layer(shapely.points([(0, 0)] * 5 + [(4, 0), (0, 6), (9, 9)]))
    with pytest.warns(GeostatWarning, match="5 rows share their place.* 2 apart"):
        found = matrix(frame, "inverse_distance", k=2)
    assert not found.diagonal().any()
    assert found[0].tolist() == [0, 0.5, 0.5, 0, 0, 0, 0, 0]
    assert frame.geostat.weights("delaunay").neighbors[0] == (1, 2, 3, 4, 5, 6)


def test_delaunay_on_a_line_is_a_chain():
    frame = layer(shapely.points([(0, 0), (0.2, 0.6), (0.1, 0.3)]))
    assert frame.geostat.weights("delaunay").neighbors == {0: (2,), 1: (2,), 2: (0, 1)}


@pytest.mark.parametrize("south", [-80, 50])
def test_delaunay_circles_are_empty_on_the_globe(south):
    xy = np.random.default_rng(1).uniform([-180, south], [180, 80], (16, 2))
    lon, lat = np.radians(xy.T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    expected = np.zeros((16, 16))
    for corners in itertools.combinations(range(16), 3):
        if (points @ np.linalg.solve(points[list(corners)], np.ones(3)) < 1 + 1e-9).all():
            expected[np.ix_(corners, corners)] = 1 - np.eye(3)
    np.testing.assert_array_equal(matrix(layer(shapely.points(xy), 4326), "delaunay"), expected)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_works_by_name_in_any_row_order(kind):
    frame = layer(squares(4), v=np.arange(16.0) ** 2)
    shuffled = frame.sample(frac=1, random_state=0)
    by_name = shuffled.geostat.moran("v", weights=kind, permutations=0)
    built = shuffled.geostat.moran("v", weights=frame.geostat.weights(kind), permutations=0)
    assert by_name.statistic == pytest.approx(built.statistic)


def test_dropped_islands_fit_the_whole_table_and_the_rest():
    frame = layer([box(9, 9, 10, 10), *squares(2)], v=[1000.0, 1, 2, 3, 4])
    with pytest.warns(GeostatWarning, match="index 0 dropped"):
        graph = frame.geostat.weights("rook", islands="drop")
    assert frame.loc[graph.unique_ids].geostat.spatial_lag("v", weights=graph).tolist() == [2.5] * 4
    with pytest.warns(GeostatWarning, match="1 island"):
        lag = frame[::-1].geostat.spatial_lag("v", weights=graph)
    np.testing.assert_array_equal(lag, [2.5, 2.5, 2.5, 2.5, np.nan])


def test_the_lag_passes_over_missing_values():
    with pytest.warns(GeostatWarning, match="1 row of 4 left out"):
        lag = layer(squares(2), v=[1, np.nan, 3, 5]).geostat.spatial_lag("v")
    np.testing.assert_array_equal(lag, [4, np.nan, 3, 2])


def test_the_summary_its_links_and_its_map():
    frame = layer([box(0, 0, 1, 1), box(1, 0, 2, 1), box(2 + 1e-6, 0, 3, 1)]).set_axis(list("abc"))
    with pytest.warns(GeostatWarning, match="near misses"):
        summary = frame.geostat.describe_weights("rook")
    assert summary.near_misses.to_numpy().tolist() == [["b", "c"]]
    assert (summary.islands.tolist(), summary.components.tolist()) == (["c"], [0, 0, 1])
    assert summary.links().drop(columns="geometry").to_numpy().tolist() == [
        ["a", "b", 1, 1],
        ["b", "a", 1, 1],
    ]
    lines = summary.plot(ax=offscreen_axes()).collections[-2]
    np.testing.assert_array_equal(lines.get_segments(), [[[0.5, 0.5], [1.5, 0.5]]])


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("queen", {"radius": 2}, "radius=2 has no meaning"),
        ("inverse_distance", {"radius": 2, "k": 2}, "Drop one"),
        ("inverse_distance", {"gamma": -1}, "gamma must be"),
        ("distance_band", {"radius": math.nan}, "radius must be"),
        ("kernel", {"kernel": "gauss"}, "Did you mean 'gaussian'"),
        ("distance_band", {"radius": math.inf}, "GB"),
    ],
)
def test_bad_settings(kind, settings, message):
    with pytest.raises(InputError, match=message):
        layer(shapely.points(np.arange(12_000), 0)).geostat.weights(kind, **settings)
