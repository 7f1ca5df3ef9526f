from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpdgeo
from gpdgeo.core.plotting import offscreen_axes
from gpdgeo.explore import plot_polish, polish_trend
from gpdgeo.explore.trend.binning import bin_points

R = pd.read_csv(Path(__file__).parents[2] / "reference" / "trends.csv", index_col="name")["value"]
# Haining (1987): reflectance of coastal water.
HAINING = [
    [32, 35, 36, 37, 38, 47, 34, 35, 31],
    [38, 39, 43, 41, 55, 42, 38, 34, 37],
    [50, 62, 46, 39, 55, 37, 40, 32, 28],
    [45, 50, 43, 33, 24, 38, 44, 42, 39],
    [40, 36, 16, 18, 31, 37, 52, 30, 24],
    [37, 14, 10, 21, 26, 30, 35, 41, 19],
    [10, 12, 5, 12, 17, 18, 20, 24, 23],
    [50, 62, 19, 6, 14, 17, 17, 5, 6],
    [46, 35, 0, 4, 5, 5, 6, 0, 0],
]


def raster(values):
    return gpdgeo.grid((0, 0, *np.shape(values)[::-1]), 1).copy(data=values)


def points(x, y, z=0.0, crs=None):
    return gpd.GeoDataFrame({"z": z + np.zeros(len(x))}, geometry=gpd.points_from_xy(x, y), crs=crs)


@pytest.fixture(scope="module")
def coal():
    return gpdgeo.datasets.load("coalash")


def test_haining_table_gives_the_published_effects():
    found = raster(HAINING).geostat.median_polish()
    assert found.overall == 31
    assert found.row.values.tolist() == [5, 10, 10, 12, 0, -5, -14, -15, -26]
    assert found.column.values.tolist() == [9, 5, 0, -5, 0, 1, 1, -1, -5]
    assert_allclose(found.residual + found.overall + found.row + found.column, HAINING)


def test_coal_ash_equals_medpolish(coal):
    found = coal.sample(frac=1, random_state=0).geostat.median_polish("coalash")
    for name in ("overall", "row", "column", "residual", "k"):
        assert_allclose(found[name].values[found[name].notnull().values], R[name], atol=1e-10)
    trimmed = coal.geostat.median_polish("coalash", trim=0.2)
    assert_allclose(np.r_[trimmed.overall, trimmed.row, trimmed.column], R["trimmed"], atol=1e-10)
    own = coal["coalash"] - polish_trend(found, coal)["trend"]
    assert_allclose(np.sort(own), np.sort(R["residual"]), atol=1e-10)


def test_the_interaction_explains_a_product():
    cells = raster(np.outer([1.0, 2, 4, 7, 8], [3, 4, 6, 9]))
    found = cells.geostat.median_polish(trim=0, interaction=True)
    assert_allclose(found.k, 1)
    assert_allclose(found.residual, 0, atol=1e-12)
    assert_allclose(polish_trend(found, cells)["trend"], cells)


def test_layout_chunks_and_nodata_change_nothing():
    cells = raster(np.array(HAINING, float))
    cells[3] = cells[5, 5] = np.nan
    plain = cells.geostat.median_polish()
    odd = cells.fillna(-9).assign_attrs(_FillValue=-9)[::-1].T.chunk(4).geostat.median_polish()
    assert odd.residual.chunks
    assert np.isnan(plain.row[3])
    xr.testing.assert_allclose(odd.transpose("y", "x").sortby("y", ascending=False).compute(), plain)
    assert_allclose(polish_trend(odd, 0.5)["trend"], polish_trend(plain, 0.5)["trend"])


def test_the_trend_is_linear_between_cells_and_level_beyond():
    found = raster(np.add.outer([20.0, 10, 0], [1, 2, 3])).geostat.median_polish()
    assert_allclose(polish_trend(found, points([1, 99], [1, 99]))["trend"], [6.5, 23])
    assert len(plot_polish(found, ax=offscreen_axes()).child_axes) >= 2


def test_a_rounded_lattice_across_the_antimeridian_is_found():
    x, y = (v.ravel() for v in np.meshgrid(179 + np.arange(7) / 3, np.arange(4) / 7))
    cells = bin_points(points(((x + 180) % 360 - 180).round(4), y.round(4), np.arange(28), 4326), "z")
    assert_allclose(cells[::-1], np.arange(28).reshape(4, 7))


def test_scattered_points_are_averaged():
    cells = bin_points(points([0, 0.3, 1.8, 1.7], [0, 0.2, 1.8, 0.1], np.array([1, 3, 5, 7])), "z", 1)
    assert_allclose(cells, [[np.nan, 5], [2, 7]])


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (raster(HAINING), {"trim": 0.6}, "trim"),
        (raster(np.ones((3, 3))), {"interaction": True}, "undefined"),
        (raster(np.full((3, 3), np.nan)), {}, "2 rows"),
        (gpdgeo.grid((0, 0, 20_000, 20_000), 1, chunks=5000), {}, "400,000,000"),
    ],
)
def test_bad_input(cells, options, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        cells.geostat.median_polish(**options)
