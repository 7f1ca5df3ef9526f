"""Damaged files are named, and files that are merely untidy are read."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.columns import numeric_column
from gpdgeo.variogram import Coregionalization, Model
from gpdgeo.variogram.covariates import read_covariates


def points(**columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy([0, 1, 2], [0, 0, 1]), crs=32632)


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])


@pytest.mark.parametrize("name", ["plots.shp", "plots.gpkg", "plots.geojson", "plots.xlsx"])
def test_a_truncated_vector_file(tmp_path, name):
    gpdgeo.write_vector(points(v=[1, 2, 3]), tmp_path / name)
    truncate(tmp_path / name)
    with pytest.raises(InputError, match=name):
        gpdgeo.read_vector(tmp_path / name)


def test_a_store_with_truncated_coordinates(tmp_path):
    gpdgeo.write_raster(gpdgeo.grid((0, 0, 50, 5), 1), tmp_path / "map.zarr")
    (tmp_path / "map.zarr/x/0").write_bytes(bytes(20))
    with pytest.raises(InputError, match=r"map\.zarr"):
        gpdgeo.open_raster(tmp_path / "map.zarr")


@pytest.mark.parametrize("kind", [Model, Coregionalization])
@pytest.mark.parametrize("rest", ["", ', "version": 9}', ', "version": 1, "model": "1 Sph("}'])
def test_a_wrong_model_file(tmp_path, kind, rest):
    (tmp_path / "zinc.json").write_text('{"format": "gpdgeo variogram"' + rest)
    with pytest.raises(InputError, match=r"zinc\.json"):
        kind.load(tmp_path / "zinc.json")


def test_a_model_saved_again_as_utf16(tmp_path):
    text = '{"format": "gpdgeo variogram", "version": 1, "model": "2 Sph(9)"}'
    (tmp_path / "zinc.json").write_text(text, encoding="utf-16")
    assert Model.load(tmp_path / "zinc.json").text(3) == "2 Sph(9)"


def test_weights_in_utf16_with_decimal_commas(tmp_path):
    (tmp_path / "w.gwt").write_text("2\r\n1 2 0,5\r\n2 1 1,250\r\n", encoding="utf-16")
    assert gpdgeo.read_weights(tmp_path / "w.gwt").sparse.toarray().tolist() == [[0, 0.5], [1.25, 0]]


def test_weights_that_end_early(tmp_path):
    (tmp_path / "w.gwt").write_text("3\n1 2 1\n2 1 1\n2 3 1\n")
    with pytest.warns(GeostatWarning, match=r"w\.gwt has no lines for 1 id"):
        gpdgeo.read_weights(tmp_path / "w.gwt")


def test_one_letter_in_another_encoding_makes_no_new_class(tmp_path):
    (tmp_path / "t.csv").write_bytes("x,y,soil\n0,0,légère\n0,1,légè".encode() + b"re\n1,1,l\xe9g\xe8re\n")
    with pytest.warns(GeostatWarning, match="line 4"):
        assert set(gpdgeo.read_vector(tmp_path / "t.csv")["soil"]) == {"légère"}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "−2", "NA"], [1.5, -2, np.nan]),
        (["1.234,5", "1 000", "7"], [1234.5, 1000, 7]),
        (["1,234.5", "0.5", "#N/A"], [1234.5, 0.5, np.nan]),
    ],
)
def test_numbers_in_a_text_field(cells, expected):
    np.testing.assert_array_equal(numeric_column(points(v=cells), "v")[1], expected)


@pytest.mark.parametrize("cells", [["1,234", "5", "6"], ["1.234", "2,5", "6"], ["1,5", "<0,5", "6"]])
def test_a_doubtful_text_field_is_refused(cells):
    with pytest.raises(InputError, match="column 'v'"):
        numeric_column(points(v=cells), "v")


def test_a_covariate_with_decimal_commas_is_not_taken_for_classes():
    table = read_covariates(points(depth=["1,5", "2,5", "4"], soil=["1", "2", "1"]), ["depth", "soil"])
    assert (table["depth"].tolist(), table["soil"].dtype.name) == ([1.5, 2.5, 4], "category")


def test_decimal_applies_to_the_text_fields_of_a_gis_file(tmp_path):
    points(v=["1,234", "n.d.", "5"]).to_file(tmp_path / "t.gpkg")
    frame = gpdgeo.read_vector(tmp_path / "t.gpkg", decimal=",", nodata="n.d.")
    np.testing.assert_array_equal(frame["v"], [1.234, np.nan, 5])


def test_a_mark_for_no_value_is_noticed_in_memory():
    with pytest.warns(GeostatWarning, match="-9999 in 2 rows"):
        numeric_column(points(v=[-9999, 3, -9999]), "v")


@pytest.mark.parametrize("shape", [(3, 4), (2, 3, 4)])
def test_an_array_with_unnamed_dimensions_is_written(tmp_path, shape):
    cells = np.arange(np.prod(shape), dtype="float32").reshape(shape)
    gpdgeo.write_raster(xr.DataArray(cells), tmp_path / "a.tif")
    np.testing.assert_array_equal(gpdgeo.open_raster(tmp_path / "a.tif"), cells)


@pytest.mark.parametrize("through", [None, "all.nc", "all.zarr"])
def test_bands_of_probabilities_name_their_classes(tmp_path, through):
    maps = xr.DataArray(np.uint8([[[1, 2]], [[1, 1]]]), dims=("realization", "y", "x"))
    summary = maps.assign_attrs(class_names={1: "forest", 2: "2"}).geostat.summarize(kind="classes")
    if through:
        gpdgeo.write_raster(summary, tmp_path / through)
        assert gpdgeo.open_raster(tmp_path / through, band="probability").shape == (2, 1, 2)
    gpdgeo.write_raster(summary["probability"], tmp_path / "p.tif")
    with rasterio.open(tmp_path / "p.tif") as file:
        assert file.descriptions == ("class 1 (forest)", "class 2")
