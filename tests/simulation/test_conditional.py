"""Conditional simulation, against kriging (which is checked against gstat) and dense closed forms."""

import dask
import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from scipy import special
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.simulation.conditional import passage
from gpdgeo.tools.cli import main

MODEL, N = "0.2 Nug(0) + 1 Exp(25)", 400


def points(xy, crs=32631, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(xy), crs=crs)


def drawn(frame):
    return frame.filter(like="realization_").to_numpy().T


@pytest.fixture(scope="module")
def samples():
    """On the centers of `cells`."""
    random = np.random.default_rng(0)
    xy = 4.0 * np.column_stack(np.divmod(random.choice(625, 30, replace=False), 25)) + 2
    z = np.sin(xy[:, 0] / 20) + xy[:, 1] / 50 + random.normal(0, 0.4, 30)
    return points(xy, z=z, skewed=np.exp(z), w=np.cos(xy[:, 0] / 30), error=np.tile([0, 0.5], 15))


@pytest.fixture(scope="module")
def targets():
    xy = np.array([[50, 51], [53, 51], [60, 45], [5, 90], [91, 13], [140, 120], [145, 120.0]])
    return points(xy, w=np.cos(xy[:, 0] / 30))


@pytest.fixture(scope="module")
def cells():
    return gpdgeo.grid((0, 0, 100, 100), 4, crs=32631)


def check_moments(values, kriged):
    mean, variance = kriged["prediction"].to_numpy(), kriged["variance"].to_numpy()
    assert np.abs((values.mean(axis=0) - mean) / np.sqrt(variance / len(values))).max() < 4
    assert np.abs(values.var(axis=0) / variance - 1).max() < 4 * np.sqrt(2 / len(values))


@pytest.mark.parametrize(
    "options",
    [
        {"mean": 3.0},
        {"trend": 1, "neighbors": 10},
        {"covariates": "w", "measurement_error": "error"},
        {"measurement_error": "nugget", "model": "0.4 Nug(0) + 1 Sph(60, 30, 0.4)", "neighbors": 8},
    ],
    ids=str,
)
def test_mean_and_variance_are_those_of_kriging(samples, targets, options):
    options = {"model": MODEL, **options}
    values = drawn(samples.geostat.simulate("z", targets, n=N, seed=1, **options))
    check_moments(values, samples.geostat.krige("z", targets, **options))


def test_covariance_between_targets_is_the_closed_form(samples, targets):
    def covariance(a, b):
        lags = cdist(a.get_coordinates(), b.get_coordinates())
        return np.exp(-lags / 25) + 0.2 * (lags == 0)

    system = np.block([[covariance(samples, samples), np.ones((30, 1))], [np.ones((1, 30)), 0]])
    right = np.vstack([covariance(samples, targets), np.ones(len(targets))])
    expected = covariance(targets, targets) - right.T @ np.linalg.solve(system, right)
    values = drawn(samples.geostat.simulate("z", targets, model=MODEL, n=2 * N, seed=2))
    errors = np.sqrt((np.outer(*[expected.diagonal()] * 2) + expected**2) / (2 * N))
    assert np.abs((np.cov(values.T) - expected) / errors).max() < 4


def test_lon_lat_across_the_antimeridian(samples, targets):
    near, onto = (
        points((frame.get_coordinates().to_numpy() / 50 + [359, 240]) % 360 - 180, 4326)
        for frame in (samples, targets)
    )
    options = {"column": samples["z"], "model": "0.2 Nug(0) + 1 Exp(40000)"}
    values = drawn(near.geostat.simulate(onto=onto, n=N, seed=3, **options))
    check_moments(values, near.geostat.krige(onto=onto, **options))
    grid = near.geostat.simulate(onto=0.25, seed=3, **options)
    centers = points(np.stack(np.meshgrid(grid.x, grid.y), -1).reshape(-1, 2), 4326)
    alone = near.geostat.simulate(onto=centers, seed=3, **options)
    np.testing.assert_allclose(grid.values.ravel(), alone["realization_0"], atol=1e-4)


def test_polygons_get_the_distribution_of_their_mean(samples):
    shapes = gpd.GeoSeries([shapely.box(10, 10, 40, 30), shapely.Point(70, 70).buffer(9)], crs=32631)
    values = drawn(samples.geostat.simulate("z", shapes, model=MODEL, n=300, seed=4))
    check_moments(values, samples.geostat.krige("z", shapes, model=MODEL))


def test_a_polygon_of_many_ranges_is_cut_finer(samples):
    """Far from samples, the variance of a wide mean is nearly the integral of the covariance, per area."""
    options = {"model": "1 Sph(5)", "mean": 0.0, "seed": 4}
    box = gpd.GeoSeries([shapely.box(110, 0, 190, 40).union(shapely.box(110, 0, 150, 80))], crs=32631)
    values = drawn(samples.geostat.simulate("z", box, n=100, **options))
    assert values.var() == pytest.approx(np.pi / 5 * 5**2 / box.area[0], rel=0.45)
    with pytest.warns(GeostatWarning, match="1 shape vary too much"):
        samples.geostat.simulate("z", box.scale(3, 3), **options)


def test_earlier_realizations_are_not_mixed_in(samples, targets):
    earlier = samples.geostat.simulate("z", targets.set_axis([0] * 7), model=MODEL, n=3)
    with pytest.warns(GeostatWarning, match="own 3 realizations"):
        later = samples.geostat.simulate("z", earlier, model=MODEL)
    assert list(later) == ["w", "geometry", "realization_0"]
    assert later.crs == targets.crs


def test_polygon_means_of_a_lognormal_variable(samples):
    """The mean over the polygon of exp(prediction + variance / 2)."""
    box, options = (
        gpd.GeoSeries([shapely.box(10, 10, 40, 40)], crs=32631),
        {"model": "0.6 Nug(0) + 1 Exp(25)"},
    )
    logs = samples.geostat.krige("z", gpdgeo.grid(box, 3), **options)
    expected = float(np.exp(logs["prediction"] + logs["variance"] / 2).mean())
    values = drawn(samples.geostat.simulate("skewed", box, transform="log", n=300, seed=5, **options))
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(300) < 0.15 * expected


@pytest.mark.parametrize("transform", [None, "log", "box-cox", "normal-score"])
@pytest.mark.parametrize("neighbors", ["all", 8])
def test_samples_are_honored_exactly(samples, cells, transform, neighbors):
    options = {"model": MODEL, "n": 2, "transform": transform, "neighbors": neighbors}
    x, y = (xr.DataArray(samples.get_coordinates()[axis].to_numpy()) for axis in "xy")
    assert (
        samples.geostat.simulate("skewed", cells, **options).sel(x=x, y=y) == samples["skewed"].values
    ).all()
    assert (drawn(samples.geostat.simulate("skewed", samples, **options)) == samples["skewed"].values).all()


def test_a_sample_with_an_error_shares_its_nugget_with_a_target_on_it(samples):
    options = {"model": "1 Nug(0) + 1 Exp(25)", "measurement_error": "error"}
    onto = samples.iloc[:6].set_geometry(samples.translate(1e-10).iloc[:6])
    values = drawn(samples.geostat.simulate("z", onto, n=N, seed=6, **options))
    assert (values[:, ::2] == onto["z"].values[::2]).all()
    check_moments(values[:, 1::2], samples.geostat.krige("z", onto[1::2], **options))


def test_transforms_carry_gaussian_realizations_back(samples, targets):
    def run(column, transform=None):
        return drawn(samples.geostat.simulate(column, targets, model=MODEL, n=9, seed=7, transform=transform))

    np.testing.assert_allclose(run("skewed", "log"), np.exp(run("z")))
    scores = special.ndtri((samples["skewed"].rank() - 0.5) / 30)
    expected = np.interp(run(scores), np.sort(scores), np.sort(samples["skewed"]))
    np.testing.assert_allclose(run("skewed", "normal-score"), expected)


@pytest.mark.parametrize("neighbors", ["all", 8])
def test_chunks_order_and_count_change_nothing(samples, cells, neighbors, monkeypatch):
    onto = (cells.x * 0 + cells.y * 0 + np.cos(cells.x / 30)).T.where(cells.x + cells.y > 30).rename("w")
    onto = onto.rio.write_crs(32631)
    options = {"model": MODEL, "seed": 8, "neighbors": neighbors, "covariates": "w"}
    whole = samples.geostat.simulate("z", onto, n=3, **options)
    assert whole.dims == ("realization", "y", "x")
    assert (whole.isnull() == onto.isnull()).all()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = samples[::-1].geostat.simulate("z", onto.chunk(y=11, x=14), n=3, **options)
    np.testing.assert_array_equal(lazy, whole)
    np.testing.assert_allclose(samples.geostat.simulate("z", onto, n=20, **options)[:3], whole, atol=1e-9)
    monkeypatch.setattr(passage, "_VALUES_IN_A_TILE", 1000)
    monkeypatch.setattr(passage, "_SMALLEST_SIDE", 8)
    cut = samples.geostat.simulate("z", onto.chunk(), n=3, **options)
    assert cut.chunks[1] == (16, 9)
    np.testing.assert_array_equal(cut, whole)


def test_rows_keep_their_values_in_any_order(samples, targets):
    onto = targets.set_axis(list("gfedcba"))
    onto.loc["e", "geometry"] = None
    with pytest.warns(GeostatWarning, match="1 target without a geometry"):
        one, other = (samples.geostat.simulate("z", o, model=MODEL, n=2, seed=9) for o in (onto, onto[::-1]))
    assert one.equals(other[::-1])
    assert one["realization_1"].isna().tolist() == [name == "e" for name in onto.index]


def test_a_drawn_seed_is_recorded_and_an_automatic_model_has_a_sill(samples, targets):
    first = samples.geostat.simulate("z", targets)
    assert gpdgeo.variogram.parse_model(first.attrs["model"]).bounded
    again = samples.geostat.simulate("z", targets, model=first.attrs["model"], seed=first.attrs["seed"])
    np.testing.assert_allclose(drawn(again), drawn(first))


def test_a_constant_is_repeated_and_a_radius_leaves_gaps(samples, targets):
    with pytest.warns(GeostatWarning, match="everywhere"):
        assert (drawn(samples.assign(z=2.0).geostat.simulate("z", targets, n=2)) == 2).all()
    with pytest.warns(GeostatWarning, match="2 targets came back as missing"):
        values = drawn(samples.geostat.simulate("z", targets, model=MODEL, radius=35))
    assert np.isnan(values[0]).tolist() == [False] * 5 + [True] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "1 Pow(1.5)"}, "needs a model with a sill"),
        ({"n": 0}, "n must"),
        ({"seed": -1}, "seed must"),
    ],
)
def test_mistakes(samples, options, message):
    with pytest.raises(InputError, match=message):
        samples.geostat.simulate("z", 10, **{"model": MODEL, **options})


def test_command_writes_a_band_for_each_realization(samples, tmp_path, capsys):
    samples.to_file(tmp_path / "samples.gpkg")
    words = ["simulate", str(tmp_path / "samples.gpkg"), "--column", "z", "--model", MODEL, "--seed", "5"]
    words += ["--resolution", "4", "--n", "3", "--chunks", "16", "-o", str(tmp_path / "z.tif")]
    assert main(words) == 0
    assert "3 realizations of z" in capsys.readouterr().out
    expected = samples.geostat.simulate("z", 4, model=MODEL, n=3, seed=5)
    np.testing.assert_allclose(gpdgeo.open_raster(tmp_path / "z.tif"), expected, rtol=1e-6)
