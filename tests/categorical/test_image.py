"""quantize, merge_classes and class_mask."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo.categorical import clara
from gpdgeo.core.legend import Legend

PAM = pd.read_csv(Path(__file__).parents[1] / "reference" / "pam.csv", dtype={"rows": str})


@pytest.fixture(scope="module")
def scene():
    return gpdgeo.datasets.load("olinda")[:, 250:290, 200:250]


@pytest.fixture
def cover():
    attrs = {"_FillValue": 255, "palette": {0: "#000000", 7: "#c80064"}, "class_names": {9: "cloud"}}
    return xr.DataArray(np.array([[0, 0, 0, 7], [9, 255, 4, 4]], "uint8"), dims=("y", "x"), attrs=attrs)


def medoids(result):
    return np.array(list(json.loads(result.attrs["medoids"]).values()))


@pytest.mark.parametrize("case", list(PAM.itertuples()), ids=lambda case: f"{case.k}-{case.standardize}")
def test_a_small_image_has_the_medoids_of_r(case):
    metals = gpdgeo.datasets.load("meuse")[["cadmium", "copper", "lead", "zinc"]].to_numpy()
    image = xr.DataArray(metals.T.reshape(4, 5, 31), dims=("band", "y", "x"))
    result = image.geostat.quantize(case.k, standardize=case.standardize)
    assert result.attrs["mean_distance"] == pytest.approx(case.mean_distance, rel=1e-12)
    expected = metals[np.array(case.rows.split(), int) - 1]
    assert sorted(medoids(result).tolist()) == sorted(expected.tolist())


def test_cells_take_the_nearest_medoid_and_its_color(scene):
    result = scene[:3].geostat.quantize(5, sample_size=200)
    found = medoids(result)
    np.testing.assert_array_equal(
        result.values.ravel(), 1 + cdist(scene.values[:3].reshape(3, -1).T, found).argmin(1)
    )
    assert (np.diff(found.sum(axis=1)) >= 0).all()
    assert Legend.of(result).colors[2] == "#{:02x}{:02x}{:02x}".format(*found[1].astype(int))
    assert result.rio.crs == scene.rio.crs


def test_more_samples_fit_better(scene):
    one, many = (scene.geostat.quantize(6, draws=n, sample_size=30) for n in (1, 20))
    assert many.attrs["mean_distance"] < one.attrs["mean_distance"]


def test_named_bands_give_the_palette(scene):
    named = scene.assign_attrs(long_name=("Blue", "Green", "Red", "NIR", "SWIR1", "SWIR2"))
    plain, found, given = (
        image.geostat.quantize(3, rgb=rgb, sample_size=50).attrs.get("palette")
        for image, rgb in ((scene, None), (named, None), (scene, (3, 2, 1)))
    )
    assert plain is None
    assert found == given is not None


@pytest.mark.parametrize("chunks", [{"y": 7, "x": 20}, {"band": 1, "x": 13}, {"y": 3}])
def test_chunks_and_layout_change_nothing(scene, monkeypatch, chunks):
    monkeypatch.setattr(clara, "POOL", 300)
    expected = scene.geostat.quantize(4, sample_size=60)
    result = scene[:, ::-1].transpose("x", "y", "band").chunk(chunks).geostat.quantize(4, sample_size=60)
    assert result.chunks is not None
    np.testing.assert_array_equal(result.T[::-1], expected)
    assert result.attrs == expected.attrs


def test_nodata_and_masked_cells_are_left_out(scene):
    image = scene.astype(float)
    image[:, :2], image[1, 5, 5], image[:, :, :10] = np.nan, np.nan, image[:, :, :10] + 1e6
    image[1, 5, 20] = np.nan
    west, south, _, north = scene.rio.bounds()
    with pytest.warns(gpdgeo.GeostatWarning, match="1 cell with nodata"):
        result = image.geostat.quantize(3, mask=shapely.box(west, south, west + 285, north), sample_size=50)
    np.testing.assert_array_equal(result == 0, ~(image < 1e6).all("band"))
    assert medoids(result).max() <= 255


def test_too_few_colors_give_fewer_classes(cover):
    with pytest.warns(gpdgeo.GeostatWarning, match="4 distinct values"):
        assert cover.geostat.quantize(6).values.tolist() == [[1, 1, 1, 3], [4, 0, 2, 2]]


@pytest.mark.parametrize("change", [lambda a: a, lambda a: a.where(a != 255), lambda a: a.chunk(1)])
def test_merging_names_and_blends(cover, change):
    merged = change(cover).geostat.merge_classes(
        {"sky": "cloud", "dark": [0, 7]}, rest="other", colors={"sky": "#FFFFFF"}
    )
    assert merged.values.tolist() == [[2, 2, 2, 2], [1, 0, 3, 3]]
    assert Legend.of(merged) == Legend({1: "#ffffff", 2: "#320019"}, {1: "sky", 2: "dark", 3: "other"})


@pytest.mark.parametrize("chunks", [None, 4, (3, 25)])
def test_the_buffer_is_a_distance(chunks):
    template = gpdgeo.grid((0, 0, 250, 400), (10, 20), crs=32633)
    values = np.random.default_rng(0).choice([1, 9, np.nan], template.shape, p=[0.88, 0.02, 0.1])
    centers = np.stack(np.meshgrid(template.x, template.y), axis=-1).reshape(-1, 2)
    near = cdist(centers, centers[values.ravel() == 9]).min(axis=1).reshape(values.shape) <= 50
    raster = template.copy(data=values)
    mask = (
        raster
        if chunks is None
        else raster.chunk(dict(zip("yx", np.broadcast_to(chunks, 2).tolist(), strict=True)))
    ).geostat.class_mask(9, buffer=50)
    np.testing.assert_array_equal(mask, near & ~np.isnan(values))


def test_a_buffer_on_lon_lat_is_in_meters():
    raster = gpdgeo.grid((10, 60, 10.09, 60.09), 0.01, crs=4326)
    raster[4, 4] = 9
    mask = raster.geostat.class_mask(9, buffer=1200)
    assert (int(mask[4].sum()), int(mask[:, 4].sum())) == (5, 3)
    with pytest.warns(gpdgeo.GeostatWarning, match="adds nothing"):
        raster.geostat.class_mask(9, buffer=2)


def test_holes_are_marked_on_request():
    raster = xr.DataArray([[np.nan, 1, 1, 1], [1, 1, np.nan, 1], [9, 1, 1, 1]], dims=("y", "x"))
    assert np.argwhere(raster.geostat.class_mask(9, holes=True).values).tolist() == [[1, 2], [2, 0]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda a: a.geostat.quantize(0), "k must"),
        (lambda a: a.geostat.quantize(2, rgb=(1, 1, 2)), "each band of rgb"),
        (lambda a: a.geostat.quantize(2, mask=[9]), "raster or polygons"),
        (lambda a: a.geostat.quantize(2, mask=np.ones(a.shape, bool)), "no cell"),
        (lambda a: a.geostat.merge_classes({"a": [0, 4]}), "no group: 7, 9"),
        (lambda a: a.geostat.merge_classes({"a": 0, "b": [0, 4]}), "both 'a' and 'b'"),
        (lambda a: a.geostat.merge_classes({0: "a"}), "names to classes"),
        (lambda a: (a / 2).geostat.merge_classes({"a": 0}), "quantize"),
        (lambda a: a.geostat.class_mask("clouds"), "Did you mean 'cloud'"),
    ],
)
def test_bad_input_is_named(cover, call, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        call(cover)
