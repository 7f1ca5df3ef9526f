import dask.array
import geopandas as gpd
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, stats

import gpdgeo
from gpdgeo import GeostatWarning, InputError

# Haining (1987): reflectance of polluted coastal water.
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


def raster(cells):
    rows, columns = np.shape(cells)
    coords = {"y": np.arange(rows, 0.0, -1), "x": np.arange(columns, dtype=float)}
    return xr.DataArray(np.array(cells, float), coords, ("y", "x"), name="v")


def points(array, scale=1.0, crs=None):
    table = array.to_dataframe().reset_index()
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x * scale, table.y * scale), crs=crs)


def smooth(seed=0):
    cells = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(20, 24)), 1.5, mode="wrap")
    return cells / cells.std()


@pytest.mark.parametrize("form", ["raster", "south-up", "points"])
def test_cressies_d_is_the_published_table(form):
    array = raster(HAINING)
    if form == "points":
        found = points(array).geostat.rows_and_columns("v", polish=True)
    else:
        found = (array.sortby("y") if form == "south-up" else array).geostat.rows_and_columns(polish=True)
    rows = [-0.47, -0.52, 0.89, -3.37, 0, -0.71, -0.84, 3.49, 6.07]  # The fourth is misprinted as -3.77.
    assert found.rows["d"].tolist() == pytest.approx(rows, abs=0.015)
    columns = [0.46, 1.13, -1.61, 0, 2.67, 0.89, 3.12, -0.39, -0.79]
    assert found.columns["d"].tolist() == pytest.approx(columns, abs=0.015)
    assert "rows: 4, 8, 9; in columns: 7" in repr(found)


def test_box_and_power_match_matplotlib_and_scipy():
    from matplotlib.cbook import boxplot_stats

    meuse = gpdgeo.datasets.load("meuse")
    found, (wanted,) = meuse.geostat.distribution("zinc"), boxplot_stats(meuse.zinc)
    ours = [found.summary[key] for key in ("whisker_low", "q1", "median", "q3", "whisker_high")]
    assert ours == [wanted[key] for key in ("whislo", "q1", "med", "q3", "whishi")]
    assert sorted(meuse.zinc[found.outliers.index]) == sorted(wanted["fliers"])
    _, power, interval = stats.boxcox(meuse.zinc, alpha=0.05)
    assert (found.box_cox.estimate, *found.box_cox.interval) == pytest.approx((power, *interval), abs=1e-3)


def test_values_that_are_not_positive_are_shifted():
    cells = np.exp(smooth()) - 5
    transform = raster(cells).geostat.distribution().box_cox
    assert abs(stats.skew(transform(cells.ravel()))) < stats.skew(cells.ravel()) / 5


def test_lag_pairs_are_the_same_for_cells_and_points():
    cells = smooth()
    found = raster(cells).geostat.lag_scatter(azimuth=[0, 90, 135])
    pairs = [(cells[1:], cells[:-1]), (cells[:, :-1], cells[:, 1:]), (cells[:-1, :-1], cells[1:, 1:])]
    for azimuth, (value, ahead) in zip([0, 90, 135], pairs, strict=True):
        ours = found.pairs[found.pairs.azimuth == azimuth]
        np.testing.assert_array_equal(ours[["value", "ahead"]].T, [value.ravel(), ahead.ravel()])
    for frame in points(raster(cells)), points(raster(cells), 0.01, 4326):
        np.testing.assert_allclose(frame.geostat.lag_scatter("v").table, found.table.iloc[:2])


def test_without_outliers_the_line_is_least_squares():
    cells = smooth()
    padded = np.pad(cells, 1, constant_values=np.nan)
    lag = np.nanmean([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]], axis=0)
    found = raster(cells).geostat.spatial_outliers(weights="rook")
    assert found.outliers.empty
    assert (found.slope, found.intercept) == pytest.approx(np.polyfit(cells.ravel(), lag.ravel(), 1))


@pytest.mark.parametrize("size", [3, 1e4])
def test_an_outlier_is_found_and_its_neighbors_are_not(size):
    cells = smooth()
    cells[5, 7] += size
    found = raster(cells).chunk(7).geostat.spatial_outliers()
    assert found.outliers.index.tolist() == [(7, 15)]
    assert found.scores["score"][5, 7] > found.critical
    frame = points(raster(cells), 0.01, 4326).sample(frac=1, random_state=0)
    frame.loc[0, "v"] = np.nan
    with pytest.warns(GeostatWarning, match="1 row"):
        found = frame.geostat.spatial_outliers("v")
    assert found.outliers.index.tolist() == [5 * 24 + 7]
    assert found.scores.index.equals(frame.index)


def test_bad_input():
    array = raster(HAINING)
    with pytest.raises(InputError, match="25,000,000"):
        xr.DataArray(dask.array.zeros((6000, 6000)), dims=("y", "x")).geostat.distribution()
    with pytest.raises(InputError, match="constant"):
        (array * 0).geostat.spatial_outliers()
    with pytest.raises(InputError, match="alpha"):
        array.geostat.spatial_outliers(alpha=5)
    with pytest.raises(InputError, match="azimuth"):
        array.geostat.lag_scatter(azimuth=30)
    with pytest.raises(InputError, match="one step apart"):
        array.geostat.lag_scatter(step=20)
