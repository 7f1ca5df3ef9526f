"""gpdgeo fill-classes and validate-fill."""

import inspect
import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

import gpdgeo
from gpdgeo.categorical import class_areas, driver, fill_classes
from gpdgeo.categorical.methods import METHODS
from gpdgeo.tools.cli import main
from gpdgeo.tools.fill import TOOLS

pytestmark = pytest.mark.filterwarnings("ignore:the map has only .* known cell:gpdgeo.GeostatWarning")


def run(command):
    return main(command.split())


@pytest.fixture
def cover(as_map, patches, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = patches((30, 30), gaps=0)
    values[0, :4], values[4:10, 6:12], values[4:10, 12:16] = 255, 8, 9
    clouds = np.isin(values, [8, 9])
    gpdgeo.write_raster(as_map(values), "landcover.tif")
    gpdgeo.write_raster(as_map(np.where(clouds, 255, values)), "holed.tif")
    gpdgeo.write_raster(as_map(clouds, nodata=None), "clouds.tif")
    gpd.GeoSeries([shapely.box(500_060, 4_999_900, 500_160, 4_999_960)], crs=32633).to_file("clouds.gpkg")
    return as_map(values)


@pytest.mark.parametrize(
    "words",
    ["landcover.tif --gaps " + gaps for gaps in ("clouds.tif", "clouds.gpkg", "8,9")]
    + ["holed.tif --gaps holes"],
)
def test_the_command_writes_what_the_function_returns(cover, capsys, words):
    assert main(f"fill-classes {words} -o out.tif --confidence sure.tif --probability all.tif".split()) == 0
    assert "Filled 60 gap cells" in capsys.readouterr().out
    expected = cover.geostat.fill_classes(gaps=[8, 9], probabilities=True)
    for name, file in (("classes", "out.tif"), ("confidence", "sure.tif"), ("probability", "all.tif")):
        np.testing.assert_array_equal(gpdgeo.open_raster(file), expected[name])


def test_json_holds_the_settings(cover, capsys):
    assert (
        main(["fill-classes", "holed.tif", "--method", "icm", "--beta", "0.5", "-o", "out.tif", "--json"])
        == 0
    )
    figures = json.loads(capsys.readouterr().out)
    assert (figures["method"], figures["beta"], figures["gap_cells"]) == ("icm", 0.5, 64)


def test_a_mistyped_gaps_is_explained_and_writes_nothing(cover, capsys, tmp_path):
    assert main(["fill-classes", "holed.tif", "--gaps", "hole", "-o", "out.tif"]) == 2
    assert "Did you mean 'holes'" in capsys.readouterr().err
    assert not (tmp_path / "out.tif").exists()


def test_the_command_offers_every_method():
    assert [p.choices for p in TOOLS[0].parameters if p.name == "method"] == [tuple(METHODS)]


def test_the_command_offers_every_keyword():
    keywords = set(inspect.signature(fill_classes).parameters) - {"raster", "probabilities"}
    assert keywords <= {parameter.name for parameter in TOOLS[0].parameters}


def test_areas_come_from_the_one_pass_that_writes(cover, capsys, monkeypatch, tmp_path):
    expected = class_areas(cover.geostat.fill_classes(gaps=[8, 9], method="mcs", probabilities=True))
    tiles, fill_tile = [], driver._fill_tile
    monkeypatch.setattr(
        driver, "_fill_tile", lambda tile, *rest: tiles.append(tile) or fill_tile(tile, *rest)
    )
    assert run("fill-classes landcover.tif --gaps 8,9 --method mcs -o out.tif --confidence c.tif --json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert (len(tiles), figures["filled_cells"], figures["area_unit"]) == (1, 60, "m²")
    assert [row["expected"] for row in figures["areas"]] == pytest.approx(expected["expected"].tolist())


def test_realizations_are_bands(cover, capsys):
    words = "fill-classes landcover.tif --gaps 8,9 --method nearest -o out.tif --n 2"
    assert run(words) == 2
    assert "--realizations" in capsys.readouterr().err
    assert run(f"{words} --realizations many.tif") == 0
    expected = cover.geostat.fill_classes(gaps=[8, 9], method="nearest", n=2)["realizations"]
    np.testing.assert_array_equal(gpdgeo.open_raster("many.tif"), expected)


@pytest.mark.filterwarnings("ignore:the map has only")
def test_covariates_are_named_or_take_their_file_s_name(cover, capsys):
    assert (
        run("fill-classes landcover.tif --gaps 8,9 --covariates old=holed.tif clouds.tif -o out.tif --json")
        == 0
    )
    assert list(json.loads(capsys.readouterr().out)["covariates"]) == ["old", "clouds"]


def test_the_report_and_validate_fill_agree_with_the_function(cover, capsys, tmp_path):
    expected = cover.geostat.validate_fill(gaps=[8, 9], method=["mcs", "icm"], neighbors=4)
    words = "landcover.tif --gaps 8,9 --neighbors 4 --method mcs"
    assert run(f"validate-fill {words} icm -o scores.csv --json") == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["accuracy"] == expected.accuracy
    assert [row["method"] for row in figures["scores"]] == ["mcs", "icm", "nearest", "majority"]
    assert run(f"fill-classes {words} -o out.tif --report page.html") == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"{expected.expected_accuracy:.1%}" in page
    for section in ("Before and after", "Confidence", "Validation", "Class areas", "Transiograms"):
        assert f"<h2>{section}</h2>" in page
