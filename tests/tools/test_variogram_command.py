import json

import numpy as np
import pandas as pd
import pytest

import gpdgeo
from gpdgeo.tools.cli import main

MEUSE = gpdgeo.datasets.load("meuse")
POINTS = ["variogram", "meuse.gpkg", "--column", "zinc"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MEUSE.to_file("meuse.gpkg")


@pytest.mark.parametrize(
    ("words", "method", "options"),
    [
        (
            "--azimuth 0 60 120 --estimator cressie --model none",
            "variogram",
            {"azimuth": [0, 60, 120], "estimator": "cressie"},
        ),
        (
            "--edges 0 200 900 --other lead --covariates dist",
            "variogram",
            {"bins": [0, 200, 900], "other": "lead", "covariates": ["dist"]},
        ),
        ("--kind map --threshold 500 --model none --report r.html", "variogram_map", {"threshold": 500}),
        (
            "--kind cloud --max-pairs 50 --trend 1 --report r.html",
            "variogram_cloud",
            {"max_pairs": 50, "trend": 1},
        ),
    ],
)
def test_the_table_is_that_of_the_method(words, method, options):
    assert main([*POINTS, *words.split(), "-o", "v.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("v.csv"), getattr(MEUSE.geostat, method)("zinc", **options).table)


def test_a_raster_is_fitted_with_a_parameter_held(capsys):
    cells = gpdgeo.datasets.load("walker_grid")["V"]
    gpdgeo.write_raster(cells, "v.tif")
    assert (
        main(["variogram", "v.tif", "--model", "Sph", "--fixed", "nugget=5000", "--method", "ols", "--json"])
        == 0
    )
    model = gpdgeo.variogram.parse_model(json.loads(capsys.readouterr().out)["model"])
    assert model.nugget == 5000
    assert model.text(4) == cells.geostat.variogram().fit("Sph", method="ols", fixed={"nugget": 5000}).text(4)


def test_an_option_without_effect_is_refused(capsys):
    assert main([*POINTS, "--kind", "map", "--azimuth", "0"]) == 2
    assert "--azimuth does not go with --kind map" in capsys.readouterr().err
