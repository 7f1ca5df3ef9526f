from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from gpdgeo import GeostatWarning, InputError, datasets
from gpdgeo.core import plotting

SPDEP = pd.read_csv(Path(__file__).parents[2] / "reference" / "correlograms.csv")
COLUMBUS, MEUSE = datasets.load("columbus"), datasets.load("meuse")


@pytest.mark.parametrize("key", sorted(SPDEP.groupby(["case", "statistic", "style"]).groups), ids="-".join)
def test_equals_spdep(key):
    case, statistic, style = key
    settings = {"statistic": statistic, "standardize": style == "W", "permutations": 0}
    if case == "columbus":
        found = COLUMBUS.geostat.correlogram("CRIME", order=5, **settings)
    else:
        found = MEUSE.geostat.correlogram("zinc", bins=[0, 150, 400, 800, 1500], **settings)
    wanted = SPDEP.groupby(["case", "statistic", "style"]).get_group(key)[["value", "expected", "variance"]]
    np.testing.assert_allclose(found.table[["statistic", "expected", "variance"]], wanted, rtol=1e-10)


@pytest.mark.parametrize(
    "settings",
    [
        {"order": 4},
        {"order": 5, "weights": "rook", "statistic": "geary", "standardize": False},
        {"bins": [0, 1, 2, 5, 6.5]},
        {"bins": [2, 3, 5], "statistic": "geary"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*islands:gpdgeo.GeostatWarning")
def test_cells_equal_polygons_around_gaps_and_across_tiles(settings):
    random = np.random.default_rng(1)
    values = np.where(random.random((135, 8)) < 0.3, np.nan, random.gamma(2, size=(135, 8)))
    array = xr.DataArray(values, {"y": -0.5 - np.arange(135), "x": 2.0 * np.arange(8) + 1}, ("y", "x"))
    row, column = np.nonzero(~np.isnan(values))
    boxes = shapely.box(2 * column, -row - 1, 2 * column + 2, -row)
    frame = gpd.GeoDataFrame({"v": values[row, column]}, geometry=boxes)
    with pytest.warns(GeostatWarning, match="missing|islands"):
        found, chunked = (a.geostat.correlogram(permutations=39, **settings) for a in (array, array.chunk(7)))
    wanted = frame.geostat.correlogram("v", permutations=39, **settings)
    pd.testing.assert_frame_equal(found.table, wanted.table, rtol=1e-9, atol=1e-13)
    pd.testing.assert_frame_equal(found.table, chunked.table, check_exact=True)


def test_lon_lat_bands_are_meters_across_the_antimeridian():
    frame = gpd.GeoDataFrame(
        geometry=gpd.points_from_xy([179.8, 179.9, -180, -179.9, -179.8], [0] * 5), crs=4326
    )
    found = frame.geostat.correlogram([1, 2, 4, 3, 7], bins=[0, 11e3, 12e3, 23e3], permutations=0)
    assert found.table["pairs"].tolist() == [0, 4, 3]
    assert found.table["statistic"].isna().tolist() == [True, False, False]


def test_twins_are_in_the_first_band():
    frame = gpd.GeoDataFrame(geometry=gpd.points_from_xy([0, 0, 5, 9], [0] * 4))
    assert frame.geostat.correlogram([1, 2, 4, 9], bins=[0, 1, 5]).table["pairs"].tolist() == [1, 3]


def test_orders_beyond_the_map_are_empty():
    table = COLUMBUS.geostat.correlogram("CRIME", order=14, permutations=39).table
    assert table["pairs"].sum() == 49 * 48 // 2
    assert np.isnan(table["statistic"].iloc[-1])


@pytest.mark.parametrize("permutations", [0, 39])
def test_white_noise_leaves_the_envelope_one_time_in_twenty(permutations):
    noise = np.random.default_rng(0).normal(size=(60, len(MEUSE)))
    table = pd.concat(MEUSE.geostat.correlogram(v, permutations=permutations).table for v in noise)
    assert 0.02 < 1 - table["statistic"].between(table["envelope_low"], table["envelope_high"]).mean() < 0.08


def test_row_order_changes_nothing():
    shuffled = MEUSE.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(*(f.geostat.correlogram("zinc").table for f in (MEUSE, shuffled)))


def test_reading_and_plot():
    found = COLUMBUS.geostat.correlogram("CRIME")
    assert "Positive autocorrelation up to order 2." in repr(found)
    ax = found.plot(ax=plotting.offscreen_axes())
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), found.table["statistic"])


def test_many_cells_get_an_analytic_envelope_and_say_so():
    found = xr.DataArray(np.random.default_rng(0).random((80, 80)), dims=("y", "x")).geostat.correlogram(
        cutoff=3
    )
    assert found.table["end"].tolist() == [1, 2, 3]
    assert "p_permutation" not in found.table
    assert "analytic envelope" in found.reading


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"order": 2, "cutoff": 100}, "only one kind"),
        ({"bins": [3, 2]}, "rising distances"),
        ({"bins": [0, 2], "cutoff": 2}, "no meaning"),
        ({"cutoff": 1}, "longer cutoff"),
        ({"level": 95}, "between 0 and 1"),
        ({"permutations": 10}, "at least 39"),
        ({"statistic": "morran"}, "Did you mean"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.correlogram("zinc", **settings)
