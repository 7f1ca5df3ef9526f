import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpdgeo
from gpdgeo.tools.cli import main

COMMANDS = ["trend-surface", "median-polish"]


@pytest.mark.parametrize("command", COMMANDS)
def test_features_get_a_trend_and_residuals(command, tmp_path):
    output, report = tmp_path / "out.gpkg", tmp_path / "report.html"
    source = str(gpdgeo.datasets.path("columbus"))
    assert main([command, source, "--column", "CRIME", "-o", str(output), "--report", str(report)]) == 0
    found = gpdgeo.read_vector(output)
    assert_allclose(found["trend"] + found["residual"], found["CRIME"])
    assert found["residual"].std() < found["CRIME"].std()
    assert "CRIME" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("command", COMMANDS)
def test_a_raster_gets_two_bands(command, tmp_path):
    source, output = gpdgeo.datasets.path("meuse_dist"), tmp_path / "out.tif"
    assert main([command, str(source), "-o", str(output)]) == 0
    trend, residual = (gpdgeo.open_raster(output, band=name) for name in ("trend", "residual"))
    assert_allclose(trend + residual, gpdgeo.open_raster(source), atol=1e-6)


def test_effects_are_listed(tmp_path):
    source, table = str(gpdgeo.datasets.path("coalash")), tmp_path / "effects.csv"
    assert main(["median-polish", source, "--column", "coalash", "--effects", str(table)]) == 0
    assert pd.read_csv(table)["kind"].value_counts().to_dict() == {"row": 23, "column": 16}
