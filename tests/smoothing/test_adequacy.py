import geopandas as gpd
import numpy as np
import pytest
import shapely

from gpdgeo import GeostatWarning

SQUARE = shapely.box(0, 0, 10, 10)


def scattered(low, high, count):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(low, high, (2, count))
    return gpd.GeoDataFrame({"x": x, "y": y, "z": rng.normal(size=count)}, geometry=shapely.points(x, y))


def test_a_steep_slope_warns_until_the_coordinates_carry_it():
    samples = scattered(2, 8, 100).eval("z = z + 10 * x + 3 * y")
    with pytest.warns(GeostatWarning, match="steady slope"):
        samples.geostat.smooth("z", domain=SQUARE, resolution=1, lambda_space=1)
    fit = samples.geostat.smooth("z", domain=SQUARE, resolution=1, lambda_space=100, covariates=["x", "y"])
    np.testing.assert_allclose(fit.coefficients["estimate"], [10, 3], atol=0.3)


def test_detail_finer_than_the_mesh_warns_until_it_is_resolved():
    samples = scattered(4, 5, 300).eval("z = z / 20 + sin(8 * x) * cos(8 * y) + (x - 4.5) ** 2 * 8")
    with pytest.warns(GeostatWarning, match="mesh is too coarse"):
        samples.geostat.smooth("z", domain=SQUARE, resolution=0.6)
    fit = samples.geostat.smooth("z", domain=shapely.box(4, 4, 5, 5), resolution=0.07)
    assert fit.sigma2 == pytest.approx(0.05**2, rel=0.5)


def test_moving_stations_get_a_coarser_mesh_than_their_sites_would_alone():
    samples = scattered(0, 10, 900).assign(t=np.arange(900) % 9)
    fit = samples.geostat.smooth("z", domain=SQUARE, time="t", splines=4, lambda_space=1, lambda_time=1)
    assert 300 <= len(fit.mesh.nodes) < 450
