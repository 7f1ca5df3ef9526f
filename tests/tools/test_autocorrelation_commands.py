import json
from pathlib import Path

import pandas as pd
import pytest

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
    assert "positive autocorrelation" in report.read_text(encoding="utf-8")


def test_bad_input_exits_with_2(capsys):
    assert main(["geary", *COUNTIES[:2], "rat74"]) == 2
    assert "Did you mean 'rate74'" in capsys.readouterr().err


def test_every_kind_is_offered():
    assert {p.name: p.choices for p in catalog.find("moran").parameters}["weights"] == KINDS
