"""Laws of kriging, and inputs that break other tools."""

import tracemalloc

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import parse_model

MEUSE = gpdgeo.datasets.load("meuse")
MODEL = "25000 Nug(0) + 135000 Sph(830)"
RESULTS = ["prediction", "variance"]
both_solvers = pytest.mark.parametrize("neighbors", ["all", 16])


def table(x, y, z=0.0, crs=None):
    return gpd.GeoDataFrame(
        {"z": np.broadcast_to(z, np.shape(x))}, geometry=gpd.points_from_xy(x, y), crs=crs
    )


def scatter(n, side=100, seed=0):
    return np.random.default_rng(seed).random((2, n)) * side


@pytest.mark.parametrize("crs", [28992, 4326])
@pytest.mark.parametrize("options", [{"neighbors": "all"}, {"neighbors": 20}, {"neighbors": 20, "trend": 2}])
def test_chunks_and_workers_change_nothing(options, crs):
    samples = MEUSE.to_crs(crs)
    template = gpdgeo.grid(samples.union_all().convex_hull, 60 if crs == 28992 else 0.0007, crs=crs)
    model = "25000 Nug(0) + 100000 Sph(830, 40, 0.5) + 30000 Mat(100, kappa=0.8)"
    expected = samples.geostat.krige("zinc", template, model=model, **options)
    np.testing.assert_array_equal(expected.prediction.isnull(), template.isnull())
    for chunks, workers in [({"y": 7, "x": 11}, 1), ({"y": 1, "x": -1}, 8), ({"y": 33, "x": 32}, 2)]:
        lazy = samples.geostat.krige("zinc", template.chunk(chunks), model=model, **options)
        assert lazy.prediction.chunks == template.chunk(chunks).chunks
        xr.testing.assert_identical(lazy.compute(num_workers=workers), expected)


def test_a_lazy_grid_computes_only_the_window_asked_for():
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = MEUSE.geostat.krige("zinc", gpdgeo.grid(MEUSE, 0.2, chunks=256 * 2), model=MODEL, neighbors=8)
    cell = lazy.isel(x=7000, y=9000).compute()
    point = MEUSE.geostat.krige("zinc", table([cell.x], [cell.y], crs=MEUSE.crs), model=MODEL, neighbors=8)
    assert float(cell.prediction) == pytest.approx(point.prediction[0], rel=1e-12)


@both_solvers
def test_row_order_changes_nothing_and_inputs_are_untouched(neighbors):
    targets = MEUSE.set_geometry(MEUSE.translate(13, 7)).set_axis([f"site {i % 50}" for i in range(155)])
    samples, before, order = MEUSE.copy(), targets.copy(), np.random.default_rng(0).permutation(155)
    expected = samples.geostat.krige("zinc", targets, neighbors=neighbors)
    shuffled = samples.iloc[order[::-1]].geostat.krige("zinc", targets.iloc[order], neighbors=neighbors)
    pd.testing.assert_frame_equal(shuffled, expected.iloc[order], check_exact=True)
    pd.testing.assert_frame_equal(targets, before)
    pd.testing.assert_frame_equal(samples, MEUSE)


def test_the_recorded_model_repeats_the_map():
    result = MEUSE.geostat.krige("zinc", 200)
    xr.testing.assert_equal(MEUSE.geostat.krige("zinc", 200, model=result.attrs["model"]), result)
    assert result.rio.crs == result.prediction.rio.crs == MEUSE.crs


@pytest.mark.parametrize("apart", [0, 1e-12])
def test_twins_are_averaged(apart):
    samples = table([0, apart, 1, 0], [0, 0, 0, 1], [1, 3, 2, 4])
    with pytest.warns(GeostatWarning, match="2 samples share 1 place"):
        assert samples.geostat.krige("z", table([0], [0]), model="1 Exp(1)").prediction[0] == pytest.approx(2)
    with pytest.warns(GeostatWarning):
        assert samples.geostat.krige("z", table([0], [0])).prediction[0] == pytest.approx(2)


def test_missing_rows_are_left_out_and_missing_targets_stay_missing():
    dirty = MEUSE.astype({"zinc": "Float64"})
    dirty.iloc[:3, dirty.columns.get_loc("zinc")] = [np.nan, np.inf, pd.NA]
    dirty.iloc[3:5, dirty.columns.get_loc("geometry")] = [None, shapely.Point()]
    with pytest.warns(GeostatWarning, match="5 rows of 155 left out|2 targets without a geometry") as caught:
        result = dirty.geostat.krige("zinc", dirty)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert result[RESULTS].iloc[3:5].isna().all(axis=None)
    expected = MEUSE.iloc[5:].geostat.krige("zinc", MEUSE.iloc[:3])
    np.testing.assert_allclose(result[RESULTS].iloc[:3], expected[RESULTS], rtol=1e-12)


def test_lon_lat_agrees_with_a_projection_and_samples_follow_the_targets_crs():
    targets, model = MEUSE.translate(50, 50), "25000 Nug(0) + 135000 Sph(830, 30, 0.5)"
    expected = MEUSE.geostat.krige("zinc", targets, model=model)[RESULTS]
    np.testing.assert_allclose(
        MEUSE.to_crs(4326).geostat.krige("zinc", targets, model=model)[RESULTS], expected, 1e-4
    )
    geographic = MEUSE.geostat.krige("zinc", targets.to_crs(4326), model=model)
    np.testing.assert_allclose(geographic[RESULTS], expected, rtol=0.03)  # Grid north is 0.3° off here.


def test_a_missing_crs_is_named():
    bare = MEUSE.set_crs(None, allow_override=True)
    with pytest.warns(GeostatWarning, match="no CRS on the samples"):
        bare.geostat.krige("zinc", MEUSE, model=MODEL)
    with pytest.warns(GeostatWarning, match="no CRS on the grid"):
        assert MEUSE.geostat.krige("zinc", gpdgeo.grid(bare, 500), model=MODEL).rio.crs == MEUSE.crs


@both_solvers
def test_the_antimeridian_is_like_any_other(neighbors):
    x, y = scatter(40, 1) - 0.5
    options = {"model": "1 Exp(30000, 30, 0.5)", "neighbors": neighbors, "trend": 1}
    across = table((x + 360) % 360 - 180, y, np.sin(5 * x) + y, 4326).geostat.krige("z", 0.1, **options)
    expected = table(x, y, np.sin(5 * x) + y, 4326).geostat.krige("z", 0.1, **options)
    np.testing.assert_allclose(across.to_array(), expected.to_array(), atol=1e-9)


@both_solvers
@pytest.mark.parametrize("shift", [(0, 0), (500_000, 5_000_000)])
def test_a_quadratic_is_reproduced_far_from_the_origin(shift, neighbors):
    def surface(x, y):
        return 3 + x - 2 * y + 0.01 * x * x - 0.03 * x * y + 0.02 * y * y

    (x, y), (u, v) = scatter(30), scatter(50, seed=1)
    samples, targets = table(x + shift[0], y + shift[1], surface(x, y)), table(u + shift[0], v + shift[1])
    result = samples.geostat.krige("z", targets, model="1 Sph(40)", trend=2, neighbors=neighbors)
    np.testing.assert_allclose(result.prediction, surface(u, v), atol=1e-7)


@pytest.mark.parametrize(("values", "distances"), [(1e-9, 1), (1e9, 1), (1, 1e-3)])
def test_the_automatic_model_scales_with_the_units(values, distances):
    expected = parse_model(MEUSE.geostat.krige("zinc", MEUSE[:1]).attrs["model"])
    scaled = table(MEUSE.geometry.x * distances, MEUSE.geometry.y * distances, MEUSE.zinc * values)
    model, lags = parse_model(scaled.geostat.krige("z", scaled[:1]).attrs["model"]), np.array([50, 300, 900])
    np.testing.assert_allclose(model(lags * distances), expected(lags) * values**2, rtol=1e-5)


def test_collinear_samples_cannot_carry_a_plane():
    line = np.arange(20.0)
    with pytest.raises(InputError, match="trend=1 is rank-deficient"):
        table(line, 2 * line, line).geostat.krige("z", 1, model="1 Sph(5)", trend=1)


def test_collinear_neighbors_fall_back_with_a_warning():
    x, y = np.tile(np.arange(20.0), 2), np.repeat([0, 100], 20)
    with pytest.warns(GeostatWarning, match="at 1 target, the neighbors could not determine"):
        result = table(x, y, x).geostat.krige("z", table([7.3], [1]), model="1 Sph(5)", trend=1, neighbors=8)
    assert result.prediction[0] == pytest.approx(7.3)


@both_solvers
def test_a_gaussian_model_without_a_nugget_is_stabilized(neighbors):
    x, y = np.divmod(np.arange(100.0), 10)
    z = np.random.default_rng(0).random(100)
    with pytest.warns(GeostatWarning, match="a nugget of 1e-06 was added"):
        result = table(x, y, z).geostat.krige("z", 0.25, model="1 Gau(50)", neighbors=neighbors)
    assert result.attrs["model"] == "1e-06 Nug(0) + 1 Gau(50)"
    assert -0.1 < result.prediction.min() < result.prediction.max() < 1.1


@both_solvers
@pytest.mark.parametrize("model", ["1 Sph(50)", "1 Mat(10, kappa=2.5)", "0.5 Nug(0) + 0.5 Exp(20)"])
def test_kriging_is_exact_at_samples_and_variance_is_never_negative(model, neighbors):
    x, y = scatter(60)
    samples = table(x, y, np.sin(x / 20))
    on = samples.geostat.krige("z", samples, model=model, neighbors=neighbors)
    np.testing.assert_allclose(on[RESULTS], np.column_stack([samples.z, 0 * x]), atol=1e-11)
    beside = samples.geostat.krige("z", table(x + 1e-9, y), model=model, neighbors=neighbors)
    assert (on.variance >= 0).all()
    assert (beside.variance >= 0).all()


def test_stripes_are_predicted_best_along_their_azimuth():
    def stripes(x, y):
        return np.sin((x * np.cos(np.pi / 6) - y * np.sin(np.pi / 6)) / 3)

    samples, (u, v) = table(*scatter(200), stripes(*scatter(200))), scatter(300, seed=1)

    def error(azimuth):
        result = samples.geostat.krige("z", table(u, v), model=f"1 Exp(100, {azimuth}, 0.05)")
        return np.std(result.prediction - stripes(u, v))

    assert min(range(0, 180, 15), key=error) == 30


@pytest.mark.parametrize("south_up", [False, True])
def test_a_plane_lands_the_right_way_up(south_up, tmp_path):
    x, y = scatter(25, 30)
    template = gpdgeo.grid((0, 0, 30, 20), 10).sortby("y", ascending=south_up)
    with pytest.warns(GeostatWarning, match="follows the trend exactly"):
        result = table(x, y, x + 100 * y).geostat.krige("z", template, trend=1)
    gpdgeo.write_raster(result, tmp_path / "plane.tif")
    for prediction in (result.prediction, gpdgeo.open_raster(tmp_path / "plane.tif", band=1)):
        np.testing.assert_allclose(prediction[:, 0], [505, 1505] if south_up else [1505, 505])
        np.testing.assert_array_equal(prediction.y, template.y)


@pytest.mark.parametrize("value", [0, 0.1])
def test_equal_values_give_the_constant(value):
    with pytest.warns(GeostatWarning, match=f"is {value} everywhere"):
        result = table(*scatter(20), value).geostat.krige("z", 10)
    assert (result.prediction == value).all()
    assert (result.variance == 0).all()
    with pytest.warns(GeostatWarning, match=f"is {value} everywhere"):
        result = table(*scatter(20), value).geostat.krige("z", 10, model="1 Exp(30)")
    assert (result.prediction == value).all()


@pytest.mark.parametrize("n", [0, 1, 2])
def test_too_few_samples_are_refused(n):
    with pytest.raises(InputError, match="at least 3 samples"):
        table(*scatter(n), np.arange(n)).geostat.krige("z", table([0], [0]))


def test_noise_gives_a_flat_map_and_says_why():
    z = np.random.default_rng(5).normal(size=200)
    with pytest.warns(GeostatWarning, match="no spatial structure"):
        result = table(*scatter(200), z).geostat.krige("z", 10)
    np.testing.assert_allclose(result.prediction, z.mean())


def test_many_samples_need_little_memory_and_all_of_them_are_refused():
    x, y = scatter(100_000)
    samples = table(x, y, np.sin(x / 5) + np.random.default_rng(1).normal(0, 0.1, len(x)))
    tracemalloc.start()
    result = samples.geostat.krige("z", 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert abs(result.prediction - np.sin(result.x / 5)).max() < 0.1
    with pytest.raises(InputError, match="all 100,000 samples needs about 80 GB"):
        samples.geostat.krige("z", 5, neighbors="all")


def test_a_large_lazy_grid_needs_little_memory():
    samples = table(*scatter(100), scatter(100)[0])
    tracemalloc.start()
    lazy = samples.geostat.krige("z", gpdgeo.grid((0, 0, 100, 100), 0.02, chunks=500), model="1 Exp(50)")
    assert lazy.prediction.shape == (5000, 5000)
    assert np.isfinite(lazy.prediction[:500, :1000].sum().compute(num_workers=2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6


@pytest.mark.parametrize("neighbors", ["all", 154])
def test_a_polygon_gets_the_mean_of_its_points(neighbors):
    field = (
        shapely.Point(180_000, 331_500).buffer(400).difference(shapely.Point(180_100, 331_500).buffer(150))
    )
    targets = gpd.GeoSeries([field, field.centroid], crs=MEUSE.crs)
    result = MEUSE.geostat.krige("zinc", targets, model=MODEL, neighbors=neighbors)
    cells = MEUSE.geostat.krige("zinc", gpdgeo.grid(targets[:1], 4), model=MODEL)
    assert result.prediction[0] == pytest.approx(float(cells.prediction.mean()), rel=2e-3)
    assert 0 < result.variance[0] < result.variance[1] / 5


def test_a_large_polygon_is_not_kriged_from_its_center_alone():
    x, y = scatter(1500)
    samples, square = table(x, y, (x - 50) ** 2), gpd.GeoSeries([shapely.box(0, 0, 100, 100)])
    result = samples.geostat.krige("z", square, model="1 Exp(30)")
    assert result.prediction[0] == pytest.approx(2500 / 3, rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"onto": 0.0001}, "38,970,000 × 27,850,000 cells"),
        ({"onto": -5}, "cell size must be a positive"),
        ({"onto": "grid.tif"}, "onto must be a cell size"),
        ({"neighbors": 0}, "neighbors must be a whole number"),
        ({"neighbors": "some"}, "a count, 'all' or 'auto'"),
        ({"neighbors": 2, "trend": 1}, "at least that"),
        ({"model": "spherikal"}, "Did you mean 'spherical'"),
        ({"model": 3}, "model must be"),
        ({"model": "0 Sph(9)"}, "no variance"),
        ({"mean": 5, "trend": 1}, "Give one"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.krige("zinc", **{"onto": 500, **options})


def test_a_column_that_the_result_replaces_is_named():
    with pytest.warns(GeostatWarning, match="targets' own 'variance'"):
        MEUSE.geostat.krige("zinc", MEUSE.assign(variance=1), model=MODEL)
