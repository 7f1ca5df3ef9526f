"""External drift, blocks, measurement error, limited neighborhoods and transforms."""

import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import parse_model

EXPECTED = pd.read_csv(Path(__file__).parents[1] / "reference" / "gstat_kinds.csv")
MEUSE = gpdgeo.datasets.load("meuse")
MEUSE = MEUSE.assign(
    z=np.log(MEUSE.zinc), soil=MEUSE.soil.astype(int).astype("category"), error=MEUSE.elev / 10
)
GRID, MODEL = gpdgeo.datasets.load("meuse_grid"), "0.05 Nug(0) + 0.59 Sph(900)"
POINTS = gpd.GeoSeries.from_xy(EXPECTED.x, EXPECTED.y, crs=MEUSE.crs)
CASES = {
    "drift": {"covariates": ["dist"]},
    "drift_nearest": {"covariates": {"dist": GRID["dist"]}, "neighbors": 20},
    "classes": {"covariates": ["dist", "soil"]},
    "block": {"block": True},
    "block_nearest": {"block": 40, "neighbors": 20},
    "error": {"measurement_error": "nugget"},
    "errors_nearest": {"measurement_error": "error", "neighbors": 20},
    "radius": {"radius": 300, "min_neighbors": 4, "neighbors": "all"},
    "radius_nearest": {"radius": 300, "neighbors": 6},
}


@pytest.mark.filterwarnings("ignore:.*a radius holds too few samples")
@pytest.mark.parametrize("case", CASES)
def test_meuse_equals_gstat_under_any_chunks(case):
    cells = MEUSE.geostat.krige("z", GRID, model=MODEL, **CASES[case])
    result = cells.sel(x=xr.DataArray(EXPECTED.x), y=xr.DataArray(EXPECTED.y))
    np.testing.assert_allclose(result["prediction"], EXPECTED[case], rtol=1e-7)
    np.testing.assert_allclose(result["variance"], EXPECTED[f"{case}_variance"], rtol=1e-7)
    lazy = MEUSE.geostat.krige("z", GRID.chunk({"y": 35, "x": 29}), model=MODEL, **CASES[case])
    xr.testing.assert_identical(lazy.compute(), cells)


def test_a_raster_is_sampled_at_points_and_averaged_over_polygons():
    ramp = gpdgeo.grid(MEUSE.total_bounds + np.array([-99, -99, 99, 99]), 5, crs=MEUSE.crs)
    ramp = ramp + np.sin(ramp.x / 300)
    at_samples = ramp.sel(
        x=xr.DataArray(MEUSE.geometry.x), y=xr.DataArray(MEUSE.geometry.y) - 0.1, method="nearest"
    )
    square = shapely.box(179_400, 330_500, 180_300, 331_400)
    targets = gpd.GeoSeries([square.centroid, square], crs=MEUSE.crs)
    samples = MEUSE.set_geometry(MEUSE.translate(0.01, 0))
    result = samples.geostat.krige(3 + 2 * at_samples.values, targets, model=MODEL, covariates={"ramp": ramp})
    mean = (np.cos(179_400 / 300) - np.cos(180_300 / 300)) / 3
    np.testing.assert_allclose(result.prediction, 3 + 2 * np.array([np.sin(179_850 / 300), mean]), atol=0.03)


def test_text_classes_meet_a_raster_through_its_class_names():
    jura, rock = gpdgeo.datasets.load("jura"), gpdgeo.datasets.load("jura_rock")
    names = {int(code): name for code, name in gpdgeo.core.legend.Legend.of(rock).names.items()}
    lengths = jura.Rock.astype(str).str.len()
    result = jura.assign(rock=jura.Rock).geostat.krige(
        lengths, rock, model="1 Exp(1)", covariates={"rock": rock}
    )
    known = rock.values != 255
    np.testing.assert_allclose(
        result.prediction.values[known], [len(names[code]) for code in rock.values[known]]
    )


def test_a_covariate_that_is_constant_nearby_falls_back_with_a_count():
    samples = MEUSE.assign(north=1.0 * (MEUSE.geometry.y > 333_000))
    targets = gpd.GeoDataFrame({"north": [0.0, np.nan]}, geometry=POINTS.values[-2:])
    with pytest.warns(
        GeostatWarning, match="at 1 target, the neighbors|1 target came back as missing"
    ) as caught:
        result = samples.geostat.krige("z", targets, model=MODEL, covariates=["north"], neighbors=10)
    assert len(caught) == 2
    expected = samples.geostat.krige("z", targets, model=MODEL, neighbors=10).prediction[0]
    np.testing.assert_allclose(result.prediction, [expected, np.nan])


def test_measurement_error_smooths_at_a_sample():
    model = "0.3 Nug(0) + 0.3 Sph(900)"
    smoothed = MEUSE.geostat.krige("z", MEUSE, model=model, measurement_error="nugget")
    beside = MEUSE.geostat.krige("z", MEUSE.translate(1e-4, 0), model=model)
    np.testing.assert_allclose(smoothed.prediction, beside.prediction, rtol=1e-6)
    np.testing.assert_allclose(smoothed.variance, beside.variance - 0.3, rtol=1e-5)


def test_sectors_take_the_nearest_in_each_direction():
    lags = MEUSE.get_coordinates().to_numpy() - [179_900.5, 331_200.5]
    table = pd.DataFrame({"distance": np.hypot(*lags.T), "east": lags[:, 0] > 0, "north": lags[:, 1] > 0})
    chosen = table.nsmallest(72, "distance").groupby(["east", "north"]).head(3).index
    target = gpd.GeoSeries.from_xy([179_900.5], [331_200.5], crs=MEUSE.crs)
    result = MEUSE.geostat.krige("z", target, model=MODEL, neighbors=12, sectors=4)
    assert result.prediction[0] == pytest.approx(
        MEUSE.iloc[chosen].geostat.krige("z", target, model=MODEL).prediction[0]
    )


@pytest.mark.parametrize("neighbors", ["all", 154])
def test_lognormal_kriging_follows_its_formula(neighbors):
    xy, targets, model = (
        MEUSE.get_coordinates().to_numpy(),
        EXPECTED[["x", "y"]].to_numpy(),
        parse_model(MODEL),
    )
    result = MEUSE.geostat.krige("zinc", POINTS, model=MODEL, transform="log", neighbors=neighbors)
    for t in range(0, len(targets), 9):
        near = np.argsort(cdist(targets[[t]], xy)[0])[: 155 if neighbors == "all" else neighbors]
        ones, gamma = np.ones((1, len(near))), model(cdist(targets[[t]], xy[near]))[0]
        system = np.block([[model(cdist(xy[near], xy[near])), ones.T], [ones, np.zeros((1, 1))]])
        *weights, lagrange = np.linalg.solve(system, np.append(gamma, 1))
        center, variance = weights @ MEUSE.z.to_numpy()[near], weights @ gamma + lagrange
        assert result.prediction[t] == pytest.approx(
            np.exp(center + variance / 2 - lagrange)
        )  # Cressie, 3.2.40.
        law = stats.lognorm(np.sqrt(variance), scale=np.exp(center))
        assert (result.lower[t], result.upper[t], result.variance[t]) == pytest.approx(
            (*law.interval(0.95), law.var())
        )


@pytest.mark.parametrize("transform", ["log", "box-cox", "normal-score"])
def test_a_skewed_field_comes_back_without_bias_and_its_intervals_cover(transform):
    rng = np.random.default_rng(0)
    xy = rng.random((1600, 2)) * 100
    values = np.exp(0.7 * np.linalg.cholesky(np.exp(-cdist(xy, xy) / 5)) @ rng.normal(size=1600))
    frame = gpd.GeoDataFrame({"v": values}, geometry=gpd.points_from_xy(*xy.T))
    result = frame[:600].geostat.krige("v", frame, model="exponential", transform=transform)
    np.testing.assert_allclose(result.prediction[:600], values[:600], rtol=1e-5)
    new = result[600:]
    assert new.prediction.mean() == pytest.approx(new.v.mean(), rel=0.04)
    assert 0.92 < ((new.lower <= new.v) & (new.v <= new.upper)).mean() < 0.98


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"column": MEUSE.zinc - 120, "transform": "log"},
            "negative at 4 samples. Use transform='normal-score'",
        ),
        ({"transform": "logg"}, "Did you mean 'log'"),
        ({"transform": "log", "block": True}, "cannot be transformed back"),
        ({"covariates": ["elev"]}, "do not carry the covariate 'elev'"),
        ({"covariates": {"a": GRID["dist"], "b": 2 * GRID["dist"]}}, "rank-deficient"),
        ({"covariates": ["dist"], "mean": 5}, "known mean"),
        ({"min_neighbors": 3}, "Give a radius"),
        ({"interval": 95}, "probability such as 0.95"),
        ({"measurement_error": -1}, "zero or a positive"),
    ],
)
def test_bad_options_are_explained(options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
        MEUSE.geostat.krige(**{"column": "z", "onto": GRID, "model": MODEL, **options})


def test_regression_kriging_is_a_line_plus_its_kriged_residuals():
    line = np.polynomial.Polynomial.fit(MEUSE["dist"], MEUSE.z, 1)
    residuals = MEUSE.geostat.krige(MEUSE.z - line(MEUSE["dist"]), GRID, model=MODEL)
    result = MEUSE.geostat.krige("z", GRID, model=MODEL, covariates=["dist"], regressor="linear")
    np.testing.assert_allclose(
        result.prediction, residuals.prediction + line(GRID["dist"].values.astype(float))
    )
    np.testing.assert_allclose(result.variance, residuals.variance)


def test_an_overfitting_regressor_keeps_an_honest_variance_and_is_not_changed():
    from sklearn.tree import DecisionTreeRegressor

    rng, tree = np.random.default_rng(0), DecisionTreeRegressor()
    x, y, c = rng.random((3, 900)) * 10
    z = np.sin(c) * 3 + np.sin(x) + rng.normal(0, 0.3, 900)
    frame = gpd.GeoDataFrame({"z": z, "c": c}, geometry=gpd.points_from_xy(x, y))
    options = {"model": "spherical", "covariates": ["c"], "interval": 0.95}
    result = frame[:400].geostat.krige("z", frame[400:], regressor=tree, **options)
    linear = frame[:400].geostat.krige(
        "z", frame[400:], regressor="linear", **options | {"model": "4 Nug(0) + 0.5 Sph(3)"}
    )
    assert (result.prediction - result.z).std() < 0.7 * (linear.prediction - linear.z).std()
    assert 0.9 < ((result.lower < result.z) & (result.z < result.upper)).mean() < 0.99
    assert not hasattr(tree, "tree_")
