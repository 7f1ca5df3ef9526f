import json

import pandas as pd

import gpdgeo
from gpdgeo.tools.cli import main

FIT = ["fit-model", str(gpdgeo.datasets.path("meuse")), "--column", "zinc"]


def test_the_command_gives_the_librarys_fit(tmp_path, capsys):
    words = ["--covariates", "dist", "--fixed", "nugget=9000", "--method", "ml", "--json"]
    assert main([*FIT, *words, "-o", str(tmp_path / "forms.csv")]) == 0
    found, meuse = json.loads(capsys.readouterr().out), gpdgeo.datasets.load("meuse")
    fit = meuse.geostat.fit_model("zinc", method="ml", covariates=["dist"], fixed={"nugget": 9000})
    assert (found["model"], found["nugget"]) == (str(fit.model), 9000)
    assert found["coefficients"] == fit.coefficients.to_dict()
    assert pd.read_csv(tmp_path / "forms.csv")["form"].tolist() == fit.comparison.index.tolist()


def test_a_held_parameter_needs_a_number(capsys):
    assert main([*FIT, "--fixed", "nugget=small"]) == 2
    assert "a name and a number" in capsys.readouterr().err
