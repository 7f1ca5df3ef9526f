"""A Dataset of maps through time comes back from each format."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgeo

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
FORMATS = pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif"])
TIMES = {
    "moments": pd.to_datetime(["1893-05-01", "2020-03-01 06:30:01", "2020-01-01"], format="mixed"),
    "fractions": np.array([-0.5, 1e-7, 0.3]),
    "years": np.array([1990, 2000, 2005]),
}
BOTH = ("prediction", "standard_error")


def cube(times, names=BOTH, area=(0, 0, 50, 40), crs=32632):
    grid, random = gpdgeo.grid(area, 10, crs=crs), np.random.default_rng(0)
    layers = grid.expand_dims(time=times)
    made = {name: layers.copy(data=random.random(layers.shape, np.float32)) for name in names}
    return xr.Dataset(made).where(grid.x + grid.y > 10).chunk()


def check(given, path):
    gpdgeo.write_raster(given, path)
    for name, array in given.items():
        back = gpdgeo.open_raster(path, band=name)
        np.testing.assert_array_equal(back, array if len(array) > 1 else array[0])
        np.testing.assert_array_equal(back["time"], array["time"])
        assert (back.name, back.rio.crs) == (name, array.rio.crs)
        assert back.rio.transform().almost_equals(array.rio.transform())


@FORMATS
@pytest.mark.parametrize("times", TIMES)
def test_values_times_and_crs_come_back(tmp_path, suffix, times):
    check(cube(TIMES[times]), tmp_path / f"a{suffix}")


@FORMATS
@pytest.mark.parametrize(("count", "names"), [(3, BOTH[:1]), (1, BOTH[:1]), (1, BOTH)])
def test_one_time_or_one_variable(tmp_path, suffix, count, names):
    check(cube(TIMES["moments"][:count], names), tmp_path / f"a{suffix}")


@FORMATS
@pytest.mark.parametrize(
    ("area", "crs"), [((170, 0, 200, 40), 4326), ((0, 0, 50, 40), None), ((0, 0, 50, 10), 2263)]
)
def test_unusual_grids(tmp_path, suffix, area, crs):
    check(cube(TIMES["years"], area=area, crs=crs), tmp_path / f"a{suffix}")


def test_netcdf_keeps_the_legend_and_the_orientation(tmp_path):
    rock = gpdgeo.datasets.load("jura_rock")
    gpdgeo.write_raster(rock.isel(y=slice(None, None, -1)), tmp_path / "rock.nc")
    back = gpdgeo.open_raster(tmp_path / "rock.nc")
    np.testing.assert_array_equal(back.sortby("y"), rock.sortby("y"))
    for key in ("palette", "class_names"):
        assert back.attrs[key] == rock.attrs[key]


def test_netcdf_holds_a_fill_with_its_mask_and_probabilities(tmp_path):
    rock = gpdgeo.datasets.load("jura_rock")
    given = rock.geostat.fill_classes(gaps=[2], method="nearest", probabilities=True)
    gpdgeo.write_raster(given, tmp_path / "a.nc")
    for name, array in given.items():
        np.testing.assert_array_equal(gpdgeo.open_raster(tmp_path / "a.nc", band=name), array)
    assert gpdgeo.open_raster(tmp_path / "a.nc").attrs["class_names"] == given["classes"].attrs["class_names"]


def test_netcdf_resumes(tmp_path):
    given, seen, broken = cube(TIMES["years"], BOTH[:1], (0, 0, 11_000, 20)).chunk(x=512), [], [True]

    def watch(block, block_id=None):
        if broken and block_id[-1] == 2:
            raise ZeroDivisionError
        seen.append(block_id[-1])
        return block

    data = given["prediction"].data.map_blocks(watch, meta=np.empty((0, 0, 0), "f4"), name="watched")
    watched = given.copy(data={"prediction": data})
    with dask.config.set(num_workers=1):
        with pytest.raises(ZeroDivisionError):
            gpdgeo.write_raster(watched, tmp_path / "a.nc", resume=True)
        broken.clear()
        seen.clear()
        gpdgeo.write_raster(watched, tmp_path / "a.nc", resume=True)
    assert 0 not in seen
    np.testing.assert_array_equal(gpdgeo.open_raster(tmp_path / "a.nc"), given["prediction"])
    assert [path.name for path in tmp_path.iterdir()] == ["a.nc"]
