"""NetCDF output, and cubes of dated maps in each format."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import gpdgeo

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
TIMES = pd.to_datetime(["2020-01-01", "2020-03-01", "2021-01-01"])


def cube(crs=32632):
    values = np.random.default_rng(0).random((3, 4, 600)).astype("float32")
    values[1, 2, 3] = np.nan
    coords = {"time": TIMES, "y": 45 - np.arange(4) / 8, "x": np.arange(600) / 8}
    return xr.DataArray(values, coords, name="rain").rio.write_crs(crs).rio.write_nodata(np.nan)


@pytest.mark.parametrize("crs", [32632, 4326])
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
def test_a_cube_comes_back(tmp_path, suffix, crs):
    given, path = cube(crs), tmp_path / f"rain{suffix}"
    gpdgeo.write_raster(given.chunk(x=512), path)
    back = gpdgeo.open_raster(path)
    np.testing.assert_array_equal(back, given)
    np.testing.assert_array_equal(back["time"], TIMES)
    assert back.rio.crs.to_epsg() == crs
    assert back.rio.transform().almost_equals(given.rio.transform())


def test_xarray_and_gdal_read_each_variable(tmp_path):
    given, path = xr.Dataset({"rain": cube(), "twice": cube() * 2}, attrs={"exact": True}), tmp_path / "a.nc"
    gpdgeo.write_raster(given, path)
    with xr.open_dataset(path, decode_coords="all") as back:
        xr.testing.assert_equal(back, given)
    with rasterio.open(f'netcdf:"{path}":twice') as dataset:
        assert dataset.crs.to_epsg() == 32632
        np.testing.assert_array_equal(dataset.read(), given["twice"])


def test_classes_keep_their_codes(tmp_path):
    rock = gpdgeo.datasets.load("jura_rock")
    gpdgeo.write_raster(rock, tmp_path / "rock.nc")
    back = gpdgeo.open_raster(tmp_path / "rock.nc")
    np.testing.assert_array_equal(back, rock)
    assert (back.dtype, back.rio.nodata) == (rock.dtype, rock.rio.nodata)


def test_a_failure_leaves_nothing(tmp_path):
    def fail(block):
        raise ZeroDivisionError

    given = cube().chunk(x=512)
    with pytest.raises(ZeroDivisionError):
        gpdgeo.write_raster(given.copy(data=given.data.map_blocks(fail, dtype="f4")), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
