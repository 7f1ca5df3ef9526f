import os
import pickle

import dask
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from affine import Affine

from gpdgeo import InputError, open_raster, write_raster
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Coding, Raster

TRANSFORM = Affine(10, 0, 500000, 0, -10, 5000000)
CELLS = np.random.default_rng(0).integers(0, 200, (40, 50)).astype("uint8")
FORMATS = {"GTiff": "tif", "COG": "tif", "VRT": "vrt", "AAIGrid": "asc", "HFA": "img", "netCDF": "nc"}


def save(path, cells=CELLS, *, mask=None, transform=TRANSFORM, properties=(), **profile):
    cells = cells.reshape(-1, *cells.shape[-2:])
    count, height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:32632", transform, cells.dtype, **profile
    ) as file:
        file.write(cells)
        if mask is not None:
            file.write_mask(mask)
        for name, value in dict(properties).items():
            setattr(file, name, value)
    return path


def converted(folder, driver, cells):
    path = folder / f"copy.{FORMATS[driver]}"
    rasterio.shutil.copy(save(folder / "plain.tif", cells, nodata=7), path, driver=driver)
    return path


def decoded(array):
    return Coding.of(array).decode(array.values)


@pytest.mark.parametrize("driver", FORMATS)
@pytest.mark.parametrize("chunks", ["auto", 16, None])
def test_formats_agree(tmp_path, driver, chunks):
    array = open_raster(converted(tmp_path, driver, CELLS), chunks=chunks)
    assert array.dims == ("y", "x")
    assert (array.chunks is None) == (chunks is None)
    assert array.rio.crs.to_epsg() == 32632
    assert Raster.from_array(array).grid.transform == TRANSFORM
    np.testing.assert_array_equal(decoded(array), np.where(CELLS == 7, np.nan, CELLS))


def test_values_stay_as_stored(tmp_path):
    path = save(
        tmp_path / "a.tif",
        np.array([[10, -1, 30]], "int16"),
        nodata=-1,
        properties={"scales": [0.5], "offsets": [100]},
    )
    array = open_raster(path)
    assert array.dtype == "int16"
    assert array.values.tolist() == [[10, -1, 30]]
    np.testing.assert_array_equal(decoded(array), [[105, np.nan, 115]])


def test_bands_by_number_and_description(tmp_path):
    path = save(tmp_path / "a.tif", np.stack([CELLS, CELLS + 1]), properties={"descriptions": ["red", "nir"]})
    assert open_raster(path).sizes == {"band": 2, "y": 40, "x": 50}
    for band in (2, "2", "nir"):
        np.testing.assert_array_equal(open_raster(path, band=band), CELLS + 1)
    for band, message in [(0, "from 1 to 2"), (3, "from 1 to 2"), ("NIR", "Did you mean 'nir'")]:
        with pytest.raises(InputError, match=message):
            open_raster(path, band=band)


def test_bands_with_their_own_scales_are_decoded(tmp_path):
    path = save(tmp_path / "a.tif", np.stack([CELLS, CELLS]), properties={"scales": [1, 0.5]})
    np.testing.assert_array_equal(decoded(open_raster(path)), [CELLS, CELLS / 2])


@pytest.mark.parametrize("kind", ["mask", "alpha"])
@pytest.mark.parametrize(("values", "dtype"), [([0, 255, 254, 3], "uint8"), (range(256), "uint16")])
def test_hidden_cells_get_a_nodata_that_no_cell_has(tmp_path, kind, values, dtype):
    cells = np.array([[*values, 3]], "uint8")
    mask = np.array([[255] * len(values) + [0]], "uint8")
    if kind == "mask":
        path = save(tmp_path / "a.tif", cells, mask=mask)
    else:
        path = save(tmp_path / "a.tif", np.stack([cells, mask]), alpha="yes")
    array = open_raster(path)
    assert array.dtype == dtype
    np.testing.assert_array_equal(decoded(array), [[*values, np.nan]])


@pytest.mark.parametrize(
    ("profile", "sides"),
    [
        ({"tiled": True, "blockysize": 400, "blockxsize": 256}, (1200, 1024)),
        ({"blockysize": 3}, (1023, 1024)),
    ],
)
def test_automatic_chunks_follow_blocks(tmp_path, profile, sides):
    cells = np.add.outer(np.arange(1300), np.arange(2500)).astype("uint8")
    array = open_raster(save(tmp_path / "a.tif", cells, **profile))
    assert array.data.chunksize == sides
    np.testing.assert_array_equal(array, cells)


@pytest.mark.parametrize("key", [np.s_[::-1, 3], np.s_[30:2:-4, 1::7], np.s_[5, 6], np.s_[3:3, :]])
def test_selections(tmp_path, key):
    np.testing.assert_array_equal(open_raster(save(tmp_path / "a.tif"), chunks=(16, 9))[key], CELLS[key])


def test_travels_and_reads_in_parallel(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    array = pickle.loads(pickle.dumps(open_raster(save("a.tif", compress="lzw"), chunks=8)))
    monkeypatch.chdir(tmp_path.parent)
    with dask.config.set(num_workers=8):
        np.testing.assert_array_equal(array, CELLS)


def test_names_follow_the_file_even_behind_a_vrt(tmp_path):
    paths = converted(tmp_path, "VRT", CELLS), tmp_path / "plain.tif"
    before = [open_raster(path).data.name for path in paths]
    assert before == [open_raster(path).data.name for path in paths]
    os.utime(save(paths[1], CELLS + 1, nodata=7), (1e9, 1e9))
    assert not {open_raster(path).data.name for path in paths} & set(before)


def test_netcdf_with_several_variables(tmp_path):
    coords = {
        "lat": ("lat", [50.0, 51.0], {"units": "degrees_north"}),
        "lon": ("lon", [5.0, 6.0, 7.0], {"units": "degrees_east"}),
    }
    cells = np.arange(6.0).reshape(2, 3)
    variables = {"rain": (("lat", "lon"), cells), "snow": (("lat", "lon"), -cells)}
    xr.Dataset(variables, coords).to_netcdf(tmp_path / "a.nc", engine="scipy")
    snow = open_raster(tmp_path / "a.nc", band="snow")
    assert snow.sel(y=51, x=7) == -5
    assert snow.rio.crs.to_epsg() == 4326
    assert sorted(open_raster(tmp_path / "a.nc").attrs["long_name"]) == ["rain", "snow"]


def test_a_palette_edited_elsewhere_beats_the_tag(tmp_path):
    path = tmp_path / "b.tif"
    write_raster(open_raster(save(tmp_path / "a.tif")).assign_attrs(palette={1: "#ff0000"}), path)
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {1: (0, 0, 255)})
    assert Legend.of(open_raster(path)).colors[1] == "#0000ff"


def test_a_rotated_grid_is_never_taken_for_north_up(tmp_path):
    rotated = TRANSFORM * Affine.rotation(30)
    array = open_raster(save(tmp_path / "a.tif", transform=rotated))
    assert array.rio.transform() == rotated
    with pytest.raises(InputError, match="rotated"):
        write_raster(array, tmp_path / "b.tif")


@pytest.mark.parametrize("driver", ["GTiff", "COG", "AAIGrid", "HFA", "netCDF"])
def test_truncated(tmp_path, driver):
    path = converted(tmp_path, driver, np.tile(CELLS, (8, 8)))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match=path.name):
        open_raster(path)


def test_a_vrt_without_its_source(tmp_path):
    path = converted(tmp_path, "VRT", CELLS)
    (tmp_path / "plain.tif").unlink()
    with pytest.raises(InputError, match=r"copy\.vrt.*plain\.tif"):
        open_raster(path)


def test_missing_and_wrong_files(tmp_path):
    (tmp_path / "cover.tif").write_text("not a raster")
    (tmp_path / "sites.csv").write_text("name\nA\n")
    for name, message in [
        ("cover.tif", "cannot open"),
        ("covr.tif", "Did you"),
        ("sites.csv", "read_vector"),
    ]:
        with pytest.raises(InputError, match=message) as caught:
            open_raster(tmp_path / name)
        assert name in str(caught.value)


@pytest.mark.parametrize("chunks", [0, "big", (1, 2, 3), {"z": 4}, 2.5])
def test_bad_chunks(tmp_path, chunks):
    with pytest.raises(InputError, match="chunks"):
        open_raster(save(tmp_path / "a.tif"), chunks=chunks)
