from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose

import gpdgeo

R = pd.read_csv(Path(__file__).parents[2] / "reference" / "trends.csv", index_col="name")["value"]


def points(x, y, z, crs=None):
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(x, y), crs=crs)


def test_meuse_equals_lm_and_anova():
    meuse = gpdgeo.datasets.load("meuse")
    table = meuse.geostat.trend_surface(np.log(meuse["zinc"]), max_degree=4).table
    for name in ("rss", "r_squared", "adjusted", "f", "p_value"):
        assert_allclose(table[name].dropna(), R[name], rtol=1e-8)
    fit = meuse.geostat.trend_surface(np.log(meuse["zinc"]), degree=2)
    assert_allclose(fit.coefficients, R["coefficients"], rtol=1e-8)
    assert_allclose(fit.residuals[:20], R["quadratic_residuals"], atol=1e-10)
    assert_allclose(fit.predict(meuse)["trend"] + fit.residuals, np.log(meuse["zinc"]))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_an_exact_quadratic_far_from_the_origin(scale):
    x, y = np.random.default_rng(0).integers(0, 100, (2, 30))
    fit = points(x + 5e5, y + 5e6, scale * (x * y - (x - 40) ** 2)).geostat.trend_surface("z", min_gain=0)
    assert fit.degree == 2
    assert_allclose(fit.coefficients[["x^2", "x y"]] / scale, [-1, 1])


def test_a_dome_is_found_and_noise_is_flat():
    x, y = (v.ravel() for v in np.mgrid[-7:8, -7:8])
    noise = np.random.default_rng(0).normal(size=len(x))
    assert points(x, y, noise - x**2 - y**2).geostat.trend_surface("z").degree == 2
    assert points(x, y, noise).geostat.trend_surface("z").degree == 0


def test_a_chunked_raster_with_gaps_equals_plain_least_squares():
    rng = np.random.default_rng(0)
    cells = gpdgeo.grid((5e5, 5e6, 5e5 + 530, 5e6 + 12), 1).astype(float)
    x, y = np.meshgrid(np.linspace(-1, 1, 530), np.linspace(-1, 1, 12))
    cells[:] = np.where(rng.random(x.shape) < 0.3, np.nan, x * y**2 + rng.normal(size=x.shape))
    cells[4] = np.nan
    known = cells.notnull().values
    design = np.column_stack([x[known] ** i * y[known] ** j for i in range(4) for j in range(4 - i)])
    weights, squares, *_ = np.linalg.lstsq(design, cells.values[known])
    fit = cells[::-1].chunk(200).geostat.trend_surface(degree=3)
    assert fit.residuals.chunks
    assert_allclose(fit.table["rss"][3], squares[0])
    assert_allclose(fit.residuals.values[::-1][known], cells.values[known] - design @ weights, atol=1e-9)
    assert_allclose(fit.predict(cells)["trend"].values[known], design @ weights, atol=1e-9)


def test_polygons_get_means():
    x, y = (v.ravel() for v in np.mgrid[:5, :5])
    fit = points(x, y, x**2).geostat.trend_surface("z", degree=2)
    found = fit.predict(gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 3, 3), None]))["trend"]
    assert_allclose(found, [3, np.nan], rtol=0.005)


def test_across_the_antimeridian_and_onto_another_crs():
    x, y = (v.ravel() for v in np.mgrid[178:183, :4])
    frame = points((x + 180) % 360 - 180, y, x + 2 * y, 4326)
    fit = frame.geostat.trend_surface("z")
    assert_allclose(fit.coefficients[["x", "y"]], [1, 2])
    assert_allclose(fit.predict(frame.to_crs(32660))["trend"], frame["z"])
    on_grid = fit.predict(gpdgeo.grid(frame.to_crs(32660), 100_000))["trend"]
    assert 178 < on_grid.min() < on_grid.max() < 190


def test_missing_rows_stay_missing():
    frame = points([0, 1, 0, 1, 2], [0, 0, 1, 1, 2], [1, 2, np.nan, 3, 9]).set_axis(list("edcba"))
    with pytest.warns(gpdgeo.GeostatWarning, match="1 row"):
        residuals = frame.geostat.trend_surface("z", degree=0).residuals
    assert_allclose(residuals[["c", "a"]], [np.nan, 5.25])


def test_degenerate_data():
    t = np.arange(12.0)
    with pytest.raises(gpdgeo.InputError, match="too few lines"):
        points(t, 2 * t, t).geostat.trend_surface("z", degree=1)
    with pytest.warns(gpdgeo.GeostatWarning, match="one line"):
        assert points(t, 0 * t, t).geostat.trend_surface("z").degree == 0
    with pytest.warns(gpdgeo.GeostatWarning, match="equal"):
        assert points(t, t % 5, 0 * t + 0.1).geostat.trend_surface("z").degree == 0
    with pytest.raises(gpdgeo.InputError, match="at least 16"):
        points(t, t % 5, t).geostat.trend_surface("z", degree=4)
