import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import gpdgeo
from gpdgeo.tools.cli import main

MEUSE, PATH = gpdgeo.datasets.load("meuse"), str(gpdgeo.datasets.path("meuse"))
KRIGE = ["krige", PATH, "--column", "zinc"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("output", ["zinc.tif", "zinc.zarr"])
def test_krige_writes_the_librarys_grid_and_a_report(output, tmp_path, capsys):
    assert (
        main(
            [*KRIGE, "--resolution", "100", "--neighbors", "20", "-o", output, "--report", "r.html", "--json"]
        )
        == 0
    )
    expected = MEUSE.geostat.krige("zinc", 100, neighbors=20)
    for name in expected:
        written = gpdgeo.open_raster(output, band=name)
        np.testing.assert_array_equal(written, expected[name])
        assert written.rio.crs == MEUSE.crs
    assert json.loads(capsys.readouterr().out)["model"] == expected.attrs["model"]
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 7


def test_a_lon_lat_table_is_kriged_inside_a_projected_boundary():
    lon_lat = MEUSE.to_crs(4326)
    table = pd.DataFrame({"lon": lon_lat.geometry.x, "lat": lon_lat.geometry.y, "zinc": MEUSE.zinc})
    table.to_csv("soil.csv", sep=";", decimal=",", index=False)
    field = gpd.GeoSeries([MEUSE.union_all().convex_hull], crs=MEUSE.crs)
    field.to_file("field.gpkg")
    model, where = "25000 Nug(0) + 135000 Sph(830)", ["--boundary", "field.gpkg", "--resolution", "100"]
    assert main(["krige", "soil.csv", "--column", "zinc", "--model", model, *where, "-o", "z.tif"]) == 0
    expected = MEUSE.geostat.krige("zinc", gpdgeo.grid(field, 100), model=model)
    np.testing.assert_allclose(gpdgeo.open_raster("z.tif", band=1), expected.prediction, rtol=1e-4)


def test_features_keep_their_fields():
    assert main([*KRIGE, "--onto", PATH, "-o", "z.gpkg", "--report", "r.html"]) == 0
    written = gpd.read_file("z.gpkg")
    np.testing.assert_allclose(written.prediction, written.zinc)


def test_variogram_prints_and_writes_its_table(capsys):
    assert (
        main(["variogram", PATH, "--column", "zinc", "--model", "Sph", "-o", "v.csv", "--report", "r.html"])
        == 0
    )
    expected = MEUSE.geostat.variogram("zinc")
    pd.testing.assert_frame_equal(pd.read_csv("v.csv"), expected.table)
    assert expected.fit("Sph").text(5) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "z.tif"], "--resolution for a new grid"),
        (["--resolution", "40", "-o", "z.gpkg"], "End it in .tif"),
        (["--onto", PATH, "-o", "z.tif"], "End it in .gpkg"),
        (["--onto", PATH, "--resolution", "40", "-o", "z.tif"], "use --boundary"),
        (["--resolution", "0.0001", "-o", "z.tif"], "too large"),
        (["--resolution", "40", "--model", "1 Sph(", "-o", "z.tif"], "cannot read the model"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert main([*KRIGE, *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_krige_takes_a_transform_and_a_covariate(tmp_path):
    dist = str(gpdgeo.datasets.path("meuse_dist"))
    options = [
        "--onto",
        dist,
        "--covariates",
        f"dist={dist}",
        "--transform",
        "log",
        "--model",
        "0.1 Nug(0) + 0.2 Exp(300)",
    ]
    assert main([*KRIGE, *options, "-o", "z.tif", "--report", "r.html"]) == 0
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 9
    grid = gpdgeo.datasets.load("meuse_grid")
    expected = MEUSE.geostat.krige("zinc", grid, covariates=["dist"], transform="log", model=options[-1])
    for name in ("prediction", "lower", "upper"):
        np.testing.assert_allclose(gpdgeo.open_raster("z.tif", band=name), expected[name])


def test_cross_validate_gives_the_librarys_scores(capsys):
    options = [
        "--model",
        "9e4 Exp(400)",
        "--compare",
        "1 Nug(0)",
        "--folds",
        "5",
        "-o",
        "cv.gpkg",
        "--report",
        "r.html",
    ]
    assert main(["cross-validate", *KRIGE[1:], *options, "--json"]) == 0
    expected = MEUSE.geostat.cross_validate("zinc", model="9e4 Exp(400)", compare=["1 Nug(0)"], folds=5)
    figures = json.loads(capsys.readouterr().out)
    assert [row["rmse"] for row in figures["scores"].values()] == expected.scores.rmse.tolist()
    np.testing.assert_array_equal(gpd.read_file("cv.gpkg").prediction, expected.samples.prediction)
