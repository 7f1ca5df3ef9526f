import json
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from gpdgeo import InputError
from gpdgeo.tools.cli import main
from gpdgeo.tools.stencil import load_stencil

ROOT = Path(__file__).parents[2]
COLUMBUS, WALKER = str(ROOT / "data" / "columbus.gpkg"), str(ROOT / "data" / "walker_v.tif")


def test_polygons_give_spdeps_table_and_a_report(tmp_path):
    files = ["-o", str(tmp_path / "lags.csv"), "--report", str(tmp_path / "lags.html")]
    assert (
        main(["correlogram", COLUMBUS, "--column", "CRIME", "--order", "5", "--weights", "queen", *files])
        == 0
    )
    wanted = pd.read_csv(ROOT / "tests" / "reference" / "correlograms.csv")["value"][:5]
    assert pd.read_csv(tmp_path / "lags.csv")["statistic"].tolist() == pytest.approx(wanted.tolist())
    assert "Positive autocorrelation" in (tmp_path / "lags.html").read_text(encoding="utf-8")


def test_a_raster_by_distance(capsys):
    assert main(["correlogram", WALKER, "--edges", "0", "0.5", "1", "--json"]) == 0
    empty, rook = json.loads(capsys.readouterr().out)["lags"]
    assert empty["statistic"] is None
    assert rook["pairs"] == 260 * 299 + 259 * 300


def test_features_need_a_column(capsys):
    assert main(["correlogram", COLUMBUS]) == 2
    assert "--column" in capsys.readouterr().err


def test_a_stencil_is_read_from_text_or_a_file(tmp_path):
    (tmp_path / "kernel.txt").write_text("0,2,0\n1,0,1\n0,0,0\n")
    for given in ("0 2 0; 1 0 1; 0 0 0", str(tmp_path / "kernel.txt")):
        assert load_stencil(SimpleNamespace(stencil=given))["weights"] == [[0, 2, 0], [1, 0, 1], [0, 0, 0]]
    with pytest.raises(InputError, match="equal length"):
        load_stencil(SimpleNamespace(stencil="1 1; 1"))
