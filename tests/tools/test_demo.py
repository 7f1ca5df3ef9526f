import json

import pytest
import rasterio

from gpdgeo import datasets
from gpdgeo.tools.cli import main


def cells(path):
    with rasterio.open(path) as source:
        return source.read(masked=True)


def test_the_demo_reports_what_its_files_show_and_runs_again(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "gpdgeo-demo"
    assert main(["demo", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["warnings"] == []

    truth, filled = cells(datasets.path("jura_rock")), cells(folder / "rock_filled.tif")
    hidden = cells(folder / "rock_gaps.tif").mask & ~truth.mask
    assert result["hidden_cells"] == hidden.sum()
    assert result["accuracy"] == pytest.approx((filled == truth)[hidden].mean())
    assert (filled.mask == truth.mask).all()
    assert cells(folder / "zinc.tif").count(axis=(1, 2)).tolist() == [3103, 3103]
    assert f"{result['accuracy']:.1%}" in (folder / "report.html").read_text(encoding="utf-8")

    assert main(["demo"]) == 0
    assert f"Moran's I = {result['moran']:.3f}" in capsys.readouterr().out
