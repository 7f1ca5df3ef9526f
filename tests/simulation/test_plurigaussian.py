"""Truncated Gaussian and plurigaussian simulation."""

import json
import warnings

import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.core import plotting
from gpdgeo.simulation import plot_rule, simulate_plurigaussian
from gpdgeo.simulation.plurigaussian.gibbs import Sampler
from gpdgeo.simulation.plurigaussian.layout import bivariate_normal
from gpdgeo.simulation.plurigaussian.rules import read_rule, rule_text
from gpdgeo.tools.cli import main
from gpdgeo.variogram import parse_model
from gpdgeo.variogram.covariance import compile_model

SHARES = {"a": 0.2, "b": 0.3, "c": 0.15, "d": 0.35}
RULE, MODEL = "a, (b, c), d", "1 Mat(8, kappa=2.5)"


def cells(side, size=1, **options):
    return gpdgeo.grid((0, 0, side, side), size, **options)


def points(x, y, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), crs=crs)


def touching(maps, a, b):
    maps = np.asarray(maps)
    sides = [(maps[:, 1:], maps[:, :-1]), (maps[:, :, 1:], maps[:, :, :-1])]
    return sum(int(((p == a) & (q == b) | (p == b) & (q == a)).sum()) for p, q in sides)


@pytest.fixture(scope="module")
def samples():
    chosen = np.random.default_rng(0).choice(80 * 80, 120, replace=False)
    places = points(chosen % 80 + 0.5, chosen // 80 + 0.5)
    drawn = simulate_plurigaussian(SHARES, places, rule=RULE, model=MODEL, seed=3)
    return drawn.rename(columns={"realization_0": "soil"})


@pytest.mark.parametrize(("h", "k", "rho"), [(0, 0, 0.5), (-1, 0.4, 0.9), (0, -2, 0.1), (1.5, 1.5, -0.3)])
def test_bivariate_normal_is_scipys(h, k, rho):
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([h, k])
    assert bivariate_normal(*np.array([h, k, rho], float)) == pytest.approx(expected, abs=1e-5)


def test_gibbs_agrees_with_rejection_sampling_where_neighbors_pin_each_other():
    x = np.array([0, 0.05, 0.3, 0.6, 1.5])
    low, high = np.array([-np.inf, 0, 0, -0.5, -np.inf]), np.array([0, 1, np.inf, 1, 0.3])
    covariance = np.exp(-(np.subtract.outer(x, x) ** 2))
    free = np.random.default_rng(0).multivariate_normal(np.zeros(5), covariance, 600_000)
    kept = free[((free > low) & (free < high)).all(axis=1)]
    sampler = Sampler.prepare(compile_model(parse_model("1 Gau(1)")), np.c_[x, 0 * x, 0 * x], low, high)
    drawn = np.array(
        [sampler.draw(key) for key in np.random.default_rng(1).integers(2**63, size=2000, dtype="u8")]
    )
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(kept.T, drawn.T, strict=True)) > 0.002
    np.testing.assert_allclose(np.corrcoef(drawn.T), np.corrcoef(kept.T), atol=0.07)


def test_conditional_frequencies_are_those_of_rejection_sampling():
    x = np.array([0, 0.4, 1.2, 0.7])
    free = np.random.default_rng(0).multivariate_normal(
        0 * x, np.exp(-(np.subtract.outer(x, x) ** 2)), 400_000
    )
    classes = np.searchsorted(stats.norm.ppf([0.3, 0.7]), free)
    expected = np.bincount(classes[(classes[:, :3] == [0, 1, 2]).all(axis=1), 3], minlength=3)
    result = points(x[:3], [0] * 3, k=[0, 1, 2]).geostat.simulate_classes(
        "k",
        points([0.7], [0]),
        rule=[0, 1, 2],
        proportions={0: 30, 1: 40, 2: 30},
        model="1 Gau(1)",
        n=250,
        seed=1,
    )
    found = np.bincount(result.filter(like="realization").to_numpy().ravel(), minlength=3)
    np.testing.assert_allclose(found / 250, expected / expected.sum(), atol=0.08)


def test_proportions_and_contacts():
    maps = simulate_plurigaussian(SHARES, cells(200), rule=RULE, model="1 Gau(12)", n=16, seed=1)
    np.testing.assert_allclose(
        np.bincount(maps.values.ravel())[1:] / maps.size, list(SHARES.values()), atol=0.025
    )
    assert touching(maps, 1, 4) == 0
    assert all(touching(maps, *pair) for pair in [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)])


def test_coarse_cells_are_counted_in_memory_and_foreseen_when_lazy():
    options = {"rule": RULE, "model": "1 Gau(12)", "n": 4, "seed": 1}
    with pytest.warns(GeostatWarning, match="too coarse.* a and d") as caught:
        maps, _ = (simulate_plurigaussian(SHARES, cells(600, 6, chunks=c), **options) for c in (None, 50))
    assert len(caught) == 2
    for warning in caught:
        said = float(str(warning.message).split("about ")[1].split()[0].replace(",", ""))
        assert said == pytest.approx(touching(maps, 1, 4) / 4, rel=0.2)


def test_ranges_anisotropy_and_rule_are_recovered_from_a_map():
    models = ["1 Mat(6, 60, 0.5, kappa=2.5)", "1 Mat(3, kappa=2.5)"]
    with warnings.catch_warnings(action="ignore"):
        image = simulate_plurigaussian(SHARES, cells(360), rule=RULE, model=models, seed=2)[0]
        fitted = simulate_plurigaussian(image, cells(8), seed=1)
    first, second = map(parse_model, fitted.attrs["model"].split(";"))
    assert json.loads(fitted.attrs["apart"]) == [[1, 4]]
    assert (first.range, first.azimuth, first.ratio, second.range) == pytest.approx((6, 60, 0.5, 3), rel=0.2)
    assert fitted.attrs["class_names"] == image.attrs["class_names"]


def test_the_range_is_recovered_from_samples():
    places = points(*np.random.default_rng(1).random((2, 500)) * 300)
    drawn = simulate_plurigaussian(SHARES, places, model=MODEL, seed=1)
    fitted = drawn.geostat.simulate_classes("realization_0", places[:1], rule="a, b, c, d", seed=1)
    assert parse_model(fitted.attrs["model"]).range == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("neighbors", ["auto", 24])
def test_samples_and_rule_hold_whatever_the_chunks_order_and_count(samples, neighbors):
    options = {"rule": RULE, "model": MODEL, "seed": 5, "neighbors": neighbors}
    maps = samples.geostat.simulate_classes("soil", cells(80), n=3, **options)
    at = maps.sel(x=xr.DataArray(samples.geometry.x), y=xr.DataArray(samples.geometry.y))
    assert (np.array(list(" abcd"))[at] == samples["soil"].to_numpy()).all()
    assert touching(maps, 1, 4) == 0
    assert (maps[0] != maps[1]).any()
    lazy = samples[::-1].geostat.simulate_classes("soil", cells(80, chunks=37), n=2, **options)
    assert lazy.chunks
    np.testing.assert_array_equal(lazy, maps[:2])


def test_the_fields_themselves_honor_the_samples(samples):
    beside = gpd.GeoDataFrame(geometry=samples.translate(1e-3))
    drawn = samples.geostat.simulate_classes("soil", beside, rule=RULE, model=MODEL, n=5, seed=1)
    assert drawn.filter(like="realization").eq(samples["soil"], axis=0).to_numpy().mean() > 0.99


def test_a_shared_cell_takes_the_majority_then_the_most_central():
    frame = points([0.1, 0.2, 0.5, 3.1, 3.5, 5], [0.5, 0.5, 0.5, 3.5, 3.5, 0], k=[7, 7, 9, 7, 9, 9])
    with pytest.warns(GeostatWarning, match="share 2 cells.*overrules 2 samples"):
        maps = frame.geostat.simulate_classes("k", cells(5), model="1 Gau(2)", n=5, seed=1)
    assert (maps.values[:, [4, 1, 4], [0, 3, 4]] == [7, 9, 9]).all()


def test_lon_lat_across_the_antimeridian_and_a_mask():
    frame = points([179.55, -179.55, 179.95], [60.05, 60.45, 60.25], "EPSG:4326", k=["x", "y", "x"])
    onto = gpdgeo.grid((179.5, 60, 180.5, 60.5), 0.1, crs="EPSG:4326")
    onto = onto.where(onto.x != onto.x[2])
    maps = frame.geostat.simulate_classes("k", onto, model="1 Gau(20000)", n=6, seed=1)
    assert (maps.values[:, [4, 0, 2], [0, 9, 4]] == [1, 2, 1]).all()
    assert (maps.values[:, :, 2] == maps.attrs["_FillValue"]).all()


def test_a_cluster_does_not_inflate_its_class():
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(10.0), np.arange(10.0)))
    extra = 1 + np.random.default_rng(0).random((2, 100))
    frame = points(np.r_[x, extra[0]], np.r_[y, extra[1]], k=np.r_[x > 4.5, np.zeros(100, bool)])
    result = frame.geostat.simulate_classes("k", points([2], [2]), model="1 Gau(3)")
    assert json.loads(result.attrs["proportions"])["1"] == pytest.approx(0.5, abs=0.01)
    assert result["realization_0"].tolist() == [False]


def test_a_rule_is_found_for_forbidden_pairs():
    forbid = "(a, b), (a, c), (b, c)"
    maps = simulate_plurigaussian(
        SHARES, cells(100), forbid=[("a", "b"), ("a", "c")], model="1 Gau(25)", n=4, seed=1
    )
    assert touching(maps, 1, 2) == touching(maps, 1, 3) == 0
    with pytest.raises(
        InputError, match="no layout"
    ):  # Three classes cannot lie on two sides of a rectangle.
        simulate_plurigaussian(SHARES, cells(9), forbid=forbid, model=MODEL)
    assert len(plot_rule(maps, ax=plotting.offscreen_axes()).patches) == 4


def test_samples_that_contradict_the_rule_are_honored_with_a_warning():
    frame = points([0, 0.01, 5], [0, 0, 0], k=["a", "c", "b"])
    with pytest.warns(GeostatWarning, match="a and c lie as close as 0.01"):
        result = frame.geostat.simulate_classes("k", frame, rule="a, b, c", model=MODEL, seed=1)
    assert result["realization_0"].tolist() == ["a", "c", "b"]


def test_awkward_names_survive_as_text():
    labels = ["clay, wet", "peat (old)", "red sand"]
    tree = read_rule([["red sand", "clay, wet"], "peat (old)"], labels)
    assert read_rule(rule_text(tree, labels), labels) == tree == ((2, 0), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "a, b, c"}, "leaves out 'd'"),
        ({"rule": "a, b, c, d, a"}, "repeats 'a'"),
        ({"rule": "a, (b, c, d"}, "ends too soon"),
        ({"rule": "a, b, c, e"}, "not a class"),
        ({"rule": RULE, "forbid": "a, b"}, "lets forbidden classes touch: a and b"),
        ({"forbid": "(a, b), (a, c), (a, d)"}, "'a' touch none"),
        ({"proportions": SHARES | {"a": 0.9}}, "add up to 1.7"),
        ({"rule": RULE, "model": "0.1 Nug(0) + 1 Gau(9)"}, "no nugget"),
        ({"rule": "a, b, c, d", "model": [MODEL, MODEL]}, "one field"),
    ],
)
def test_refusals(samples, options, message):
    with pytest.raises(InputError, match=message):
        samples.geostat.simulate_classes("soil", 1, **options)


def test_the_command_writes_a_band_for_each_realization(samples, tmp_path):
    samples.set_crs(3857).to_file(source := tmp_path / "soil.gpkg")
    options = ["--column", "soil", "--resolution", "1", "--n", "2", "--seed", "1", "--rule", RULE]
    shares = ["--proportions", "a=20%, b=30%, c=15%, d=35%", "--model", MODEL]
    assert main(["simulate-classes", str(source), *options, *shares, "-o", str(tmp_path / "o.tif")]) == 0
    written = gpdgeo.open_raster(tmp_path / "o.tif")
    assert len(written) == 2
    assert json.loads(written.attrs["class_names"])["4"] == "d"
