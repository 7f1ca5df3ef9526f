"""Tiles as one raster, and bands as steps in time. What is expected is the array that was cut up."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from affine import Affine

from gpdgeo import InputError, open_raster, write_raster
from gpdgeo.core.legend import Legend
from gpdgeo.core.stacks import Stack
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile
from gpdgeo.io import raster_cells
from gpdgeo.io.raster_paths import would_be_tile

CELLS = np.random.default_rng(0).integers(1, 6, (30, 40)).astype(np.uint8)
PLACE = Affine(0.1, 0, 5.3, 0, -0.1, 47.7)
DATES = pd.to_datetime(["2020-01-01 00:00", "2020-02-01 12:30", "2021-01-01 00:00"])


def save(path, cells, top=0, left=0, names=None, **profile):
    cells = cells.reshape(-1, *cells.shape[-2:])
    profile = {"crs": "EPSG:4326", "transform": PLACE * Affine.translation(left, top), "nodata": 0} | profile
    count, height, width = cells.shape
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype=cells.dtype, **profile) as file:
        file.write(cells)
        if names:
            file.update_tags(1, **Legend(names=names).attrs())
            file.write_colormap(1, dict.fromkeys(names, (10, 20, 30, 255)))
    return path


def cut(folder, cells=CELLS, overlap=0, **profile):
    """Six tiles, whose names sort from the east."""
    return [
        save(
            folder / f"{9 - j}_{i}.tif",
            cells[..., y : y + 16 + overlap, x : x + 15 + overlap],
            y,
            x,
            **profile,
        )
        for i, y in enumerate((0, 16))
        for j, x in enumerate((0, 15, 30))
    ]


@pytest.mark.parametrize("overlap", [0, 3])
def test_a_folder_a_pattern_and_a_list_equal_the_whole(tmp_path, overlap):
    whole = open_raster(save(tmp_path / "whole.tif", CELLS))
    (folder := tmp_path / "tiles").mkdir()
    paths = cut(folder, overlap=overlap)
    (folder / "notes.txt").write_text("not a tile")
    for given in (folder, f"{folder}/*", f"{tmp_path}/**/?_?.tif", paths, ",".join(map(str, paths))):
        xr.testing.assert_identical(open_raster(given, chunks=20), whole)
    assert np.array_equal(pickle.loads(pickle.dumps(open_raster(folder))), CELLS)


@pytest.mark.parametrize(("nodata", "expected"), [(0, 0), (None, 254)])
def test_a_missing_tile_is_nodata(tmp_path, nodata, expected):
    cells = np.where(CELLS == 5, 255, CELLS)
    cut(tmp_path, cells, nodata=nodata)[1].unlink()
    mosaic = open_raster(tmp_path)
    cells[:16, 15:30] = expected
    assert mosaic.attrs["_FillValue"] == expected
    assert np.array_equal(mosaic, cells)


def test_the_last_value_counts_where_tiles_overlap(tmp_path):
    save(tmp_path / "a.tif", np.uint8([[1, 1, 1, 0]]))
    save(tmp_path / "b.tif", np.uint8([[2, 0, 2, 2]]), left=1)
    assert open_raster(tmp_path).values.tolist() == [[1, 2, 1, 2, 2]]


def test_a_halo_spans_many_chunks_and_files(tmp_path):
    cut(tmp_path)
    layer = Layer(open_raster(tmp_path, chunks=4).data, halo=18, fill=9)
    (block,) = gather_tiles(lambda tile, _, cells: cells, [Tile(4, 8, 12, 16)], [layer], label="Reading")
    assert np.array_equal(block, np.pad(CELLS, 18, constant_values=9)[4:44, 12:52])


def test_legends_are_united_and_must_agree(tmp_path):
    save(tmp_path / "a.tif", CELLS, names={1: "forest"})
    save(tmp_path / "b.tif", CELLS, left=40, names={2: "water"})
    legend = Legend.of(open_raster(tmp_path))
    assert (legend.names, legend.colors[1], legend.colors[2]) == ({1: "forest", 2: "water"}, *["#0a141e"] * 2)
    save(tmp_path / "c.tif", CELLS, left=80, names={2: "town"})
    with pytest.raises(InputError, match=r"'town' in the tile .*c\.tif, but 'water' in .*b\.tif"):
        open_raster(tmp_path)


@pytest.mark.parametrize(
    ("cells", "profile", "message"),
    [
        (CELLS, {"crs": "EPSG:4258"}, "has the CRS EPSG:4258"),
        (CELLS, {"transform": Affine(0.2, 0, 9.3, 0, -0.2, 47.7)}, "has the cell size 0.2"),
        (CELLS, {"left": 40.5}, "is not aligned"),
        (CELLS.astype(np.int16), {}, "has the dtype int16"),
        (np.stack([CELLS, CELLS]), {}, "has a band count of 2"),
        (CELLS, {"nodata": 9}, "has the nodata 9"),
        (CELLS, {"left": 0}, "and .* cover the same cells"),
        (np.tile(CELLS, 2), {"left": 0}, "covers all the other files"),
    ],
)
def test_a_tile_that_disagrees_is_named(tmp_path, cells, profile, message):
    save(tmp_path / "a.tif", CELLS)
    save(tmp_path / "odd.tif", cells, **{"left": 40} | profile)
    with pytest.raises(InputError, match=rf"odd\.tif {message}"):
        open_raster(tmp_path)


def test_nothing_to_open(tmp_path):
    for given in (tmp_path, tmp_path / "*.tif"):
        with pytest.raises(InputError, match="no raster file is found"):
            open_raster(given)
    with pytest.raises(InputError, match="list of tiles is empty"):
        open_raster([])


def test_a_changed_tile_changes_the_name_and_is_not_mixed_in(tmp_path):
    last = cut(tmp_path)[3]
    before = open_raster(tmp_path)
    assert open_raster(tmp_path).data.name == before.data.name
    os.utime(last, (1e9, 1e9))
    assert open_raster(tmp_path).data.name != before.data.name
    with pytest.raises(InputError, match=f"{last.name} was changed"):
        before.compute()


def test_outputs_that_would_be_taken_for_tiles(tmp_path):
    cases = {"": True, "*.tif": True, "**/*.tif": True, "n*.tif": False, "*/*.tif": False, "a.tif": False}
    assert {pattern: would_be_tile(tmp_path / "out.tif", tmp_path / pattern) for pattern in cases} == cases
    assert not would_be_tile(tmp_path / "out.html", tmp_path)


def test_a_result_is_not_written_over_or_among_its_tiles(tmp_path):
    paths = cut(tmp_path)
    with pytest.raises(InputError, match="would replace the input tile"):
        write_raster(open_raster(paths) + 1, paths[2])
    with pytest.raises(InputError, match="taken for one of the tiles"):
        write_raster(open_raster(tmp_path).geostat.class_mask([1]), tmp_path / "out.tif")
    write_raster(open_raster(tmp_path / "?_?.tif"), tmp_path / "out.tif")
    assert np.array_equal(open_raster(tmp_path / "out.tif"), CELLS)


def test_a_large_read_is_made_in_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(raster_cells, "_CACHED_BYTES", 200)
    assert np.array_equal(open_raster(save(tmp_path / "a.tif", CELLS, blockysize=2), chunks=13), CELLS)


def series():
    coords = {"time": DATES, "y": 47.65 - 0.1 * np.arange(30), "x": 5.35 + 0.1 * np.arange(40)}
    return xr.DataArray(np.float32([CELLS, CELLS + 10, CELLS + 20]), coords, list(coords), name="rain")


def to_netcdf(array, path):
    array.y.attrs["axis"], array.x.attrs["axis"] = "Y", "X"
    array.to_netcdf(path, engine="scipy")


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nc"])
def test_dates_come_back_as_a_time_coordinate(tmp_path, name):
    (to_netcdf if name == "a.nc" else write_raster)(series(), tmp_path / name)
    stack = open_raster(tmp_path / name, chunks=16)
    assert stack.dims == ("time", "y", "x")
    assert list(stack.get_index("time")) == list(DATES)
    assert np.array_equal(stack, series())
    assert np.array_equal(Stack.of(stack)[1], CELLS + 10)
    for band in (3, "2021-01-01"):
        assert np.array_equal(open_raster(tmp_path / name, band=band), CELLS + 20)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.nc"])
def test_one_of_several_dated_variables(tmp_path, name):
    both = xr.Dataset({"rain": series(), "snow": -series()})
    (to_netcdf if name == "a.nc" else write_raster)(both, tmp_path / name)
    snow = open_raster(tmp_path / name, band="snow")
    assert list(snow.get_index("time")) == list(DATES)
    assert np.array_equal(snow, -series())


def test_depths_and_a_model_calendar(tmp_path):
    days = ("time", [0, 30, 60], {"units": "days since 2000-01-01", "calendar": "360_day"})
    deep = xr.concat([series(), -series()], pd.Index([0.5, 2.0], name="depth")).transpose("time", ...)
    to_netcdf(deep.assign_coords(time=days), tmp_path / "a.nc")
    read = open_raster(tmp_path / "a.nc")
    assert (read.time.values.tolist(), read.depth.values.tolist()) == ([0, 30, 60], [0.5, 2])
    assert np.array_equal(read, deep)
