"""Input, prediction and plots."""

import dataclasses
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from matplotlib.figure import Figure

import gpdgeo
from gpdgeo import GeostatWarning, InputError

CRS = "EPSG:32633"
WEST, SOUTH = 500_000, 5_000_000
DATES = pd.to_datetime(["2024-05-01", "2024-05-04", "2024-05-11", "2024-05-20", "2024-06-01"])
SETTINGS = {"time": "date", "resolution": 250, "lambda_space": 1e2, "lambda_time": 1e-4}


def box(west, south, east, north):
    return shapely.box(WEST + west, SOUTH + south, WEST + east, SOUTH + north)


def points(*xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(np.add(xy, [WEST, SOUTH])), crs=CRS)


LAKE = box(0, 0, 1000, 800) - box(400, 300, 600, 500)


def smooth(rows, **options):
    return rows.geostat.smooth("z", **{"domain": LAKE, **SETTINGS, **options})


def centers(cube):
    x, y = np.meshgrid(cube.x, cube.y)
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(x.ravel(), y.ravel()), crs=cube.rio.crs)


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, [1000, 800], (30, 2))
    xy = np.tile(xy[shapely.contains_xy(LAKE, *(xy + np.array([WEST, SOUTH])).T)][:24], (5, 1))
    z = np.cos(xy[:, 0] / 300) * np.repeat([1, 2, 4, 3, 1], 24) + rng.normal(0, 0.1, 120)
    return points(*xy, date=DATES.repeat(24), z=z).set_axis([f"r{i}" for i in range(120)]).iloc[2:]


@pytest.fixture(scope="module")
def fit(rows):
    return smooth(rows)


def test_predictions_at_the_samples_are_the_fitted_values(rows, fit):
    result = fit.predict(rows)
    pd.testing.assert_series_equal(result["prediction"], fit.fitted, check_names=False)
    np.testing.assert_allclose(fit.fitted + fit.residuals, rows.z)
    assert fit.sigma2 == pytest.approx((fit.residuals**2).sum() / (len(rows) - fit.dof))
    assert list(fit.samples) == ["value", "time", "fitted", "geometry"]
    assert result.attrs["lambda_space"] == 100
    assert "2024-05-01 to 2024-06-01" in repr(fit)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).predict(rows).prediction, result.prediction)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.dof = 1


def test_missing_rows_are_left_out_and_repeated_rows_kept(rows):
    holed = pd.concat([rows, rows.iloc[-1:].assign(z=9.0)])
    holed.loc["r2", "z"], holed.loc["r3", "date"], holed.loc["r4", "geometry"] = np.inf, pd.NaT, None
    before = holed.copy()
    with pytest.warns(GeostatWarning, match="3 rows of 119 left out: .*value.*geometry.*time"):
        fit = smooth(holed)
    pd.testing.assert_frame_equal(holed, before)
    assert fit.fitted.isna().tolist() == [True] * 3 + [False] * 116
    np.testing.assert_array_equal(fit.fitted[3:], smooth(holed.iloc[3:]).fitted)
    assert fit.residuals.iloc[-1] - fit.residuals.iloc[-2] == pytest.approx(9 - rows.z.iloc[-1])


def test_samples_just_outside_are_snapped_and_far_ones_refused(rows, fit):
    def moved(x):
        return pd.concat([rows, points((x, 100), date=DATES[:1], z=3.0).set_axis(["stray"])])

    with pytest.warns(GeostatWarning, match="1 sample just outside the domain, by up to 5 m"):
        snapped = smooth(moved(-5), domain=fit.mesh, resolution=None)
    np.testing.assert_allclose(snapped.fitted, smooth(moved(0), domain=fit.mesh, resolution=None).fitted)
    with pytest.raises(InputError, match=r"by up to 60 m: data row 119 \(index stray\)"):
        smooth(moved(-60))


def test_targets_that_cannot_be_served_are_missing(fit):
    dates = ["2024-05-02", "2024-05-02", "2024-07-01", None, "2024-05-02"]
    targets = points((50, 50), (500, 400), (50, 50), (50, 50), (0, 0), date=dates)
    targets.loc[4, "geometry"] = None
    with pytest.warns(
        GeostatWarning, match="4 targets .* geometry; 1 outside the domain; .* time; 1 outside the fit"
    ):
        assert fit.predict(targets).prediction.notna().tolist() == [True, False, False, False, False]
    with pytest.warns(GeostatWarning, match="1 outside the domain"):
        assert fit.predict(targets[1:2]).prediction.isna().all()
    assert fit.predict(targets[:0]).empty
    with pytest.raises(InputError, match="no column 'date'"):
        fit.predict(points((50, 50)))
    with pytest.raises(InputError, match="outside the fitted span"):
        fit.predict(100, times=["2024-04-30"])


def test_a_cube_is_lazy_masked_and_equal_to_its_points(rows):
    fit = smooth(rows, covariates={"a": rows.geometry.y, "b": np.arange(118) % 7})
    times, held = ["2024-05-15", "2024-05-02"], {"a": SOUTH, "b": 30}
    cube = fit.predict(100, times=times, covariates=held, standard_error=True)
    assert cube.prediction.dims == ("time", "y", "x")
    assert cube.prediction.chunks is not None
    assert (cube.rio.crs, cube.prediction.attrs["method"]) == (CRS, "space-time smoothing")
    assert list(cube.time.values) == list(pd.to_datetime(times))
    assert cube.prediction.isnull().sum() == 2 * 4
    with pytest.warns(GeostatWarning, match="8 outside the domain"):
        table = fit.predict(centers(cube), times=times, covariates=held, standard_error=True)
    assert table.date.tolist()[:3] == list(pd.to_datetime([*times, times[0]]))
    for name in cube:
        np.testing.assert_allclose(cube[name].transpose("y", "x", "time").values.ravel(), table[name], 1e-6)
    assert list(fit.predict(100, covariates=held).time.values) == list(DATES)


def test_chunks_and_orientation_do_not_change_a_cube(fit, monkeypatch):
    template = gpdgeo.grid(LAKE.bounds, 25, crs=CRS)
    whole = fit.predict(template, standard_error=True).compute()
    monkeypatch.setattr("gpdgeo.smoothing.onto_cells._CHUNK_VALUES", 600)
    other = fit.predict(template[::-1].T.chunk({"x": 19, "y": 15}), standard_error=True)
    assert other.prediction.chunks[0] == (2, 2, 1)
    other = other.compute().sortby("y", ascending=False).transpose("time", "y", "x")
    xr.testing.assert_equal(other.prediction, whole.prediction)
    xr.testing.assert_equal(other.standard_error, whole.standard_error)


def test_a_cube_of_zoned_times_is_in_utc(rows, fit):
    zoned = smooth(rows.assign(date=rows.date.dt.tz_localize("Asia/Tokyo")))
    cube = zoned.predict(200, times="2024-05-11")
    assert cube.time.values[0] == np.datetime64("2024-05-10T15:00")
    np.testing.assert_array_equal(cube.prediction, fit.predict(200, times="2024-05-11").prediction)
    xr.testing.assert_equal(zoned.predict(200, times=cube.time[0]), cube)


def test_polygons_get_the_mean_of_what_lies_inside(fit):
    zones = gpd.GeoSeries([box(0, 0, 300, 800), box(300, 200, 1500, 600), box(450, 350, 550, 450)], crs=CRS)
    with pytest.warns(GeostatWarning, match="cuts 1 target|1 outside the domain"):
        means = fit.predict(zones.to_crs(4326), times=DATES[2], standard_error=True)
    cube = fit.predict(10, times=DATES[2], standard_error=True).compute()
    for zone, mean, error in zip(zones[:2], means.prediction, means.standard_error, strict=False):
        cells = cube.where(centers(cube).within(zone).to_numpy().reshape(80, 100))
        assert mean == pytest.approx(float(cells.prediction.mean()), abs=0.01)
        assert 0 < error < cells.standard_error.mean()
    assert np.isnan(means.prediction[2])


def test_a_part_without_samples_is_missing(rows):
    with pytest.warns(GeostatWarning, match="1 part without samples"):
        fit = smooth(rows, domain=LAKE | box(1100, 0, 1300, 800))
    cube = fit.predict(100, times=DATES[0], standard_error=True).compute().to_array()
    assert cube[..., 10:].isnull().all()
    assert cube[..., :4].notnull().all()
    with pytest.warns(GeostatWarning, match="1 in a part of the domain without samples"):
        assert fit.predict(points((1200, 50)), times=DATES[0]).prediction.isna().all()


def test_other_crss_give_the_same_field(rows, fit):
    np.testing.assert_allclose(fit.predict(rows.to_crs(3857)).prediction, fit.fitted, atol=1e-6)
    lake = gpd.GeoSeries([LAKE], crs=CRS)
    np.testing.assert_allclose(smooth(rows.to_crs(4326), domain=lake).fitted, fit.fitted, atol=1e-6)
    with pytest.warns(GeostatWarning, match="no CRS on the mesh"):
        bare = smooth(rows, domain=gpdgeo.smoothing.mesh(LAKE, 250), resolution=None)
    np.testing.assert_allclose(bare.predict(rows.to_crs(3857)).prediction, bare.fitted, atol=1e-6)
    curved = smooth(rows, domain=lake.to_crs(4326))
    np.testing.assert_allclose(curved.fitted, fit.fitted, atol=0.25)
    assert curved.predict(100, times=DATES[0]).prediction.notnull().sum() == 76


@pytest.mark.filterwarnings("ignore:a steady slope")
def test_a_domain_may_cross_the_antimeridian():
    domain = gpd.GeoSeries([shapely.box(178, -18, 180, -16), shapely.box(-180, -18, -178, -16)], crs=4326)
    lon, lat = np.random.default_rng(0).uniform([178, -18], [182, -16], (60, 2)).T
    rows = gpd.GeoDataFrame({"z": lon}, geometry=gpd.points_from_xy((lon + 180) % 360 - 180, lat), crs=4326)
    fit = rows.geostat.smooth("z", domain=domain, resolution=50_000, lambda_space=1e4)
    cells = fit.predict(0.8).prediction[:2]
    assert cells.chunks is None
    np.testing.assert_allclose(cells, np.tile([178.4, 179.2, 180, 180.8, 181.6], (2, 1)), atol=0.15)
    zone = gpd.GeoSeries([shapely.box(179, -17.5, 181.5, -16.5)], crs=4326)
    assert fit.predict(zone).prediction[0] == pytest.approx(180.25, abs=0.05)


def test_covariates_as_columns_classes_and_rasters(rows):
    rng, template = np.random.default_rng(1), gpdgeo.grid(LAKE.bounds, 100, crs=CRS)
    depth = template + rng.uniform(0, 30, template.shape)
    wind = (template + xr.DataArray(rng.normal(size=(5, 8, 10)), {"time": DATES}, ("time", "y", "x"))).T
    at = {"x": xr.DataArray(rows.geometry.x.values), "y": xr.DataArray(rows.geometry.y.values)}
    gear = rng.choice(["net", "trap"], len(rows))
    z = 5 + 0.2 * depth.sel(at, "nearest").values + 1.5 * (gear == "trap")
    z -= wind.sel(at | {"time": xr.DataArray(rows.date.values)}, "nearest").values
    rows = rows.assign(z=z, gear=gear)
    fit = smooth(rows, covariates={"depth": depth, "wind": wind, "gear": None})
    assert fit.coefficients.estimate.to_dict() == pytest.approx({"depth": 0.2, "wind": -1, "gear[trap]": 1.5})
    np.testing.assert_allclose(fit.predict(rows).prediction, z)

    cube = fit.predict(template.chunk(5), times=DATES[[3, 1]], covariates={"gear": "trap"}).prediction
    assert abs(cube - (6.5 + 0.2 * depth - wind)).max() < 1e-8
    assert cube.attrs["covariates_held"] == '{"gear": "trap"}'
    carried = fit.predict(xr.Dataset({"depth": 0 * depth}), covariates={"gear": "net", "wind": 2})
    assert abs(carried.prediction - 3).max() < 1e-8
    zone = gpd.GeoDataFrame({"gear": ["net"], "wind": 0}, geometry=[box(0, 600, 200, 800)], crs=CRS)
    assert fit.predict(zone, times=DATES[0]).prediction[0] == pytest.approx(
        5 + 0.2 * depth[:2, :2].values.mean()
    )

    with pytest.raises(InputError, match="do not carry the covariate 'gear'"):
        fit.predict(100)
    with pytest.raises(InputError, match="no layer for 2024-05-02"):
        fit.predict(100, times="2024-05-02", covariates={"gear": "net"})
    with pytest.raises(InputError, match="one of its classes"):
        fit.predict(100, covariates={"gear": "rod"})
    with pytest.warns(GeostatWarning, match="class that no sample has"):
        assert fit.predict(rows.assign(gear="rod")).prediction.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": None}, "Pass time="),
        ({"time": "Datum"}, "not in the table"),
        ({"time": np.ones(118)}, "same time"),
        ({"splines": 2}, "at least 4"),
        ({"penalty": "integal"}, "Did you mean 'integral'"),
        ({"lambda_space": -1}, "positive"),
        ({"covariates": ["z"]}, "variable to smooth"),
        ({"covariates": ["day"]}, "'day' cannot be told apart"),
        ({"domain": shapely.box(0, 0, 1000, 800)}, "Check the CRS"),
    ],
)
def test_bad_input_is_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        smooth(rows.assign(day=rows.date.dt.day_of_year), **options)


def test_plots(rows, fit):
    assert len(fit.plot(DATES[:2], figure=Figure()).axes) == 3
    panel, _ = fit.plot_series(["r5", "r6", "r29"], figure=Figure()).axes
    np.testing.assert_allclose(panel.collections[0].get_offsets()[:, 1], rows.z.iloc[3::24])
    assert panel.lines[0].get_ydata()[0] == pytest.approx(fit.fitted["r5"])
    assert fit.plot_search(ax=Figure().add_subplot()).get_ylabel() == "GCV"
    with pytest.raises(InputError, match="not in the index"):
        fit.plot_series(["nowhere"], figure=Figure())


def test_default_series_are_of_stations_and_not_of_single_visits():
    rng = np.random.default_rng(0)
    xy = np.vstack([np.tile(rng.uniform(3, 7, (6, 2)), (8, 1)), rng.uniform(0, 10, (20, 2))])
    samples = gpd.GeoDataFrame({"z": rng.normal(size=68), "t": np.arange(68)}, geometry=shapely.points(xy))
    fit = samples.geostat.smooth(
        "z", domain=shapely.box(0, 0, 10, 10), time="t", resolution=3, lambda_space=1, lambda_time=1
    )
    assert [len(ax.collections[0].get_offsets()) for ax in fit.plot_series().axes] == [8] * 6
