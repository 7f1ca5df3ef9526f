import itertools
import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import ndimage, stats
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.tools.cli import main


@pytest.fixture(scope="module")
def meuse():
    return gpdgeo.datasets.load("meuse").assign(log_zinc=lambda frame: np.log(frame["zinc"]))


def fields(count, shape, sigma, seed=0):
    noise = np.random.default_rng(seed).normal(size=(count, shape[0] + 24, shape[1] + 24))
    return ndimage.gaussian_filter(noise, sigma, axes=(1, 2))[:, 12:-12, 12:-12]


def raster(values):
    rows, columns = values.shape[-2:]
    coords = {"y": -3.0 * np.arange(rows), "x": 2.0 * np.arange(columns)}
    return xr.DataArray(values, coords, ("time", "y", "x")[-values.ndim :])


def table(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T))


def as_points(a, b):
    rows = xr.Dataset({"a": a, "b": b}).to_dataframe().dropna().reset_index()
    return gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows["x"], rows["y"]))


def test_meuse_has_the_reference_effective_sizes(meuse):
    result = meuse.geostat.correlation("log_zinc", "elev")
    assert isinstance(result, gpdgeo.core.results.TestResult)
    assert result.statistic == pytest.approx(-0.667, abs=5e-4)
    assert result.effective_n == pytest.approx(43.1226, abs=5e-5)
    assert result.p_value == pytest.approx(1.01e-6, abs=5e-9)
    clifford = meuse.geostat.correlation("log_zinc", "elev", correction="clifford")
    assert clifford.effective_n == pytest.approx(42.0551, abs=5e-5)


def test_meuse_has_the_reference_tjostheim(meuse):
    result = meuse.geostat.tjostheim("log_zinc", "elev")
    assert (result.statistic, result.variance) == pytest.approx((-0.087005, 0.005725), abs=5e-7)
    assert result.p_permutation == pytest.approx(result.p_value, abs=0.05)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize(("method", "peer"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
def test_without_a_correction_it_is_the_plain_test(meuse, method, peer, alternative):
    result = meuse.geostat.correlation(
        "zinc", "elev", method=method, correction=None, alternative=alternative
    )
    wanted = peer(meuse["zinc"], meuse["elev"], alternative=alternative)
    assert (result.statistic, result.p_value) == pytest.approx(tuple(wanted), rel=1e-8, abs=0)


@pytest.mark.parametrize("trend", [0, 2])
def test_cells_with_gaps_and_points_equal_the_full_matrices(trend):
    a, b = fields(2, (14, 17), 1.5)
    a[3:7, 4:9], b[0] = np.nan, np.nan
    points, edges = as_points(raster(a), raster(b)), [2.5, 4.1, 6.5, 9.5, 14.5, 25.5]
    xy, n = points[["x", "y"]].to_numpy(), len(points)
    powers = [(i, j) for i in range(trend + 1) for j in range(trend + 1 - i)]
    design = np.column_stack([np.prod(xy**power, axis=1) for power in powers])
    rest = np.eye(n) - design @ np.linalg.pinv(design)
    classes = np.searchsorted(edges, cdist(xy, xy)) + 1
    np.fill_diagonal(classes, 0)
    u, v = rest @ points["a"].to_numpy(), rest @ points["b"].to_numpy()
    p, q = (rest @ np.array([np.outer(z, z)[classes == k].mean() for k in range(8)])[classes] for z in (u, v))
    wanted = np.corrcoef(u, v)[0, 1], 1 + np.trace(p) * np.trace(q) / np.trace(p @ q)
    for result in (
        points.geostat.correlation("a", "b", bins=edges, trend=trend),
        raster(a).geostat.correlation(raster(b), bins=edges, trend=trend),
        raster(a).chunk(5).geostat.correlation(raster(b)[::-1].T, bins=edges, trend=trend),
    ):
        assert (result.statistic, result.effective_n) == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["correlation", "tjostheim", "bivariate_gamma"])
def test_row_order_changes_nothing_and_lon_lat_little(name):
    random = np.random.default_rng(0)
    xy = random.uniform(0, 5000, (40, 2))
    frame = table(xy + np.array([5e5, 66e5]), a=xy[:, 0] + random.normal(0, 900, 40), b=xy.sum(axis=1))
    frame = frame.set_crs(32633)
    result, shuffled, geographic = (
        getattr(one.geostat, name)("a", "b")
        for one in (frame, frame.sample(frac=1, random_state=1), frame.to_crs(4326))
    )
    assert shuffled.to_dict() == result.to_dict()
    assert geographic.z == pytest.approx(result.z, rel=0.01)


def test_gamma_has_the_moments_of_all_arrangements():
    random = np.random.default_rng(0)
    xy, (a, b) = random.random((6, 2)), stats.zscore(random.random((2, 6)), axis=1)
    unlike, distances = (abs(a[:, None] - b) + abs(b[:, None] - a)) / 2, cdist(xy, xy)
    every = np.array([np.sum(distances * unlike[np.ix_(p, p)]) for p in itertools.permutations(range(6))])
    result = table(xy, a=5 * a + 3, b=b).geostat.bivariate_gamma("a", "b", alternative="greater")
    assert (result.statistic, result.expected, result.variance) == pytest.approx(
        (every[0], every.mean(), every.var())
    )
    assert result.p_permutation == pytest.approx(np.mean(every >= every[0]), abs=0.05)


def test_ties_do_not_make_up_an_association():
    a, b = map(raster, np.random.default_rng(0).integers(2, size=(2, 20, 20)))
    fair = a.geostat.tjostheim(b)
    assert abs(fair.z) < 3
    assert fair.p_permutation == pytest.approx(fair.p_value, abs=0.06)
    with pytest.warns(GeostatWarning, match='ties="average"'):
        as_points(a, b).geostat.tjostheim("a", "b", permutations=0)


@pytest.mark.parametrize(("side", "sigma"), [(24, 3), (64, 1), (40, (0.5, 5)), (None, 4)])
def test_independent_fields_are_rejected_about_one_time_in_twenty(side, sigma):
    count, maps = 120, fields(240, (side or 40,) * 2, sigma)
    if side:
        results = [
            raster(a).geostat.correlation(raster(b)) for a, b in zip(maps[::2], maps[1::2], strict=True)
        ]
    else:
        xy = np.random.default_rng(0).uniform(0, 40, (150, 2))
        frame, values = table(xy), maps[:, *xy.astype(int).T]
        results = [frame.geostat.correlation(a, b) for a, b in zip(values[::2], values[1::2], strict=True)]
    low, high = stats.binom.interval(0.99, count, 0.05)
    assert low <= sum(result.p_value < 0.05 for result in results) <= high
    assert sum(result.p_uncorrected < 0.05 for result in results) > 0.3 * count


def test_a_short_range_gets_its_closed_form_and_wide_classes_a_warning():
    a, b = map(raster, fields(2, (200, 200), 1.5))
    # White noise smoothed by a Gaussian has squared correlations that sum to 2 pi sigma ** 2.
    assert a.geostat.correlation(b).effective_n == pytest.approx(200**2 / (2 * np.pi * 1.5**2), rel=0.1)
    with pytest.warns(GeostatWarning, match='bins="auto"'):
        a.geostat.correlation(b, bins=13)


def test_zones_and_strips_equal_their_subsets():
    a, b = map(raster, fields(2, (12, 20), 1))
    wanted = [a[:, part].geostat.correlation(b[:, part]).p_value for part in (slice(10), slice(10, 20))]
    halves = gpd.GeoSeries([shapely.box(-1, -99, 19, 9), shapely.box(19, -99, 99, 9)], ["a", "b"])
    for split in ({"zones": halves}, {"zones": (0 * a + a.x > 19)}, {"azimuth": 0, "strips": 2}):
        assert a.geostat.correlation(b, **split).table["p_value"].tolist() == pytest.approx(wanted)
    points = as_points(a, b)
    wanted = [part.geostat.tjostheim("a", "b").statistic for _, part in points.groupby(points["x"] > 19)]
    for zones in (halves, points["x"] > 19, (0 * a + a.x > 19)):
        result = points.geostat.tjostheim("a", "b", zones=zones, permutations=0)
        assert result.table["statistic"].tolist() == pytest.approx(wanted)
    north = a.geostat.correlation(b, azimuth=90, strips=2)[1]
    assert north.statistic == pytest.approx(np.corrcoef(a[:6].values.ravel(), b[:6].values.ravel())[0, 1])


def test_a_zone_that_is_too_small_is_left_blank(meuse):
    with pytest.warns(GeostatWarning, match="1 test of 2 left blank.*zone True"):
        result = meuse.geostat.correlation("zinc", "elev", zones=np.arange(155) < 2)
    assert result.table["statistic"].isna().tolist() == [False, True]


@pytest.fixture(scope="module")
def stacks():
    """The first follows the second by 1 step in the west, and by 3 in the east."""
    b = raster(fields(6, (12, 24), 1)).assign_coords(time=pd.date_range("2020-01-01", periods=6))
    return b.shift(time=1).where(b.x < 23, b.shift(time=3)) + 0.05 * fields(6, (12, 24), 1, seed=1), b


@pytest.mark.parametrize("method", ["pearson", "spearman", "tjostheim"])
def test_each_zone_gets_its_lag(stacks, method):
    a, b = stacks
    result = a[4:].geostat.lagged_correlation(b[::-1], lags=3, method=method, azimuth=0, strips=2)
    assert result.best[["zone", "lag"]].to_numpy().tolist() == [[1, 1], [2, 3]] * 2
    assert result.best["time"].dt.day.tolist() == [5, 5, 6, 6]


def test_a_trailing_mean_in_stacks_and_in_a_long_table(stacks):
    b = stacks[1]
    a = (-(b.shift(time=1) + b.shift(time=2))).fillna(0)
    long = as_points(a, b).sample(frac=1, random_state=0)
    for result in (
        a.geostat.lagged_correlation(b, lags=2, rolling=2),
        long.geostat.lagged_correlation("a", "b", time="time", lags=2, rolling=2),
    ):
        assert result.best["lag"].tolist() == [1, 1, 1]
        assert result.best["statistic"].tolist() == pytest.approx([-1] * 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": [3, 2]}, "rising"),
        ({"correction": "dutileul"}, "dutilleul"),
        ({"method": "hubert"}, "spearman"),
        ({"zones": "soil", "azimuth": 0}, "Give one"),
        ({"b": np.full(155, 0.1)}, "constant"),
    ],
)
def test_bad_input(meuse, options, message):
    with pytest.raises(InputError, match=message):
        meuse.geostat.correlation(**{"a": "zinc", "b": "elev"} | options)


def test_limits(stacks):
    huge = raster(np.broadcast_to(0.0, (6000, 6000)))
    with pytest.raises(InputError, match="coarsen"):
        huge.geostat.correlation(huge)
    with pytest.raises(InputError, match="fewer lags"):
        stacks[0].geostat.lagged_correlation(stacks[1], lags=6)


def test_the_commands(meuse, stacks, tmp_path, capsys):
    source, report = str(gpdgeo.datasets.path("meuse")), tmp_path / "report.html"
    given = ["correlation", source, "--column", "zinc", "--other", "elev", "--json"]
    assert main([*given, "--report", str(report)]) == 0
    assert json.loads(capsys.readouterr().out)["statistic"] == pytest.approx(
        meuse["zinc"].corr(meuse["elev"])
    )
    assert "negatively correlated" in report.read_text(encoding="utf-8")
    assert main([*given, "--permutations", "9"]) == 2
    a, b, best = (str(tmp_path / name) for name in ("a.tif", "b.tif", "best.csv"))
    for stack, path in zip(stacks, (a, b), strict=True):
        gpdgeo.write_raster(stack.rio.write_crs(32633), path)
    strips = ["--azimuth", "0", "--strips", "2"]
    assert main(["lagged-correlation", a, "--other", b, "--lags", "4", *strips, "-o", best, "--json"]) == 0
    assert pd.read_csv(best)["lag"].tolist() == [1, 3, 1, 3]


def test_lonlat_rasters_agree_with_their_projected_twins():
    from scipy.ndimage import gaussian_filter

    fields = gaussian_filter(np.random.default_rng(0).normal(size=(2, 30, 40)), (0, 2, 2))
    lonlat = gpdgeo.grid((10, 60, 10.8, 60.3), (0.02, 0.01), crs=4326)
    flat = gpdgeo.grid((0, 0, 40 * 1111, 30 * 1114), (1111, 1114), crs=32632)
    found, expected = (
        cells.copy(data=fields[0]).geostat.correlation(cells.copy(data=fields[1])) for cells in (lonlat, flat)
    )
    assert found.statistic == pytest.approx(np.corrcoef(fields.reshape(2, -1))[0, 1])
    assert found.effective_n == pytest.approx(expected.effective_n, rel=0.02)
