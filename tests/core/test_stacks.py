"""A stack gives what each of its slices gives alone."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import gpdgeo
from gpdgeo import InputError
from gpdgeo.categorical import fill_classes
from gpdgeo.tools.cli import main

DATES = pd.to_datetime(["2020-01-01", "2020-07-01"])


@pytest.fixture
def stack():
    rows, columns = np.indices((24, 32))
    cells = np.uint8([1 + (rows // 6 + columns // 8) % 2, 1 + (rows // 4 + columns // 9) % 3])
    coords = {"time": DATES, "y": 235.0 - 10 * np.arange(24), "x": 5.0 + 10 * np.arange(32)}
    return xr.DataArray(cells, coords, list(coords), attrs={"_FillValue": 0}).rio.write_crs(32633)


@pytest.fixture
def clouds(stack):
    mask = xr.zeros_like(stack).drop_attrs(deep=False)
    mask[0, 3:8, 5:11] = mask[1, 12:20, 14:19] = 1
    return mask


def test_each_slice_is_filled_under_its_own_gaps(stack, clouds):
    options = {"method": "nearest", "probabilities": True}
    lazy = stack.chunk(time=1, y=16, x=16).geostat.fill_classes(gaps=clouds[::-1], **options)
    assert lazy["classes"].chunks
    assert json.loads(lazy.attrs["gap_cells"]) == [30, 40]
    filled = lazy.compute()
    xr.testing.assert_identical(filled, fill_classes(raster=stack, gaps=clouds.values, **options))
    for date in DATES:
        alone = fill_classes(stack.sel(time=date, drop=True), gaps=clouds.sel(time=date), **options)
        xr.testing.assert_equal(filled.sel(time=date, drop=True).sel({"class": alone["class"]}), alone)
    assert (filled["probability"].sel(time=DATES[0]).sel({"class": 3}) == 0).all()


def test_a_test_gives_a_series(stack):
    results = stack.geostat.moran(permutations=0)
    assert list(results.index) == list(DATES)
    assert [r.statistic for r in results] == [one.geostat.moran(permutations=0).statistic for one in stack]
    nested = stack.expand_dims(depth=[1, 2]).geostat.moran(permutations=0)
    assert nested[2, DATES[1]].statistic == results.iloc[1].statistic


def test_errors_name_the_slice(stack, clouds):
    with pytest.raises(InputError, match="gaps has no single slice for time 2020-01-01"):
        fill_classes(stack, gaps=clouds.assign_coords(time=DATES + pd.Timedelta(days=1)))
    with pytest.raises(InputError, match="3 layers along 'band', and the stack 2"):
        fill_classes(stack, gaps=clouds[0].expand_dims(band=3))
    clouds[1] = 1
    with pytest.raises(InputError, match="at time 2020-07-01: "):
        fill_classes(stack, gaps=clouds, method="nearest")


def test_the_commands_take_a_folder_of_stacks(stack, clouds, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiles").mkdir()
    gpdgeo.write_raster(stack[..., :20], "tiles/west.tif")
    gpdgeo.write_raster(stack[..., 20:], "tiles/east.tif")
    gpdgeo.write_raster(clouds, "clouds.tif")
    fill = ["fill-classes", "tiles", "--gaps", "clouds.tif", "--method", "nearest", "--chunks", "16"]
    assert main([*fill, "-o", "filled.tif"]) == 0
    assert "time 2020-07-01\nFilled 40 gap cells" in capsys.readouterr().out
    filled = gpdgeo.open_raster("filled.tif")
    assert list(filled.get_index("time")) == list(DATES)
    assert np.array_equal(filled, fill_classes(stack, gaps=clouds, method="nearest")["classes"])

    assert main(["moran", "tiles/*", "--permutations", "0", "-o", "moran.csv"]) == 0
    expected = [result.statistic for result in stack.geostat.moran(permutations=0)]
    assert pd.read_csv("moran.csv", index_col="time")["statistic"].tolist() == pytest.approx(expected)

    refused = {
        "taken for one of the tiles": ["-o", "tiles/out.tif"],
        "would replace the input tile": ["-o", "tiles/east.tif", "--overwrite"],
        "pick a layer with --band": ["-o", "other.tif", "--report", "fill.html"],
    }
    for message, words in refused.items():
        assert main([*fill, *words]) == 2
        assert message in " ".join(capsys.readouterr().err.split())


def test_a_polygon_mask_on_a_huge_grid_is_exact_in_any_window():
    ring = shapely.Point(5e4, 5e4).buffer(5e4).difference(shapely.Point(5e4, 5e4).buffer(1e4))
    template = gpdgeo.grid(ring, 1, chunks=2048)
    assert template.shape == (100_000, 100_000)
    for top, left in ((0, 0), (25_000, 50_000), (14_500, 14_500), (39_900, 49_900)):
        window = template[top : top + 300, left : left + 300]
        inside = shapely.intersects_xy(ring, window.x.values[None], window.y.values[:, None])
        assert np.array_equal(window.notnull(), inside)
