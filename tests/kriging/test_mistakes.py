"""Slips and layouts that would otherwise give a believable wrong map."""

import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError

MEUSE = gpdgeo.datasets.load("meuse")
MODEL = "25000 Nug(0) + 135000 Sph(830)"
GRID = gpdgeo.grid(MEUSE, 400)


def fields(corners):
    """Squares of 500 m with a known exponential covariance."""
    rng = np.random.default_rng(1)
    xy = rng.uniform(0, 500, (300, 2)) + corners
    z = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 100) + 0.02 * np.eye(300)) @ rng.normal(size=300)
    return gpd.GeoDataFrame({"z": z}, geometry=gpd.points_from_xy(*xy.T))


THREE_FIELDS = fields(np.repeat([[0, 0], [8000, 0], [30000, 20000]], 100, axis=0))
ONE_STRAY = fields(np.repeat([[5e5, 4e6], [0, 0]], [299, 1], axis=0))


@pytest.mark.parametrize("samples", [THREE_FIELDS, ONE_STRAY], ids=["three fields", "one stray"])
def test_the_automatic_model_rivals_the_true_one_on_clustered_samples(samples):
    hidden = samples[::4]
    fitted, true = (
        np.std(samples.drop(hidden.index).geostat.krige("z", hidden, model=model).prediction - hidden.z)
        for model in ("auto", "0.02 Nug(0) + 1 Exp(100)")
    )
    assert fitted < 1.1 * true


def test_a_variogram_says_when_its_first_bin_hides_the_structure():
    with pytest.warns(GeostatWarning, match="stray coordinates. Try cutoff="):
        ONE_STRAY.geostat.variogram("z")


@pytest.mark.parametrize("onto", [GRID, MEUSE], ids=["grid", "points"])
def test_swapped_longitude_and_latitude_get_a_warning(onto):
    places = MEUSE.geometry.to_crs(4326)
    swapped = MEUSE.set_geometry(gpd.points_from_xy(places.y, places.x, crs=4326))
    with pytest.warns(GeostatWarning, match="x and y are not swapped"):
        swapped.geostat.krige("zinc", onto)


def test_a_range_in_degrees_gets_a_warning():
    with pytest.warns(GeostatWarning, match="meters for lon/lat, not degrees"):
        MEUSE.to_crs(4326).geostat.krige("zinc", 0.01, model="135000 Sph(0.01)")


def test_a_model_carried_into_web_mercator_gets_a_warning():
    with pytest.warns(GeostatWarning, match="1.59 times"):  # 1 / cos(51°)
        MEUSE.geostat.krige("zinc", MEUSE.to_crs(3857), model=MODEL)


def test_a_template_with_no_cell_to_predict_gets_a_warning():
    with pytest.warns(GeostatWarning, match="every cell of the template is missing"):
        MEUSE.geostat.krige("zinc", xr.full_like(GRID, np.nan), model=MODEL)


def test_a_mask_is_kriged_where_it_is_true():
    mask = (GRID == 0) & (GRID.x > 180_000)
    np.testing.assert_array_equal(MEUSE.geostat.krige("zinc", mask, model=MODEL).prediction.notnull(), mask)


def test_a_crs_kept_as_a_variable_is_used():
    template = gpdgeo.grid(MEUSE, 400, crs=32631).to_dataset()
    found, expected = (
        MEUSE.geostat.krige("zinc", t, model=MODEL) for t in (template.reset_coords(), template)
    )
    xr.testing.assert_equal(found, expected)


def test_true_is_no_cell_size():
    with pytest.raises(InputError, match="cell size"):
        MEUSE.geostat.krige("zinc", True)
