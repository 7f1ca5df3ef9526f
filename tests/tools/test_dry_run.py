import json

import numpy as np
import pytest

import gpdgeo
from gpdgeo.kriging import predictor
from gpdgeo.tools import cli

KRIGE = ["krige", "in.csv", "--column", "v", "--model", "1 Exp(100)", "--extent", "0,0,500,500"]


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.random.default_rng(0).uniform(0, 500, (12, 3))
    np.savetxt("in.csv", rows, delimiter=",", header="x,y,v", comments="")


def test_a_small_grid_is_tried_in_part_and_nothing_is_written(tmp_path, monkeypatch, capsys):
    tiles, krige_tile = set(), predictor._krige_tile
    monkeypatch.setattr(predictor, "_krige_tile", lambda t, *rest: tiles.add(t) or krige_tile(t, *rest))
    words = [*KRIGE, "--resolution", "1", "-o", "a.tif", "--report", "a.html", "--dry-run", "--json"]
    assert cli.main(words) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["shape"], figures["outputs"], figures["dry_run"]) == ([500, 500], {}, True)
    assert 0 < sum(np.prod(tile.shape) for tile in tiles) < 0.3 * 500 * 500
    assert [file.name for file in tmp_path.iterdir()] == ["in.csv"]


def test_a_run_that_writes_no_raster_is_refused(capsys):
    assert cli.main([*KRIGE[:6], "--onto", "in.csv", "-o", "a.gpkg", "--dry-run"]) == 2
    assert "--dry-run is for runs that write a raster" in capsys.readouterr().err


def test_a_command_replaces_its_tiles_only_when_told_to(tmp_path, capsys):
    words = [*KRIGE, "-o", "a.vrt", "--resolution"]
    assert cli.main([*words, "50"]) == 0
    (tmp_path / "a.vrt").unlink()
    assert cli.main([*words, "100"]) == 2
    assert "a.vrt.tiles exists" in capsys.readouterr().err
    assert cli.main([*words, "100", "--overwrite"]) == 0
    assert [file.name for file in (tmp_path / "a.vrt.tiles").iterdir()] == ["r0_c0.tif"]
    assert gpdgeo.open_raster("a.vrt", band="variance").shape == (5, 5)
