from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from gpdgeo import InputError
from gpdgeo.kriging import affine_correction, dispersion_variance, extension_variance, mean_variogram

GSTAT = pd.read_csv(Path(__file__).parents[1] / "reference" / "areal_supports.csv").iloc[0]
DISTANCE = "1 Pow(1)"
IN_SQUARE = (2 + np.sqrt(2) + 5 * np.arcsinh(1)) / 15
FROM_CENTER = (np.sqrt(2) + np.arcsinh(1)) / 6


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        (10, None, 10 * IN_SQUARE),
        (0, 10, 10 * FROM_CENTER),
        (0, shapely.box(50, 50, 60, 60), 10 * FROM_CENTER),
        ((9, 0), None, 3),
        (shapely.Point(7, 7).buffer(1, quad_segs=64), None, 128 / (45 * np.pi)),
        (shapely.Point(0, 0), shapely.Point(3, 4), 5),
    ],
)
def test_mean_distances_have_their_closed_forms(a, b, expected):
    assert mean_variogram(DISTANCE, a, b) == pytest.approx(expected, rel=1e-3)


def test_matches_gstat():
    a, b, model = shapely.box(0, 0, 40, 40), shapely.box(30, 30, 62, 62), "0.5 Nug(0) + 2 Sph(70)"
    found = [mean_variogram(model, *pair, pieces=16) for pair in ((a, a), (b, b), (a, b))]
    np.testing.assert_allclose(found, GSTAT[["aa", "bb", "ab"]], rtol=1e-9)
    directed = "0.5 Nug(0) + 2 Sph(70, 30, 0.5)"
    assert extension_variance(directed, shapely.Point(3, 7), a, pieces=16) == pytest.approx(GSTAT.extension)


def test_a_nugget_averages_out_over_areas_but_not_over_samples():
    samples = gpd.GeoSeries.from_xy([1, 2, 3, 4], [0, 1, 0, 1])
    assert extension_variance("2 Nug(0)", samples, 10) == pytest.approx(2 / 4)
    assert dispersion_variance("2 Nug(0)", 0, 10) == pytest.approx(2)
    assert dispersion_variance("2 Nug(0)", 1, 10) == pytest.approx(0, abs=1e-12)


def test_dispersion_is_the_mean_extension_of_the_parts():
    model, domain = "0.2 Nug(0) + 1 Exp(6, 70, 0.4)", shapely.box(0, 0, 20, 10)
    parts = [shapely.box(x, y, x + 10, y + 5) for x in (0, 10) for y in (0, 5)]
    expected = np.mean([extension_variance(model, part, domain) for part in parts])
    assert dispersion_variance(model, (10, 5), domain) == pytest.approx(expected, rel=0.01)


def test_lon_lat_is_measured_in_meters():
    square = gpd.GeoSeries([shapely.box(500_000, 6_600_000, 501_000, 6_601_000)], crs=32633).to_crs(4326)
    assert dispersion_variance(DISTANCE, 100, square) == pytest.approx(900 * IN_SQUARE, rel=2e-3)
    assert mean_variogram(DISTANCE, 0, square) == pytest.approx(1000 * FROM_CENTER, rel=2e-3)


def test_affine_correction_keeps_the_mean_and_scales_the_variance():
    values = pd.Series([1, 4, np.nan, 10], list("abcd"))
    blocks = affine_correction(values, DISTANCE, 25, 100)
    assert blocks.isna().to_dict() == values.isna().to_dict()
    assert (blocks.mean(), blocks.var()) == pytest.approx((5, 0.75 * values.var()))
    left = 2 * (2 - 1 + np.exp(-2)) / 2**2  # The variance of the mean of a segment two ranges long
    assert affine_correction([7], "1 Exp(5)", (10, 0), mean=3) == pytest.approx(3 + 4 * np.sqrt(left))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dispersion_variance(DISTANCE, 10, 2), "smaller support first"),
        (lambda: mean_variogram("auto", 1), "fit_model"),
        (lambda: mean_variogram(DISTANCE, -1), "side of a support"),
        (lambda: mean_variogram(DISTANCE, (1, 2, 3)), "width, height"),
        (lambda: mean_variogram(DISTANCE, shapely.Polygon()), "empty"),
        (lambda: affine_correction([1, 2], DISTANCE, 1), "no sill"),
        (lambda: affine_correction(["a"], "1 Exp(5)", 1), "must be numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
