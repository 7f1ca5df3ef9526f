"""The point pattern commands, from a simulated pattern to its tests."""

import json

import pytest

import gpdgeo
from gpdgeo.tools.cli import main


def test_simulated_clusters_are_found(tmp_path, capsys):
    def run(*words):
        assert main([*words, "--extent", "0", "0", "100", "80", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    points, surface, report = (str(tmp_path / name) for name in ("trees.gpkg", "map.tif", "l.html"))
    process = ["--n", "150", "--process", "thomas", "--radius", "2", "--seed", "1", "--crs", "EPSG:28992"]
    n = run("simulate-points", *process, "-o", points)["points"]
    assert run("pattern-test", points, "--simulations", "39")["statistic"] < 0.7
    assert run("pattern-test", points, "--method", "quadrat")["p_value"] < 0.001
    assert "clustered" in run("ripley", points, "--simulations", "39", "--report", report)["reading"]
    run("intensity", points, "--resolution", "1", "--bandwidth", "5", "-o", surface)
    assert float(gpdgeo.open_raster(surface).sum()) == pytest.approx(n, rel=0.005)
