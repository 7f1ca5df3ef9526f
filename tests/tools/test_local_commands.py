import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio

import gpdgeo
from gpdgeo.core.legend import Legend
from gpdgeo.tools.cli import main

TRACTS = str(Path(__file__).parents[1] / "reference" / "ny8.gpkg")


@pytest.fixture
def cells(tmp_path):
    gpdgeo.write_raster(gpdgeo.datasets.load("walker_grid")["V"][:30, :40], tmp_path / "v.tif")
    return str(tmp_path / "v.tif")


def test_features_go_to_a_geopackage_with_their_fields(tmp_path, capsys):
    output, report = tmp_path / "out.gpkg", tmp_path / "out.html"
    words = ["--column", "Z", "--k", "6", "--adjust", "none", "-o", str(output), "--report", str(report)]
    assert main(["local-moran", TRACTS, *words, "--json"]) == 0
    frame, written = gpd.read_file(TRACTS), gpd.read_file(output)
    expected = frame.geostat.local_moran("Z", weights=frame.geostat.weights("knn", k=6), adjust="none")
    assert list(written["cluster"]) == list(expected["cluster"])
    assert list(written["Z_input"]) == list(frame["Z"])
    assert json.loads(capsys.readouterr().out)["high_high"] == (expected["cluster"] == "high-high").sum()
    assert "without adjustment" in report.read_text(encoding="utf-8")


def test_a_raster_gives_a_paletted_map_and_its_numbers(cells, tmp_path):
    classes, numbers, report = (str(tmp_path / name) for name in ("c.tif", "n.tif", "r.html"))
    words = ["--radius", "2", "-o", classes, "--statistics", numbers, "--report", report]
    assert main(["local-getis-ord", cells, *words]) == 0
    expected = gpdgeo.open_raster(cells).geostat.local_getis_ord(radius=2).compute()
    with rasterio.open(classes) as file:
        assert file.colormap(1)[1] == (255, 0, 0, 255)
        assert Legend.from_band(file, 1).name(2) == "low-low"
        np.testing.assert_array_equal(file.read(1), expected["cluster"])
    for name in ("statistic", "z", "p_value", "p_adjusted"):
        np.testing.assert_allclose(gpdgeo.open_raster(numbers, band=name), expected[name], rtol=1e-6)


def test_options_for_the_other_kind_of_input_are_refused(cells, tmp_path, capsys):
    vector, raster = (["-o", str(tmp_path / name)] for name in ("out.gpkg", "out.tif"))
    for words, message in [
        ([cells, *vector], ".tif"),
        ([cells, *raster, "--k", "4"], "--k"),
        ([TRACTS, *vector], "--column"),
        ([TRACTS, *vector, "--column", "Z", "--statistics", raster[1]], "--statistics"),
    ]:
        assert main(["local-geary", *words]) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out*"))


def test_a_map_without_clusters_says_what_to_try(tmp_path, capsys):
    gpdgeo.write_vector(gpdgeo.datasets.load("nc_sids"), path := tmp_path / "counties.gpkg")
    assert main(["local-moran", str(path), "--column", "rate74", "-o", str(tmp_path / "out.gpkg")]) == 0
    assert "0 of 100. The map may still have a pattern" in capsys.readouterr().out


def test_a_population_makes_rates_and_is_refused_for_a_raster(cells, tmp_path, capsys):
    words = ["--population", "POP8", "--permutations", "99", "-o"]
    assert main(["local-moran", TRACTS, "--column", "Cases", *words, str(tmp_path / "out.gpkg")]) == 0
    assert "Local Moran's I of Cases per POP8" in capsys.readouterr().out
    assert main(["local-moran", cells, *words, str(tmp_path / "out.tif")]) != 0
    assert "--population does not apply" in capsys.readouterr().err
