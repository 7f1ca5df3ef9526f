"""gpdgeo fill-classes."""

import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

import gpdgeo
from gpdgeo.categorical.methods import METHODS
from gpdgeo.tools.cli import main
from gpdgeo.tools.fill import TOOLS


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
