import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import Transformer
from scipy import ndimage
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo.kriging.filling import pyramid
from gpdgeo.tools.cli import main
from gpdgeo.variogram import parse_model

MODEL = "0.1 Nug(0) + 2 Exp(60)"


def raster(values, width=10.0, height=10.0, crs=32633, south=0.0):
    rows, columns = values.shape
    coords = {"y": south + height * (np.arange(rows)[::-1] + 0.5), "x": width * (np.arange(columns) + 0.5)}
    return xr.DataArray(values, coords, ("y", "x")).rio.write_crs(crs)


def field(shape, sigma=2):
    noise = np.random.default_rng(0).normal(size=shape)
    return 5 * ndimage.gaussian_filter(noise, sigma)


def holed(shape, **keywords):
    values = field(shape)
    values[shape[0] // 3 : shape[0] // 3 * 2, shape[1] // 3 : shape[1] // 3 * 2] = np.nan
    return raster(values, **keywords)


def points(array):
    x, y = (axis.ravel() for axis in np.meshgrid(array.x, array.y))
    if array.rio.crs.is_geographic:
        return np.column_stack(Transformer.from_crs(4979, 4978, always_xy=True).transform(x, y, 0 * x))
    return np.column_stack([x, y])


def dense(array, trend, scale=60):
    xy, z = points(array), array.values.ravel()
    known = np.isfinite(z)
    terms = np.column_stack([np.ones(len(z)), xy])[:, : 1 + 2 * trend]
    h = cdist(xy[known], xy)
    c = 2 * np.exp(-h / scale) + 0.1 * (h == 0)
    system = np.block([[c[:, known], terms[known]], [terms[known].T, np.zeros((terms.shape[1],) * 2)]])
    right = np.vstack([c, terms.T])
    weights = np.linalg.solve(system, right)
    return z[known] @ weights[: known.sum()], 2.1 - (weights * right).sum(axis=0)


@pytest.mark.parametrize(
    ("trend", "scale", "cells"),
    [
        (0, 60, {}),
        (1, 60, {"height": 25.0}),
        (0, 5000, {"width": 0.01, "height": 0.01, "crs": 4326, "south": 60}),
    ],
)
def test_a_small_raster_gets_dense_kriging(trend, scale, cells):
    array = holed((13, 18), **cells)
    result = array.geostat.fill_values(model=f"0.1 Nug(0) + 2 Exp({scale})", trend=trend)
    for name, expected in zip(("prediction", "variance"), dense(array, trend, scale), strict=True):
        np.testing.assert_allclose(result[name].values.ravel(), expected, atol=1e-7)


def test_block_means_stay_close_to_dense_kriging():
    array = holed((42, 45))
    result, gaps = array.geostat.fill_values(model=MODEL), np.isnan(array.values).ravel()
    prediction, variance = (expected[gaps] for expected in dense(array, 0))
    assert np.abs((result.prediction.values.ravel()[gaps] - prediction) / np.sqrt(variance)).max() < 0.05
    np.testing.assert_allclose(result["variance"].values.ravel()[gaps], variance, rtol=0.02)


@pytest.mark.parametrize("share", [0.01, 0.3])
def test_scattered_gaps_stay_close_to_dense_kriging(share):
    values = field((40, 40))
    gaps = np.random.default_rng(1).random(values.shape) < share
    array = raster(np.where(gaps, np.nan, values))
    result = array.geostat.fill_values(model=MODEL)
    prediction, variance = (expected[gaps.ravel()] for expected in dense(array, 0))
    assert np.abs((result.prediction.values[gaps] - prediction) / np.sqrt(variance)).max() < 0.05
    np.testing.assert_allclose(result["variance"].values[gaps], variance, rtol=0.02)


def test_a_model_without_a_sill_gets_dense_kriging():
    array = holed((13, 18))
    xy, z = points(array), array.values.ravel()
    known, n = np.isfinite(z), np.isfinite(z).sum()
    right = np.vstack([cdist(xy[known], xy) ** 1.5, np.ones(len(z))])
    weights = np.linalg.solve(np.column_stack([right[:, known], np.arange(n + 1) < n]), right)
    result = array.geostat.fill_values(model="1 Pow(1.5)")
    np.testing.assert_allclose(result.prediction.values.ravel(), z[known] @ weights[:n], atol=1e-7)
    np.testing.assert_allclose(result["variance"].values.ravel(), (weights * right).sum(axis=0), atol=1e-6)


def test_the_coarser_pyramid_of_a_huge_raster_gives_the_same_fill(monkeypatch):
    values = field((150, 300))
    values[60:80, 120:140] = values[100, 200] = values[140:, :5] = np.nan
    array = raster(values)
    usual = array.geostat.fill_values(model=MODEL)
    monkeypatch.setattr(pyramid, "_MOST_BLOCKS", 1)
    coarse = array.geostat.fill_values(model=MODEL)
    xr.testing.assert_allclose(coarse, usual, atol=0.01)
    xr.testing.assert_identical(array.chunk(y=67, x=131).geostat.fill_values(model=MODEL).compute(), coarse)


def test_chunks_and_layout_change_nothing_and_known_cells_are_kept():
    values = field((60, 310))
    values[20:30, 95:112] = values[50:, 300:] = np.nan
    array = raster(values)
    eager = array.geostat.fill_values(neighbors=300)
    lazy = array.chunk(y=23, x=101).geostat.fill_values(neighbors=300)
    assert lazy.prediction.chunks is not None
    xr.testing.assert_identical(lazy.compute(), eager)
    turned = array[::-1].T.geostat.fill_values(neighbors=300)
    np.testing.assert_array_equal(turned.prediction.T[::-1], eager.prediction)
    known = np.isfinite(values)
    np.testing.assert_array_equal(eager.prediction.values[known], values[known])
    np.testing.assert_array_equal(eager["variance"] > 0, ~known)


def test_a_plane_is_restored_from_block_means():
    plane = raster(np.add.outer(np.arange(70.0), -2 * np.arange(150.0)))
    result = plane.geostat.fill_values(gaps=shapely.box(300, 200, 600, 400), model=MODEL, trend=1)
    assert (result["variance"] > 0).sum() == 600
    np.testing.assert_allclose(result.prediction, plane, atol=1e-7)


def test_the_forms_of_gaps_agree():
    array = holed((12, 12))
    expected, coded = array.geostat.fill_values(model=MODEL), array.fillna(-1)
    for source, gaps in [
        (array, "holes"),
        (coded, [-1]),
        (coded, array.isnull()),
        (coded, coded.values == -1),
    ]:
        xr.testing.assert_equal(source.geostat.fill_values(gaps=gaps, model=MODEL), expected)


@pytest.mark.parametrize(
    ("distance", "cells"),
    [(30, {"height": 25.0}), (1500, {"width": 0.01, "height": 0.01, "crs": 4326, "south": 60})],
)
def test_max_distance_leaves_far_cells(distance, cells):
    array = holed((24, 27), **cells)
    xy = points(array)
    far = cdist(xy, xy[np.isfinite(array.values).ravel()]).min(axis=1) > distance
    result = array.chunk(11).geostat.fill_values(model=MODEL, max_distance=distance, neighbors=256)
    assert far.any()
    np.testing.assert_array_equal(result.prediction.isnull().values.ravel(), far)


def test_a_sample_of_a_large_raster_finds_the_anisotropy():
    array = raster(field((720, 730), sigma=(1.5, 6)))
    array[300:303, 300:303] = np.nan
    model = parse_model(array.geostat.fill_values().attrs["model"])
    assert model(20, 0) > 4 * model(20, 90)
    assert model(500, 0) == pytest.approx(float(array.var()), rel=0.25)


def test_a_constant_raster_is_filled_with_a_warning():
    with pytest.warns(gpdgeo.GeostatWarning, match="variance of zero"):
        assert ((holed((9, 9)) * 0 + 3).geostat.fill_values().prediction == 3).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"trend": 2}, "trend"),
        ({"neighbors": 8}, "neighbors"),
        ({"max_distance": -1}, "max_distance"),
        ({"model": 3}, "model cannot be 3"),
        ({"gaps": np.ones((9, 9), bool)}, "no known cell"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        holed((9, 9)).geostat.fill_values(**keywords)


def test_the_command_writes_the_librarys_result(tmp_path):
    array, source, output = holed((20, 20)), tmp_path / "in.tif", tmp_path / "out.tif"
    gpdgeo.write_raster(array, source)
    assert main(["fill-values", str(source), "--gaps", "holes", "-o", str(output)]) == 0
    for name, expected in array.geostat.fill_values().items():
        np.testing.assert_allclose(gpdgeo.open_raster(output, band=name), expected, atol=1e-6)


def test_a_named_family_is_fitted():
    # Noise smoothed over σ cells has a Gaussian covariance of range 2σ.
    model = parse_model(holed((150, 150)).geostat.fill_values(model="gaussian").attrs["model"])
    main_part = max(model.structures, key=lambda part: part.psill)
    assert (main_part.code, main_part.range) == ("Gau", pytest.approx(40, rel=0.15))
    with pytest.raises(gpdgeo.InputError, match="levels off"):
        holed((20, 20)).geostat.fill_values(model="power")
