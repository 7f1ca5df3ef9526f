import itertools
import subprocess
import sys
from pathlib import Path

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.autocorrelation import geary, moran

SPDEP = pd.read_csv(Path(__file__).parents[1] / "reference" / "autocorrelation_tests.csv")
both_tests = pytest.mark.parametrize("test", [moran, geary])


def squares(rows, columns, values=None):
    y, x = np.indices((rows, columns)).reshape(2, -1)
    values = np.arange(1.0, x.size + 1) if values is None else values
    return gpd.GeoDataFrame({"v": values}, geometry=shapely.box(x, y, x + 1, y + 1))


def with_island(frame, value=1000.0):
    far = gpd.GeoDataFrame({"v": [value]}, geometry=[shapely.box(50, 50, 51, 51)], index=["far"])
    return pd.concat([frame, far])


def figures(result):
    return [result.statistic, result.expected, result.variance, result.z, result.p_permutation, result.n]


def plain_statistic(test, values, w):
    z, n = values - np.mean(values), len(values)
    if test is moran:
        return n / w.sum() * (z @ w @ z) / (z @ z)
    return (n - 1) / (2 * w.sum()) * (w * (z[:, None] - z) ** 2).sum() / (z @ z)


@pytest.mark.parametrize(("case", "rows"), list(SPDEP.groupby(["data", "kind"])), ids=lambda c: str(c)[:30])
def test_values_are_spdeps(case, rows):
    name, kind = case
    frame = gpdgeo.datasets.load(name.removesuffix("_islands"))
    if name.endswith("_islands"):
        around = frame.touches(frame.geometry[0]) | frame.touches(frame.geometry[48])
        frame = frame[~around]
    for row, alternative in itertools.product(rows.to_dict("records"), ["two-sided", "greater", "less"]):
        settings = {key: row[key] for key in ("column", "standardize", "assumption")}
        result = getattr(frame.geostat, row["method"])(
            **settings, weights=kind, alternative=alternative, permutations=0, islands="keep"
        )
        expected = [row[key] for key in ("statistic", "expected", "variance", "z", alternative)]
        np.testing.assert_allclose([*figures(result)[:4], result.p_value], expected, rtol=1e-10)
        assert result.p_permutation is None


@both_tests
@pytest.mark.parametrize("values", [[0.3, 1, 2.5, 7, 4, 0.1, 9], [0.1, 0.1, 0.7, 0.1, 0.7, 0.7, 0.1]])
def test_moments_and_p_values_agree_with_every_arrangement(test, values):
    frame = with_island(squares(2, 3, values[:6]), values[6])
    w = np.array([frame.touches(shape) for shape in frame.geometry], dtype=float)
    w /= np.maximum(w.sum(axis=1, keepdims=True), 1)
    every = np.array([plain_statistic(test, np.array(v), w) for v in itertools.permutations(values)])
    ahead = np.round((every - every.mean()) * (1 if test is moran else -1), 9)
    exact = {
        "greater": ahead >= ahead[0],
        "less": ahead <= ahead[0],
        "two-sided": abs(ahead) >= abs(ahead[0]),
    }
    for alternative, extreme in exact.items():
        result = test(frame, "v", islands="keep", permutations=9999, alternative=alternative)
        assert figures(result)[:3] == pytest.approx([every[0], every.mean(), every.var()], rel=1e-10)
        assert result.p_permutation == pytest.approx(extreme.mean(), abs=0.015)


@both_tests
def test_greater_means_positive_autocorrelation(test):
    slope, checkers = squares(6, 6), squares(6, 6, np.indices((6, 6)).sum(axis=0).ravel() % 2)
    for frame, sign, side, other in [(slope, 1, "greater", "less"), (checkers, -1, "less", "greater")]:
        result = test(frame, "v", weights="rook", alternative=side)
        assert (np.sign(result.z), result.p_permutation) == (sign, 0.001)
        assert ("positive" if sign > 0 else "negative") + " autocorrelation" in result.reading
        assert test(frame, "v", weights="rook", alternative=other).p_permutation == 1


@both_tests
@pytest.mark.parametrize("binary", [False, True])
def test_white_noise_is_rejected_one_time_in_twenty(test, binary):
    frame, random = squares(30, 30), np.random.default_rng(1)
    graph = frame.geostat.weights()
    noise = random.random((200, 900)) < 0.3 if binary else random.normal(size=(200, 900))
    results = [test(frame, values, weights=graph, permutations=39, seed=i) for i, values in enumerate(noise)]
    assert 3 <= sum(result.p_value <= 0.05 for result in results) <= 19
    assert 3 <= sum(result.p_permutation <= 0.05 for result in results) <= 19


@both_tests
@pytest.mark.parametrize("weights", [None, "knn", "built"])
@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_missing_value_is_a_deleted_row(test, weights, missing):
    frame = squares(4, 4)
    frame.loc[5, "v"] = missing
    before = frame.copy()
    with pytest.warns(GeostatWarning, match="1 row of 16 left out"):
        result = test(frame, "v", weights=frame.geostat.weights() if weights == "built" else weights)
    assert figures(result) == figures(
        test(frame.drop(5), "v", weights=None if weights == "built" else weights)
    )
    pd.testing.assert_frame_equal(frame, before)


def test_a_missing_geometry_is_a_deleted_row():
    frame = squares(4, 4)
    frame.loc[5, "geometry"] = None
    with pytest.warns(GeostatWarning, match="no geometry"):
        assert figures(moran(frame, "v")) == figures(moran(frame.drop(5), "v"))


@both_tests
def test_an_island_is_left_out_unless_kept_or_attached(test):
    frame = with_island(squares(3, 3))
    with pytest.warns(GeostatWarning, match=r"1 island \(isolated.* far left out"):
        dropped = test(frame, "v")
    assert figures(dropped) == figures(test(squares(3, 3), "v"))
    assert dropped.attrs["island_count"] == 1

    w = np.array([frame.touches(shape) for shape in frame.geometry], dtype=float)
    for islands, link in [("keep", 0), ("attach", 1)]:
        w[8, 9] = w[9, 8] = link
        result = test(frame, "v", islands=islands, standardize=False)
        assert (result.n, result.statistic) == (10, pytest.approx(plain_statistic(test, frame.v.values, w)))


@both_tests
@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (-1, 1e12)])
def test_scale_and_offset_change_nothing(test, scale, offset):
    frame = squares(5, 5, np.random.default_rng(0).integers(0, 2, 25))
    assert figures(test(frame, frame.v * scale + offset)) == pytest.approx(figures(test(frame, "v")))


@both_tests
@pytest.mark.parametrize("values", [[0] * 9, [0.1] * 9, [0.3] * 8 + [0.1 + 0.2]])
def test_a_constant_is_refused(test, values):
    with pytest.raises(InputError, match=r"constant.*undefined"):
        test(squares(3, 3, values), "v")


@both_tests
@pytest.mark.parametrize("assumption", ["randomization", "normality"])
def test_all_neighbors_of_all_test_nothing(test, assumption):
    with pytest.warns(GeostatWarning, match="every arrangement"):
        result = test(squares(2, 2), "v", assumption=assumption)
    assert np.isnan([result.z, result.p_value]).all()
    assert (result.statistic, result.p_permutation) == (pytest.approx(result.expected), 1)


def test_workers_and_row_order_change_nothing():
    frame, results = squares(70, 70, np.random.default_rng(0).normal(size=4900)), []
    for workers in (1, 8):
        with dask.config.set(num_workers=workers):
            results.append(moran(frame.sample(frac=1, random_state=workers), "v", permutations=1999, seed=3))
    assert results[0] == results[1]
    assert results[0].p_permutation != moran(frame, "v", permutations=1999, seed=4).p_permutation


def test_points_default_to_the_eight_nearest():
    meuse = gpdgeo.datasets.load("meuse")
    assert moran(meuse, "zinc") == moran(meuse, "zinc", weights=meuse.geostat.weights("knn", k=8))


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (squares(1, 3), {}, "at least 4 rows"),
        (squares(3, 3).iloc[[0, 2, 6, 8]], {}, "no row has a neighbor"),
        (squares(3, 3), {"weights": "rock"}, "Did you mean 'rook'"),
        (squares(3, 3), {"weights": np.ones((9, 9))}, "Graph or W"),
        (squares(3, 3), {"permutations": -1}, "permutations must be"),
        (squares(3, 3), {"alternative": "two.sided"}, "Did you mean 'two-sided'"),
        (squares(3, 3), {"assumption": "randomisation"}, "Did you mean 'randomization'"),
        (squares(3, 3), {"standardize": "no"}, "standardize='no'"),
        (squares(3, 3), {"seed": 1.5}, "seed must be"),
    ],
)
def test_bad_input(frame, settings, message):
    with pytest.raises(InputError, match=message):
        moran(frame, "v", **settings)


def test_a_named_kind_needs_no_libpysal():
    code = "import sys, gpdgeo; gpdgeo.datasets.load('columbus').geostat.moran('INC'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "libpysal" not in loaded.split()
