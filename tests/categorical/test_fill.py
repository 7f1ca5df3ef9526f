"""fill_classes as users call it."""

from functools import partial

import dask
import geopandas as gpd
import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from scipy import ndimage

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.categorical import fill_classes
from gpdgeo.categorical.methods import METHODS
from gpdgeo.core.legend import Legend

every_method = pytest.mark.parametrize("method", METHODS)
# "mps" counts random draws, and follows patterns where the others follow distance.
every_formula = pytest.mark.parametrize("method", [name for name in METHODS if name != "mps"])
pytestmark = pytest.mark.filterwarnings("ignore:the map has only .* known cell:gpdgeo.GeostatWarning")


def assert_same_cells(a, b):
    for name in a:
        np.testing.assert_array_equal(a[name].values, b[name].values)


@every_formula
def test_a_gap_gets_a_class_and_never_a_mean(as_map, method):
    result = fill_classes(as_map([10, 255, 30]), method=method)
    assert result["classes"].values.tolist() in ([[10, 10, 30]], [[10, 30, 30]])
    assert result["filled"].values.tolist() == [[False, True, False]]
    np.testing.assert_allclose(result["confidence"], [[1, 1 if method == "nearest" else 0.5, 1]], atol=1e-6)


@every_method
def test_the_variables_agree_with_each_other(as_map, patches, method):
    values = patches((40, 50))
    raster = as_map(values)
    result = raster.geostat.fill_classes(method=method, probabilities=True, seed=3)
    np.testing.assert_array_equal(raster, values)
    np.testing.assert_array_equal(result["classes"].values[values != 255], values[values != 255])
    np.testing.assert_array_equal(result["filled"], values == 255)
    np.testing.assert_allclose(result["probability"].sum("class"), 1, atol=1e-6)
    np.testing.assert_array_equal(result["probability"].max("class"), result["confidence"])
    np.testing.assert_array_equal(
        result["probability"].sel({"class": result["classes"]}), result["confidence"]
    )
    assert result["probability"].dims == ("class", "y", "x")
    assert (result["classes"].dtype, result["classes"].rio.nodata) == ("uint8", 255)
    assert (result.rio.crs, result.rio.transform()) == (raster.rio.crs, raster.rio.transform())
    assert (result.attrs["seed"], result.attrs["gpdgeo_version"]) == (3, gpdgeo.__version__)


@every_method
@pytest.mark.parametrize("opener", ["gpdgeo", "masked", "unmasked"])
def test_a_paletted_file_keeps_all_that_describes_it(as_map, patches, tmp_path, opener, method):
    plain = as_map(patches((20, 20)))
    legend = Legend({0: "#0000ff", 1: "#00ff00", 2: "#ff0000"}, {0: "water", 1: "forest", 2: "town"})
    gpdgeo.write_raster(plain.assign_attrs(legend.attrs()), tmp_path / "in.tif")
    if opener == "gpdgeo":
        raster = gpdgeo.open_raster(tmp_path / "in.tif")
    else:
        raster = rioxarray.open_rasterio(tmp_path / "in.tif", masked=opener == "masked")
    result = fill_classes(raster, method=method)
    assert result["classes"].dtype == raster.dtype
    gpdgeo.write_raster(result, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.dtypes, file.nodata, file.crs) == (("uint8",), 255, plain.rio.crs)
        assert file.transform == plain.rio.transform()
        assert file.colormap(1)[0] == (0, 0, 255, 255)
        np.testing.assert_array_equal(file.read(1), fill_classes(plain, method=method)["classes"])
    assert Legend.of(gpdgeo.open_raster(tmp_path / "out.tif")) == legend


@every_method
@pytest.mark.parametrize("chunks", [{}, 5])
def test_holes_leaves_the_collar_and_the_default_warns_of_it(as_map, chunks, method):
    values = np.pad(np.ones((8, 8)), 3, constant_values=255)
    values[6, 6] = 255
    raster = as_map(values).chunk(chunks) if chunks else as_map(values)
    result = fill_classes(raster, gaps="holes", method=method, probabilities=True).compute()
    assert np.argwhere(result["filled"].values).tolist() == [[6, 6]]
    assert result["classes"][0, 0] == 255
    assert np.isnan([result["confidence"][0, 0], result["probability"][0, 0, 0]]).all()
    with pytest.warns(GeostatWarning, match="132 of the 133 nodata cells form a collar.*gaps='holes'"):
        assert (fill_classes(raster, method=method)["classes"] == 1).all()


@pytest.mark.filterwarnings("ignore:gaps lists 77, which no cell holds:gpdgeo.GeostatWarning")
def test_every_form_of_gaps_fills_the_same_cells(as_map, patches):
    values = patches((20, 30), gaps=0)
    values[0, :5], values[4:10, 6:12], values[4:10, 12:16] = 255, 8, 9
    raster, mask = as_map(values), np.isin(values, [8, 9])
    polygon = shapely.box(500_060, 4_999_900, 500_160, 4_999_960)
    frame = gpd.GeoDataFrame(geometry=[polygon], crs=raster.rio.crs)
    placed = as_map(mask, nodata=None)
    forms = [
        mask, placed, placed.astype(bool), placed.chunk(7), placed.T, placed[::-1], placed.where(placed == 1),
        xr.DataArray(mask, dims=("y", "x")), placed[2:12, 3:20], as_map(mask[::2, ::2], None, cell=(20, 20)),
        placed.rio.reproject("EPSG:4326", shape=(200, 300), nodata=255),
        polygon, frame, frame.geometry.to_crs(4326), {8, 9}, np.array([8, 9, 77]),
    ]  # fmt: skip
    expected = fill_classes(raster, gaps=[8, 9], method="mcs")
    np.testing.assert_array_equal(expected["filled"], mask)
    assert set(np.unique(expected["classes"])) == {0, 1, 2, 255}
    for gaps in forms:
        for subject in (raster, raster.chunk(16)):
            result = fill_classes(subject, gaps=gaps, method="mcs")
            assert bool(result.chunks) == bool(subject.chunks)
            assert_same_cells(result.compute(), expected)


def test_polygons_elsewhere_get_a_warning(as_map):
    with pytest.warns(GeostatWarning, match="no polygon of the gaps overlaps"):
        assert not fill_classes(as_map([1, 2]), gaps=shapely.box(0, 0, 1, 1))["filled"].any()


@every_formula
def test_degenerate_maps(as_map, patches, method):
    whole = patches((9, 9), gaps=0)
    np.testing.assert_array_equal(fill_classes(as_map(whole), method=method)["classes"], whole)
    with pytest.raises(InputError, match="nothing to fill from"):
        fill_classes(as_map(np.full((4, 4), 255)), method=method)
    single = fill_classes(as_map([4] + [255] * 99), method=method)
    assert (single["classes"] == 4).all()
    np.testing.assert_allclose(single["confidence"], 1)
    whole[4, 4], whole[4, 5] = 9, 255
    assert np.isfinite(fill_classes(as_map(whole), method=method)["confidence"]).all()
    apart = fill_classes(as_map([1] + [255] * 300 + [2]), method=method)["classes"].values[0]
    assert apart[:60].tolist() + apart[-60:].tolist() == [1] * 60 + [2] * 60


@every_method
@pytest.mark.parametrize(
    ("dtype", "codes", "nodata"),
    [
        ("uint16", [1, 300, 65535], 0),
        ("int8", [-128, -1, 127], 0),
        ("int16", [-300, -1, 0], -9999),
        ("int64", [-(2**40), 0, 2**40], 1),
        ("float32", [-5, 0, 7], np.nan),
    ],
)
def test_any_codes_come_back(as_map, patches, dtype, codes, nodata, method):
    values = patches((15, 15))
    table = np.array([*codes, *[nodata] * 253], dtype)
    result = fill_classes(as_map(table[values], nodata, dtype=dtype), method=method, probabilities=True)
    assert (result["classes"].dtype, result["class"].values.tolist()) == (dtype, codes)
    np.testing.assert_array_equal(
        result["classes"], table[fill_classes(as_map(values), method=method)["classes"].values]
    )


@every_method
@pytest.mark.parametrize(("dtype", "relief"), [("float32", 100), ("int16", 3000), ("uint8", 120)])
def test_elevation_is_refused(as_map, dtype, relief, method):
    surface = ndimage.gaussian_filter(np.random.default_rng(0).random((80, 80)), 4)
    with pytest.raises(InputError, match=r"fill_values.*quantize"):
        fill_classes(as_map(relief * (surface - surface.min()) / np.ptp(surface), dtype=dtype), method=method)


def test_a_hundred_classes_are_not_taken_for_elevation(as_map, patches):
    values = patches((60, 60), classes=100)
    assert np.isin(fill_classes(as_map(values))["classes"], values[values != 255]).all()


@every_method
@pytest.mark.parametrize("chunks", [(1, 1), (3, 3), (4, 2)])
def test_ties_fall_alike_in_any_chunks(as_map, method, chunks):
    raster = as_map([[1, 1, 255, 255, 255, 2, 2]] * 5)
    options = {"method": method, "probabilities": True}
    lazy = fill_classes(raster.chunk(dict(zip("yx", chunks, strict=True))), **options)
    xr.testing.assert_identical(lazy.compute(), fill_classes(raster, **options))


@every_formula
@pytest.mark.parametrize("shape", [(1, 400), (400, 1), (190, 300)])
def test_gaps_wider_than_halos_and_chunks(as_map, patches, method, shape):
    values = patches(shape, classes=4)
    values[tuple(slice(n // 10, n - n // 10) for n in shape)] = 255
    raster, options = as_map(values), {"method": method, "probabilities": True}
    expected = fill_classes(raster, **options)
    assert (expected["classes"] != 255).all()
    for chunks, workers in (({"y": 37, "x": 53}, 8), ({"y": -1, "x": -1}, 1), ({"y": 101, "x": 64}, 2)):
        with dask.config.set(num_workers=workers):
            xr.testing.assert_identical(fill_classes(raster.chunk(chunks), **options).compute(), expected)


@every_formula
def test_the_middle_of_a_wide_gap_follows_its_surroundings(as_map, method):
    values = np.ones((200, 700))
    values[:, :220], values[10:190, 10:190] = 2, 255
    assert (fill_classes(as_map(values), method=method)["classes"][10:190, 10:190] == 2).mean() > 0.9


@pytest.mark.parametrize(
    ("cell", "distance"), [((10, 10), 50), ((10, 25), 130), ((10, 10), 480), ((10, 10), 1e9)]
)
def test_max_distance_is_exact(as_map, patches, cell, distance):
    values = patches((120, 130))
    values[5:115, 8:125] = 9
    raster, gaps = as_map(values, cell=cell), np.isin(values, [9, 255])
    near = ndimage.distance_transform_edt(gaps, sampling=cell[::-1]) <= distance
    everywhere = fill_classes(raster, gaps=gaps, method="mcs")["classes"].values
    for subject in (raster, raster.chunk(33)):
        result = fill_classes(subject, gaps=gaps, method="mcs", max_distance=distance).compute()
        np.testing.assert_array_equal(result["filled"], gaps & near)
        np.testing.assert_array_equal(result["classes"], np.where(near, everywhere, 255))
        np.testing.assert_array_equal(result["confidence"].notnull(), near)


@every_method
def test_lon_lat_distances_are_meters(as_map, method):
    values = np.full((9, 9), 255)
    values[4, 4] = 1
    raster = as_map(values, cell=(0.001, 0.001), corner=(10, 60.0045), crs="EPSG:4326")
    filled = fill_classes(raster, gaps=values == 255, method=method, max_distance=120)["filled"].values
    assert np.argwhere(filled).tolist() == [[3, 4], [4, 2], [4, 3], [4, 5], [4, 6], [5, 4]]


@every_method
def test_max_distance_only_leaves_cells_out(as_map, patches, method):
    values = patches((24, 30))
    values[3:20, 4:25] = 255
    raster, gaps = as_map(values, cell=(10, 25)), values == 255
    near = ndimage.distance_transform_edt(gaps, sampling=(25, 10)) <= 50
    everywhere = fill_classes(raster, gaps=gaps, method=method)["classes"].values
    for subject in (raster, raster.chunk(13)):
        result = fill_classes(subject, gaps=gaps, method=method, max_distance=50).compute()
        np.testing.assert_array_equal(result["classes"], np.where(near, everywhere, 255))
        np.testing.assert_array_equal(result["confidence"].notnull(), near)


@every_method
def test_a_mask_on_another_grid_is_aligned(as_map, patches, method):
    raster, coarse = as_map(patches((20, 20), gaps=0)), np.eye(10, dtype=bool)
    result = fill_classes(raster, gaps=as_map(coarse, None, cell=(20, 20)), method=method)
    assert_same_cells(result, fill_classes(raster, gaps=coarse.repeat(2, 0).repeat(2, 1), method=method))


@every_method
def test_the_layout_does_not_matter(as_map, patches, method):
    fill = partial(fill_classes, method=method)
    raster = as_map(patches((21, 26)))
    expected = fill(raster)
    assert_same_cells(fill(raster.expand_dims(band=[1])), expected)
    assert_same_cells(fill(raster.rename(x="lon", y="lat")), expected)
    assert_same_cells(fill(raster.T).transpose(), expected)
    assert_same_cells(fill(raster[::-1]).isel(y=slice(None, None, -1)), expected)
    scaled = fill(raster.assign_attrs(scale_factor=0.5, add_offset=3))
    assert_same_cells(scaled, expected)
    assert scaled["classes"].attrs["scale_factor"] == 0.5
    unpacked = xr.decode_cf(raster.assign_attrs(scale_factor=0.5, add_offset=3).to_dataset(name="a"))["a"]
    np.testing.assert_array_equal(fill(unpacked)["classes"], expected["classes"] * 0.5 + 3)


@every_method
@pytest.mark.parametrize("alpha", [False, True])
def test_a_mask_or_alpha_band_marks_gaps(as_map, patches, tmp_path, alpha, method):
    raster = as_map(patches((20, 20)))
    visible = np.where(raster == 255, 0, 255).astype("uint8")
    profile = {"crs": raster.rio.crs, "transform": raster.rio.transform(), "dtype": "uint8"}
    profile |= {"alpha": "yes"} if alpha else {}
    with rasterio.open(tmp_path / "in.tif", "w", "GTiff", 20, 20, 1 + alpha, **profile) as file:
        file.write(raster.values & visible, 1)
        file.write(visible, 2) if alpha else file.write_mask(visible)
    assert_same_cells(
        fill_classes(gpdgeo.open_raster(tmp_path / "in.tif"), method=method),
        fill_classes(raster, method=method),
    )


def test_jura_rock_types_are_restored():
    rock = gpdgeo.datasets.load("jura_rock")
    stripes = (np.indices(rock.shape).sum(axis=0) % 12 < 3) & (rock.values != rock.rio.nodata)
    result = fill_classes(rock, gaps=stripes)
    source = ndimage.distance_transform_edt(stripes | (rock.values == rock.rio.nodata), return_indices=True)[
        1
    ]
    right = (result["classes"].values == rock.values)[stripes].mean()
    assert right >= (rock.values[*source] == rock.values)[stripes].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "mcz"}, "Did you mean 'mcs'"),
        ({"method": "mcs", "beta": 1}, "beta has no effect.*'icm'"),
        ({"beta": -1}, "beta must be"),
        ({"neighbors": 0}, "neighbors must be"),
        ({"method": "mcs", "neighbors": "many"}, "a count or 'all'"),
        ({"method": "indicator", "neighbors": "all"}, "needs method='mcs'"),
        ({"method": "majority", "size": 4}, "must be odd"),
        ({"method": "icm", "model": "markov"}, "model has no effect"),
        ({"method": "mcs", "covariates": []}, "covariates have no effect"),
        ({"neighbors": 8}, "neighbors has no effect"),
        ({"max_distance": 0}, "max_distance must be"),
        ({"seed": -1}, "seed must be"),
        ({"gaps": "clouds.tif"}, "open_raster"),
        ({"gaps": ["cloud"]}, "list of class codes"),
        ({"gaps": True}, "boolean raster"),
        ({"gaps": np.ones((2, 2), bool)}, r"shape \(2, 2\)"),
        ({"gaps": shapely.Point(500_005, 4_999_995)}, "buffer"),
    ],
)
def test_bad_options_are_named(as_map, options, message):
    with pytest.raises(InputError, match=message):
        fill_classes(as_map([1, 255, 2]), **options)


def test_patterns_are_not_trusted_across_a_wide_gap(as_map):
    values = np.ones((60, 60))
    values[:, :20], values[15:45, 15:45] = 2, 255
    with pytest.warns(GeostatWarning, match="about 30 cells across"):
        fill_classes(as_map(values), method="mps")
