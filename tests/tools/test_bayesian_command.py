import json

import numpy as np
import pytest

import gpdgeo
from gpdgeo.tools.cli import main

MODEL = "25000 Nug(0) + 135000 Sph(830)"
COMMAND = ["bayesian-krige", str(gpdgeo.datasets.path("meuse")), "--column", "zinc", "--model", MODEL]
COMMAND += ["--resolution", "200", "-o", "zinc.tif"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_writes_the_librarys_map_and_a_report(tmp_path, capsys):
    words = ["--trend", "1", "--prior", "intercept=400:50", "x=-0.1:0.05", "--target", "signal", "--average"]
    assert main([*COMMAND, *words, "--report", "r.html", "--json"]) == 0
    prior = {"intercept": (400, 50), "x": (-0.1, 0.05)}
    expected = gpdgeo.datasets.load("meuse").geostat.bayesian_krige(
        "zinc", 200, model=MODEL, trend=1, prior=prior, target="signal", average=True
    )
    for name in expected:
        np.testing.assert_array_equal(gpdgeo.open_raster("zinc.tif", band=name), expected[name])
    assert json.loads(capsys.readouterr().out)["coefficients"] == json.loads(expected.attrs["coefficients"])
    page = (tmp_path / "r.html").read_text()
    for text in ("Posterior SD", "97.5%", "classical kriging", "without the nugget"):
        assert text in page


@pytest.mark.parametrize("prior", [["intercept=400"], ["400:50"], ["intercept=a:b"], ["intercept=1:1"] * 2])
def test_a_malformed_prior_is_explained(prior, tmp_path, capsys):
    assert main([*COMMAND, "--prior", *prior]) == 2
    assert "--prior" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
