from pathlib import Path

import dask
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import optimize
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.variogram import parse_model

GSTAT = pd.read_csv(Path(__file__).parents[1] / "reference" / "areal.csv")


def squares(x, y, side, **columns):
    x, y = np.array(x), np.array(y)
    return gpd.GeoDataFrame(columns, geometry=shapely.box(x, y, x + side, y + side))


def lattice(shape, side=4):
    west, south, east, north = shape.bounds
    steps = (np.arange(side) + 0.5) / side
    return np.array([(west + (east - west) * u, south + (north - south) * v) for u in steps for v in steps])


SQUARES = squares(
    [0, 40, 40, 0, 20, 60, 70],
    [0, 0, 20, 40, 40, 0, 50],
    [40, 20, 20, 20, 20, 36, 12],
    z=[3, 5.5, 4, 1, 2.5, 8, 6],
)
TARGETS = {
    "polygons": squares([10, 30, 90], [10, 30, 70], [8, 32, 16]),
    "points": gpd.GeoDataFrame(geometry=gpd.points_from_xy([3, 51, 66, 120], [7, 33, 44, -10])),
}
MODEL = "2 Exp(30)"


def mosaic(n=25):
    rng, area = np.random.default_rng(0), shapely.box(0, 0, 100, 100)
    xy = rng.uniform(0, 100, (n, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=area))
    frame = gpd.GeoDataFrame(geometry=shapely.intersection(cells, area))
    return frame.assign(z=np.sin(frame.centroid.x / 20) + frame.centroid.y / 50 + rng.normal(0, 0.1, n))


def zonal_means(frame, raster, geographic=False):
    x, y = np.meshgrid(raster.x, raster.y)
    weights = np.cos(np.radians(y)) if geographic else np.ones(y.shape)
    x = (x + 180) % 360 - 180 if geographic else x
    inside = [shapely.contains_xy(shape, x, y) for shape in frame.geometry]
    return [np.average(raster.values[cells], weights=weights[cells]) for cells in inside]


@pytest.mark.parametrize(
    "case", list(GSTAT.groupby(["model", "kind", "mean"], dropna=False)), ids=lambda c: str(c[0])
)
def test_matches_gstat(case):
    (model, kind, mean), expected = case
    mean = None if np.isnan(mean) else mean
    result = SQUARES.geostat.areal_krige("z", TARGETS[kind], model=model, mean=mean, pieces=16)
    for name in ("prediction", "variance"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-7)


@pytest.mark.parametrize("text", ["2 Exp(30, 40, 0.5)", "0.1 Pow(1.3)"])
@pytest.mark.parametrize("neighbors", [5, 7])
def test_matches_a_dense_system_with_trend_errors_and_nugget(text, neighbors):
    model, point, errors = parse_model(text), np.array([[51.0, 33]]), np.linspace(0, 0.3, 7)
    centers = SQUARES.centroid.get_coordinates().to_numpy()
    near = np.argsort(cdist(centers[[2]], centers)[0])[:neighbors]
    clouds = [lattice(shape) for shape in SQUARES.geometry[near]]

    def gamma(a, b):
        east, north = (a[:, None] - b).T
        return model(np.hypot(east, north), np.degrees(np.arctan2(east, north))).mean()

    design = np.column_stack([np.ones(neighbors), centers[near]])
    among = np.array([[gamma(a, b) for a in clouds] for b in clouds]) - np.diag(errors[near])
    right = np.array([*(gamma(a, point) for a in clouds), 1, *point[0]])
    weights = np.linalg.solve(np.block([[among, design], [design.T, np.zeros((3, 3))]]), right)
    options = {"neighbors": neighbors, "trend": 1, "measurement_error": "error", "pieces": 16}
    result = SQUARES.assign(error=errors).geostat.areal_krige(
        "z", TARGETS["points"], model=f"0.4 Nug(0) + {text}", **options
    )
    assert result.prediction[1] == pytest.approx(weights[:-3] @ SQUARES.z[near], rel=1e-9)
    assert result.variance[1] == pytest.approx(weights @ right + 0.4, rel=1e-9)


@pytest.mark.parametrize("neighbors", ["all", 6])
def test_polygons_and_their_cells_keep_the_values_whatever_the_chunks_and_row_order(neighbors):
    frame, options = mosaic(), {"model": MODEL, "neighbors": neighbors, "pieces": 25}
    itself = frame.geostat.areal_krige("z", frame, **options)
    np.testing.assert_allclose(itself.prediction, frame.z, atol=1e-9)
    np.testing.assert_allclose(itself.variance, 0, atol=1e-9)

    whole = frame.geostat.areal_krige("z", 2.5, **options)
    np.testing.assert_allclose(zonal_means(frame, whole.prediction), frame.z, atol=1e-12)
    assert whole.attrs["means_kept"] == 25
    lazy = frame[::-1].geostat.areal_krige("z", gpdgeo.grid(frame, 2.5, chunks=17), **options)
    assert dask.is_dask_collection(lazy)
    np.testing.assert_array_equal(lazy.to_array(), whole.to_array())


@pytest.mark.parametrize("neighbors", ["all", 6])
def test_a_large_target_sees_every_polygon_under_it(neighbors):
    frame = mosaic()
    west, inner = frame[frame.centroid.x < 50], shapely.box(0.01, 0.01, 99.99, 99.99)
    targets = gpd.GeoSeries([west.union_all(), inner])
    result = frame.geostat.areal_krige("z", targets, model="2 Exp(15)", neighbors=neighbors, pieces=25)
    assert result.prediction[0] == pytest.approx(np.average(west.z, weights=west.area))
    assert result.prediction[1] == pytest.approx(np.average(frame.z, weights=frame.area), abs=2e-3)
    np.testing.assert_array_less(result.variance, [1e-9, 5e-4])


def test_cells_are_kriged_points_plus_a_small_constant_and_a_window_forces_no_mean():
    cells = SQUARES.geostat.areal_krige("z", gpdgeo.grid((0, 0, 50, 40), 2), model=MODEL, interval=0.9)
    x, y = np.meshgrid(cells.x, cells.y)
    points = SQUARES.geostat.areal_krige("z", gpd.GeoSeries.from_xy(x.ravel(), y.ravel()), model=MODEL)
    shift = cells.prediction.values - points.prediction.to_numpy().reshape(x.shape)
    assert cells.attrs["means_kept"] == 1
    assert 0 < abs(shift[0, 0]) < 0.02
    np.testing.assert_allclose(shift, np.where(x < 40, shift[0, 0], 0), atol=1e-12)
    np.testing.assert_allclose(cells.variance.values.ravel(), points.variance + shift.ravel() ** 2)
    np.testing.assert_allclose(cells.upper - cells.prediction, 1.6448536 * np.sqrt(cells.variance))


def test_cells_keep_the_kriged_mean_of_a_noisy_polygon():
    options = {"model": MODEL, "measurement_error": 0.5}
    means = SQUARES.geostat.areal_krige("z", SQUARES, **options).prediction
    cells = SQUARES.geostat.areal_krige("z", 2, **options).prediction
    np.testing.assert_allclose(zonal_means(SQUARES, cells), means)
    assert means.std() < 0.95 * SQUARES.z.std()


def test_lon_lat_across_the_antimeridian():
    frame = squares([177, 179, -179, 177], [60, 60, 60, 62], 2, z=[1, 4, 2, 3]).set_crs(4326)
    frame.loc[1, "geometry"] = shapely.box(179, 60, 180, 62) | shapely.box(-180, 60, -179, 62)
    cells = frame.geostat.areal_krige("z", 0.25, model="1 Exp(200000)")
    np.testing.assert_allclose(zonal_means(frame, cells.prediction, geographic=True), frame.z)
    column = frame.iloc[[0, 3]]
    sizes = np.diff(np.sin(np.radians([60, 62, 64])))
    both = frame.geostat.areal_krige("z", column.dissolve(), model="1 Exp(200000)")
    assert both.prediction[0] == pytest.approx(np.average(column.z, weights=sizes))
    points = gpd.GeoSeries.from_xy([178.2, -179.6], [61.3, 60.4], crs=4326)
    planar = points.to_crs("+proj=laea +lon_0=180 +lat_0=62")
    here, there = (frame.geostat.areal_krige("z", p, model="1 Exp(200000)") for p in (points, planar))
    np.testing.assert_allclose(here.prediction, there.prediction, rtol=0.01)


@pytest.mark.parametrize("error", [0, 0.1])
def test_the_fit_is_the_restricted_likelihood_optimum(error):
    x, y = np.mgrid[0:60:10, 0:60:10].reshape(2, -1)
    frame, n = squares(x, y, 10), 36
    distances = cdist(*[np.vstack([lattice(shape, 5) for shape in frame.geometry])] * 2)

    def covariance(sill, length):
        return sill * np.exp(-distances / length).reshape(n, 25, n, 25).mean(axis=(1, 3)) + error * np.eye(n)

    z = np.linalg.cholesky(covariance(3, 12)) @ np.random.default_rng(1).normal(size=n)

    def deviance(logs):
        inverse = np.linalg.inv(covariance(*np.exp(logs)))
        rest = z - (inverse @ z).sum() / inverse.sum()
        return np.log(inverse.sum()) - np.linalg.slogdet(inverse)[1] + rest @ inverse @ rest

    best = np.exp(optimize.minimize(deviance, np.log([3, 12])).x)
    result = frame.geostat.areal_krige(z, TARGETS["points"][:1], model="exponential", measurement_error=error)
    found = parse_model(result.attrs["model"])
    np.testing.assert_allclose([found.psill, found.range], best, rtol=0.02)


def test_the_automatic_model_follows_the_units():
    frame, site = mosaic(15), TARGETS["points"][:2]
    plain = frame.geostat.areal_krige("z", site)
    large = frame.set_geometry(frame.scale(1024, 1024, origin=(0, 0)))
    scaled = large.geostat.areal_krige(frame.z * 1e-9, site.scale(1024, 1024, origin=(0, 0)))
    np.testing.assert_allclose(scaled.prediction * 1e9, plain.prediction, rtol=1e-4)


def test_what_is_left_out_or_not_kept_is_counted():
    def krige(extra, message):
        with pytest.warns(GeostatWarning, match=message):
            return pd.concat([SQUARES, extra]).geostat.areal_krige("z", 2, model=MODEL)

    assert krige(squares([44.1], [44.1], 0.5, z=[9]), "no cell center lies in 1 polygon").means_kept == 7
    assert krige(squares([8], [8], 12, z=[9]), "overlap 1 polygon").means_kept == 7
    assert krige(squares([44], [44], 8, z=[np.nan]), "1 row of 8 left out").attrs["n"] == 7
    twice = krige(SQUARES[:1].assign(z=5), "2 rows share 1 polygon")
    assert zonal_means(SQUARES[:1], twice.prediction) == pytest.approx([4])
    with pytest.warns(GeostatWarning, match="same in all polygons"):
        flat = SQUARES.assign(z=0.1).geostat.areal_krige("z", TARGETS["points"])
    assert (flat.prediction.tolist(), flat.variance.tolist()) == ([0.1] * 4, [0] * 4)
    with pytest.warns(GeostatWarning, match="raise pieces"):
        SQUARES.geostat.areal_krige("z", TARGETS["polygons"], model="1 Sph(1)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "at least 10 polygons"),
        ({"model": "1 Nug(0)"}, "averages out"),
        ({"model": "1 Gau(1e6)"}, "too smooth"),
        ({"model": "1 Pow(1)", "mean": 3}, "needs a model with a sill"),
        ({"model": MODEL, "trend": 1, "neighbors": 2}, "at least that"),
        ({"model": MODEL, "pieces": 0}, "pieces must be"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        SQUARES.geostat.areal_krige("z", 4, **options)


def test_points_are_sent_to_krige():
    with pytest.raises(InputError, match="For points, use krige"):
        TARGETS["points"].geostat.areal_krige([1, 2, 3, 4], 5, model=MODEL)
