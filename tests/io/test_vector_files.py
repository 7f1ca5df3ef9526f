import csv
import zipfile

import geopandas as gpd
import openpyxl
import pyogrio
import pytest
import shapely

from gpdgeo import GeostatWarning, InputError, datasets
from gpdgeo.io.vector_reader import read_vector
from gpdgeo.io.vector_writer import write_vector


@pytest.fixture
def meuse():
    return datasets.load("meuse")


def test_a_geopackage_has_a_version_that_older_gdal_knows(tmp_path, meuse):
    header = write_vector(meuse, tmp_path / "meuse.gpkg").read_bytes()
    assert int.from_bytes(header[60:64], "big") == 10200  # SQLite's user_version


def labeled(texts):
    return gpd.GeoDataFrame({"=label": texts}, geometry=[shapely.Point(-1, 2)] * len(texts))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp", ".csv", ".xlsx"])
@pytest.mark.parametrize(("name", "column"), [("meuse", "om"), ("nc_sids", "BIR74")])
def test_round_trip(tmp_path, name, column, suffix):
    frame = datasets.load(name)
    file = write_vector(frame, tmp_path / f"é 样{suffix}")
    back = read_vector(file, crs=frame.crs if suffix in (".csv", ".xlsx") else None)
    assert back.crs == frame.crs
    assert back[column].astype(float).equals(frame[column])
    assert shapely.hausdorff_distance(back.geometry, frame.geometry).max() < 1e-12
    assert frame.equals(datasets.load(name))


def test_a_table_holds_the_geometry_and_not_stale_coordinate_columns(tmp_path, meuse):
    moved = meuse.to_crs(4326)
    assert read_vector(write_vector(moved, tmp_path / "a.csv"), crs=4326).geometry.equals(moved.geometry)
    assert read_vector(write_vector(moved[["zinc", "geometry"]], tmp_path / "b.csv")).crs == "EPSG:4326"


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "-2.5", "plain"]
    with write_vector(labeled(texts), tmp_path / "a.csv").open() as file:
        written = [row[2] for row in csv.reader(file)]
    assert written == ["'=label", "'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "-2.5", "plain"]
    cells = openpyxl.load_workbook(write_vector(labeled(texts), tmp_path / "a.xlsx")).active["C"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=label", *texts]]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    file = tmp_path / "a.xlsx"
    file.write_text("old")
    with pytest.raises(InputError, match="control characters"):
        write_vector(labeled(["\x01"]), file)
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "old")


def test_geopackage_keeps_labels_order_provenance_and_the_lack_of_a_crs(tmp_path):
    frame = labeled(["a", "b", "c"]).assign(fid=[7, 7, 1]).set_axis(["p", "q", "r"]).rename_axis("plot")
    frame.attrs = {"method": "kriging", "neighbors": 20}
    file = write_vector(frame, tmp_path / "a.gpkg")
    back = read_vector(file)
    assert (back["plot"].tolist(), back["fid"].tolist(), back.crs) == (["p", "q", "r"], [7, 7, 1], None)
    assert pyogrio.read_info(file)["layer_metadata"] == {"method": "kriging", "neighbors": "20"}


def test_losses_in_writing_are_reported(tmp_path, meuse):
    with pytest.warns(GeostatWarning, match="p_permutation"):
        write_vector(meuse.assign(p_permutation=0.5), tmp_path / "a.shp")
    with pytest.warns(GeostatWarning, match="no CRS"):
        write_vector(labeled(["a"]), tmp_path / "a.geojson")
    with pytest.raises(InputError, match=r"\.gpkg"):
        write_vector(meuse, tmp_path / "a.tif")


def test_geopackage_with_several_layers(tmp_path, meuse):
    file = tmp_path / "a.gpkg"
    meuse.to_file(file, layer="all")
    pyogrio.write_dataframe(meuse[["zinc"]], file, layer="layer_styles")
    assert len(read_vector(file)) == 155
    meuse[:5].to_file(file, layer="pilot")
    with pytest.raises(InputError, match=r"all, pilot.*--layer"):
        read_vector(file)
    with pytest.raises(InputError, match="Did you mean 'pilot'"):
        read_vector(file, layer="pilto")
    assert len(read_vector(file, layer="pilot")) == 5


@pytest.mark.parametrize("folder", ["", "survey/shapes/"])
def test_zipped_shapefile(tmp_path, meuse, folder):
    meuse.to_file(tmp_path / "m.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for part in tmp_path.glob("m.*"):
            archive.write(part, folder + part.name)
        archive.writestr("__MACOSX/._m.shp", "")
    back = read_vector(tmp_path / "a.zip")
    assert (back["zinc"].tolist(), back.crs) == (meuse["zinc"].tolist(), meuse.crs)


def test_shapefile_without_prj(tmp_path, meuse):
    write_vector(meuse, tmp_path / "a.shp")
    file = write_vector(meuse.set_crs(None, allow_override=True), tmp_path / "a.shp")
    with pytest.warns(GeostatWarning, match=r"no \.prj.*--crs"):
        assert read_vector(file).crs is None
    assert read_vector(file, crs=28992).crs == "EPSG:28992"


def test_projected_geojson_that_states_no_crs(tmp_path, meuse):
    file = tmp_path / "a.geojson"
    file.write_text(meuse.set_crs(None, allow_override=True).to_json())
    with pytest.raises(InputError, match="claims longitude"):
        read_vector(file)
    assert read_vector(file, crs=28992).crs == "EPSG:28992"


def test_options_apply_to_gis_files():
    assert read_vector(datasets.path("meuse"), nodata=1022)["zinc"].isna().sum() == 1
    assert read_vector(datasets.path("jura"), x="long", y="lat").crs == "EPSG:4326"
    with pytest.raises(InputError, match="states its CRS"):
        read_vector(datasets.path("meuse"), crs=3857)


def test_files_that_are_not_vector_data(tmp_path):
    with pytest.raises(InputError, match="open_raster"):
        read_vector(datasets.path("olinda"))
    with pytest.raises(InputError, match=r"Did you mean 'meuse\.gpkg'"):
        read_vector(datasets.path("meuse").with_name("muese.gpkg"))
    for name in ("a.gpkg", "a.zip", "a.xlsx"):
        (tmp_path / name).write_text("broken")
        with pytest.raises(InputError, match=name):
            read_vector(tmp_path / name)
