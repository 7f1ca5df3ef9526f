"""What people get wrong on their first soil map and their first cloudy tiles."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.report.fill import _disagreement
from gpdgeo.tools.cli import main

KRIGE = "krige soil.csv --column P -o out.tif"
FILL = "fill-classes cover.tif --method nearest -o out.tif"


@pytest.fixture
def cover():
    cells = np.ones((40, 40), "uint8")
    cells[:, 20:], cells[3, 3], cells[30, 30] = 2, 8, 9
    centers = np.arange(40) * 10.0
    raster = xr.DataArray(cells, {"y": centers[::-1], "x": centers}, ("y", "x"))
    return raster.rio.write_crs(32631).rio.write_nodata(255)


@pytest.fixture
def files(tmp_path, monkeypatch, cover):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "soil.csv").write_text("lon;lat;P\n3,0011;48,0011;1\n3,0021;48,0031;2\n3,0041;48,0021;4\n")
    gpd.GeoSeries([shapely.box(3, 48, 3.005, 48.005)], crs=4326).to_crs(32631).to_file("field.gpkg")
    gpdgeo.write_raster(cover, "cover.tif")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (f"{KRIGE} --resolution 5", "a projected CRS as --grid-crs, or a --boundary"),
        (f"{KRIGE} --boundary field.gpkg", "--boundary needs a cell size"),
        (f"{KRIGE} --onto field.gpkg", "use --boundary and --resolution"),
        (f"{KRIGE} --boundary field.gpkg --resolution 5 --crs 32631", "has degrees in lon and lat"),
        (f"{FILL} --gaps 8,9,holes", "make a mask with class-mask"),
    ],
)
def test_a_refusal_names_the_way_out(line, advice, capsys):
    assert main(line.split()) == 2
    assert advice in capsys.readouterr().err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    "line",
    [
        "class-mask {} --band 1 --classes 1 -o out.tif",
        "aggregate {} --band 1 --resolution 100 -o out.tif",
        "summarize {} -o out.tif",
        "summarize-zones {} --zones zones.gpkg -o out.gpkg",
    ],
)
def test_a_raster_without_values_is_reported(line, cover, capsys):
    gpd.GeoSeries([shapely.box(0, 0, 99, 99)], crs=32631).to_file("zones.gpkg")
    empty = xr.full_like(cover, np.nan, "float32").rio.write_nodata(np.nan).expand_dims(band=[1, 2]).copy()
    gpdgeo.write_raster(empty, "empty.tif")
    empty[:, -1, -1] = 1
    gpdgeo.write_raster(empty, "corner.tif")
    for name in ("empty.tif", "corner.tif"):
        assert main([*line.format(name).split(), "--overwrite", "--chunks", "32"]) == 0
        assert ("is nodata" in capsys.readouterr().err) == (name == "empty.tif")


def test_merging_needs_a_class(cover):
    with pytest.raises(InputError, match="every cell of the raster is nodata"):
        xr.full_like(cover, 255).geostat.merge_classes({"water": [1]})


def test_meters_may_stand_in_columns_named_lon_and_lat(tmp_path):
    (tmp_path / "soil.csv").write_text("lon,lat\n500000,5300000\n")
    assert gpdgeo.read_vector(tmp_path / "soil.csv", crs=32631).geometry.x[0] == 500000


def test_a_report_says_when_its_two_accuracies_disagree():
    assert "cautious figure is 68.0%" in _disagreement(0.68, 0.78, 0.07)
    assert _disagreement(0.74, 0.78, 0.07) is None
    assert _disagreement(0.68, 0.78, np.nan) is None


def test_a_path_is_no_area():
    with pytest.raises(InputError, match="read_vector"):
        gpdgeo.grid("field.zip", 5)


def test_a_mistyped_gap_code_is_reported(cover):
    with pytest.warns(GeostatWarning, match=r"gaps lists 10, which no cell holds.*\(1, 2, 9\)"):
        cover.geostat.fill_classes(gaps=[8, 10], method="nearest")


def test_a_named_class_or_nodata_may_be_absent(cover):
    named = cover.assign_attrs(class_names={10: "cirrus"})
    assert named.geostat.fill_classes(gaps=[8, 9, 10, 255], method="nearest")["filled"].sum() == 2
