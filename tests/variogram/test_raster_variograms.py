import geopandas as gpd
import numpy as np
import pytest
import xarray as xr

import gpdgeo
from gpdgeo.variogram import rasters


def raster(values, width=1.0, height=1.0, south=0.0):
    rows, columns = values.shape
    return xr.DataArray(
        values, {"y": south + height * np.arange(rows)[::-1], "x": width * np.arange(columns)}, ("y", "x")
    )


def as_points(crs=None, **layers):
    table = xr.Dataset(layers).to_dataframe().reset_index().dropna(subset=list(layers))
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=crs)


NOISE = np.random.default_rng(0).normal(size=(3, 23, 31)).cumsum(axis=2)
A, B = (raster(1e4 + np.where(NOISE[2] > 5, np.nan, layer), 2, 3) for layer in NOISE[:2])


def test_bytes_do_not_overflow():
    table = raster(np.array([[0, 200, 0, 200]], "uint8")).geostat.variogram(bins=[0, 1, 2]).table
    np.testing.assert_allclose(table, [[1, 20000, 3], [2, 0, 2]])


@pytest.mark.parametrize("method", ["variogram", "variogram_map"])
@pytest.mark.parametrize(
    "options",
    [{}, {"estimator": "cressie"}, {"threshold": 1e4}, {"trend": 2}, {"other": "b"}, {"covariates": ["b"]}],
)
def test_tiles_equal_the_cells_as_points(method, options, monkeypatch):
    monkeypatch.setattr(rasters, "_SIDE", 16)
    common = {"cutoff": 24, "bins": 6} | (
        {"azimuth": [30, 90], "tolerance": 45} if method == "variogram" else {}
    )
    expected = getattr(as_points(a=A, b=B).geostat, method)("a", **common, **options).table
    layers = {"other": B, "covariates": {"b": B}}
    flipped = A[::-1].T.chunk(13)
    found = getattr(flipped.geostat, method)(
        **common, **{key: layers.get(key, value) for key, value in options.items()}
    )
    np.testing.assert_allclose(found.table, expected, rtol=1e-8)


def test_lon_lat_cells_narrow_toward_the_pole():
    cells = raster(NOISE[0], 1, 1, south=50).rio.write_crs(4326)
    expected = as_points(4326, a=cells).geostat.variogram("a", cutoff=5e5, bins=5).table
    np.testing.assert_allclose(cells.geostat.variogram(cutoff=5e5, bins=5).table, expected, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.*does not level off")
def test_stripes_give_their_azimuth():
    cells = raster(np.zeros((50, 50)))
    cells = cells + np.sin((cells.x * np.cos(np.pi / 6) - cells.y * np.sin(np.pi / 6)) / 4)
    points, ways = as_points(a=cells), {"azimuth": [0, 45, 90, 135], "cutoff": 14}
    for found in (
        cells.geostat.variogram(**ways),
        points.geostat.variogram("a", **ways),
        cells.geostat.variogram_map(cutoff=8),
    ):
        assert found.fit("gaussian").structures[1].azimuth == pytest.approx(30, abs=2)


def test_an_empty_raster_and_a_short_cutoff_are_explained():
    with pytest.raises(gpdgeo.InputError, match="has 0"):
        (A * np.nan).geostat.variogram()
    with pytest.raises(gpdgeo.InputError, match="no two cells"):
        A.geostat.variogram(cutoff=1)
