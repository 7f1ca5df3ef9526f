import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgeo
from gpdgeo.tools import catalog
from gpdgeo.tools.cli import main
from gpdgeo.weights.rules import KINDS

SPDEP = pd.read_csv(Path(__file__).parents[1] / "reference" / "autocorrelation_tests.csv").set_index(
    ["method", "data", "kind", "standardize", "assumption"]
)
COUNTIES = [str(gpdgeo.datasets.path("nc_sids")), "--column", "rate74"]


@pytest.mark.parametrize("method", ["moran", "geary"])
@pytest.mark.parametrize(
    ("words", "case"),
    [
        (COUNTIES, ("nc_sids", "queen", True, "randomization")),
        (
            [*COUNTIES, "--weights", "rook", "--no-standardize", "--assumption", "normality"],
            ("nc_sids", "rook", False, "normality"),
        ),
        ([str(gpdgeo.datasets.path("meuse")), "--column", "zinc"], ("meuse", "knn", True, "randomization")),
    ],
)
def test_json_holds_spdeps_values(capsys, method, words, case):
    assert main([method, *words, "--json"]) == 0
    printed, expected = json.loads(capsys.readouterr().out), SPDEP.loc[(method, *case)]
    for name in ("statistic", "expected", "variance", "z"):
        assert printed[name] == pytest.approx(expected[name], rel=1e-10)
    assert set(catalog.find(method).figures) <= set(printed)


def test_summary_table_and_report(capsys, tmp_path):
    table, report = tmp_path / "test.csv", tmp_path / "test.html"
    assert main(["moran", *COUNTIES, "--k", "4", "-o", str(table), "--report", str(report)]) == 0
    assert "Moran's I of rate74 (n = 100, 4-nearest weights)" in capsys.readouterr().out
    assert pd.read_csv(table)["n"].tolist() == [100]
    page = report.read_text(encoding="utf-8")
    assert "positive autocorrelation" in page
    assert "data:image/png" in page


def test_bad_input_exits_with_2(capsys):
    assert main(["geary", *COUNTIES[:2], "rat74"]) == 2
    assert "Did you mean 'rate74'" in capsys.readouterr().err


def test_every_kind_is_offered():
    assert set({p.name: p.choices for p in catalog.find("moran").parameters}["weights"]) == set(KINDS)


@pytest.mark.parametrize(
    ("words", "test", "standardize"),
    [
        (["getis-ord", *COUNTIES], "getis_ord", False),
        (["moran", *COUNTIES, "--covariates", "BIR74", "NWBIR74"], "covariates", True),
        (["moran", *COUNTIES, "--trend", "2"], "trend", True),
        (["moran", *COUNTIES[:2], "SID74", "--population", "BIR74"], "rates", True),
    ],
)
def test_the_other_tests_hold_spdeps_values(capsys, words, test, standardize):
    table = pd.read_csv(Path(__file__).parents[1] / "reference" / "global_tests.csv")
    expected = table.query("data == 'nc_sids' and test == @test and standardize == @standardize").iloc[0]
    assert main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    for name in ("statistic", "expected", "variance"):
        assert printed[name] == pytest.approx(expected[name], rel=1e-10)


def test_gamma_of_squares_is_gearys_test(capsys):
    assert main(["gamma", *COUNTIES, "--dissimilarity", "squared", "--standardize", "--json"]) == 0
    expected = SPDEP.loc[("geary", "nc_sids", "queen", True, "randomization"), "z"]
    assert json.loads(capsys.readouterr().out)["z"] == pytest.approx(expected, rel=1e-10)


@pytest.fixture
def checkerboard(tmp_path):
    cells = (np.indices((4, 4)).sum(axis=0) % 2).astype(np.uint8)
    raster = xr.DataArray(cells, {"y": 3.5 - np.arange(4), "x": 0.5 + np.arange(4)}, name="board")
    gpdgeo.write_raster(raster.rio.write_crs(32618), tmp_path / "board.tif")
    return str(tmp_path / "board.tif")


@pytest.mark.parametrize(
    "words", [["--weights", "rook"], ["--radius", "1.1"], ["--stencil", "0 1 0;1 0 1;0 1 0"]]
)
@pytest.mark.parametrize(("command", "statistic"), [("moran", -1), ("geary", 15 / 8), ("join-counts", 0)])
def test_a_raster_is_tested_by_its_cells(capsys, checkerboard, command, statistic, words):
    assert main([command, checkerboard, *words, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["statistic"] == pytest.approx(statistic)


def test_join_counts_write_a_row_for_each_pair(checkerboard, tmp_path):
    table, report = tmp_path / "joins.csv", tmp_path / "joins.html"
    assert main(["join-counts", checkerboard, "-o", str(table), "--report", str(report)]) == 0
    joins = pd.read_csv(table, index_col="pair")["joins"]
    assert joins.to_dict() == {"0:0": 9, "1:1": 9, "0:1": 24, "unlike": 24}
    assert "Joins by class" in report.read_text(encoding="utf-8")


def test_options_for_the_other_kind_of_input_are_refused(capsys, checkerboard):
    for words, message in [
        ([checkerboard, "--trend", "1"], "--trend is for features"),
        ([checkerboard, "--k", "4"], "--k is for features"),
        ([*COUNTIES, "--band", "1"], "--band is for a raster"),
        (COUNTIES[:1], "--column must say"),
    ]:
        assert main(["moran", *words]) == 2
        assert message in capsys.readouterr().err
