"""Commands that are killed or stopped, and then resumed."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpdgeo
from gpdgeo.io.job_journal import Journal
from gpdgeo.io.raster_chunks import damaged
from gpdgeo.tools.cli import main

KRIGE = shlex.split(
    "krige samples.csv --column v --crs 32632 --model '1 Exp(900)' --extent 0 0 4100 8 --resolution 1 "
    "--chunks 1024"
)
TILES = 5

# Each run is a fork, which spares it the imports. It dies on entering a function for the nth time.
KILLER = """
import itertools, os, signal, sys
import gpdgeo.kriging, gpdgeo.report.kriging
from gpdgeo.io.job_journal import Journal
from gpdgeo.io.job_target import Spool
from gpdgeo.io.raster_geotiff import GeoTiffTarget
from gpdgeo.tools import cli

# This loads the kernels once for all forks. A few cells need no threads, which a fork would lose.
samples = gpdgeo.read_vector("samples.csv", crs=32632)
samples.geostat.krige("v", gpdgeo.grid((0, 0, 2, 2), 1, crs=32632), model="1 Exp(900)")
moments = {
    "start": (Journal, "begin", 0),
    "stored": (Journal, "add", 2),
    "between-bands": (Spool, "append", 13),
    "finish": (GeoTiffTarget, "finish", 0),
    "report": (gpdgeo.report.kriging, "kriging_page", 0),
}
for folder, (owner, name, n) in moments.items():
    if not os.fork():
        os.chdir(folder)
        calls, real = itertools.count(), getattr(owner, name)
        die = lambda: os.kill(os.getpid(), signal.SIGKILL)
        setattr(owner, name, lambda *given: die() if next(calls) == n else real(*given))
        os._exit(cli.main(sys.argv[1:]))
    assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL, folder
"""
FINISHED = {"start": 0, "stored": 2, "between-bands": 3, "finish": TILES, "report": TILES}


def write_samples(folder, last=3.0):
    samples = pd.DataFrame({"x": [9, 900, 2000, 3100, 4000], "y": [1, 7, 3, 5, 2], "v": [1, 4, 2, 5, last]})
    samples.to_csv(folder / "samples.csv", index=False)


def names(folder):
    return sorted(entry.name for entry in folder.iterdir())


@pytest.fixture
def tiles(tmp_path, monkeypatch):
    """The tiles that are recorded. Setting ``limit`` presses Ctrl-C at the tile after that many."""

    class Seen(set):
        limit = None

    seen, add = Seen(), Journal.add

    def record(journal, tile, receipt):
        if tile not in seen and len(seen) == seen.limit:
            raise KeyboardInterrupt
        seen.add(tile)
        add(journal, tile, receipt)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Journal, "add", record)
    return seen


def stop(words, tiles, after=2):
    tiles.clear()
    tiles.limit = after
    assert main(words) == 130
    tiles.clear()
    tiles.limit = None


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_sigkill_at_several_moments(tmp_path, monkeypatch, tiles):
    for name in ("", *FINISHED):
        (tmp_path / name).mkdir(exist_ok=True)
        write_samples(tmp_path / name)
    assert main([*KRIGE, "-o", "unbroken.tif"]) == 0
    words = [*KRIGE, "-o", "out.tif", "--report", "report.html", "--workers", "1"]
    subprocess.run([sys.executable, "-c", KILLER, *words], check=True)
    for name, finished in FINISHED.items():
        monkeypatch.chdir(tmp_path / name)
        assert not Path("out.tif").exists()
        assert list(Path().glob(".gpdgeo-partial-*")), "the report's draft"
        tiles.clear()
        assert main([*KRIGE, "-o", "out.tif", "--resume", "--workers", "2"]) == 0
        assert len(tiles) == TILES - finished
        assert names(Path()) == ["out.tif", "samples.csv"]
        xr.testing.assert_identical(gpdgeo.open_raster("out.tif"), gpdgeo.open_raster("../unbroken.tif"))


def test_what_is_refused_and_what_is_not(tmp_path, tiles, capsys):
    words = [*KRIGE, "-o", "out.zarr"]
    write_samples(tmp_path)
    stop(words, tiles)
    assert "Stopped. The finished tiles, 2 of 5, are kept in out.zarr.partial" in capsys.readouterr().err
    assert main(words) == 2
    assert "Pass --resume to go on, or pass --overwrite" in capsys.readouterr().err
    for setting in (["--neighbors", "3"], ["--mean", "2"], ["--model", "1 Exp(901)"]):
        assert main([*words, "--resume", *setting]) == 2
        assert "cannot resume out.zarr" in capsys.readouterr().err
    write_samples(tmp_path, last=3.001)
    assert main([*words, "--resume", "--overwrite"]) == 2
    assert "other inputs" in capsys.readouterr().err
    assert not tiles
    assert main([*words, "--overwrite"]) == 0
    assert len(tiles) == TILES
    assert names(tmp_path) == ["out.zarr", "samples.csv"]


@pytest.mark.parametrize(
    "command",
    [
        "fill-classes in.tif --method majority --confidence sure.tif",
        "local-moran in.tif --permutations 0",
        "fill-values in.tif",
    ],
)
def test_summaries_count_the_tiles_of_both_runs(tmp_path, tiles, capsys, command):
    rng = np.random.default_rng(0)
    cells = (np.arange(2100) // 40 % 3 + (rng.random((12, 2100)) < 0.1)).astype("uint8")
    cells[5, ::300] = 255
    coords = {"y": np.arange(12.0), "x": np.arange(2100.0)}
    gpdgeo.write_raster(xr.DataArray(cells, coords, attrs={"_FillValue": 255}).rio.write_crs(32632), "in.tif")
    words = [*command.split(), "-o", "out.tif", "--json", "--overwrite"]
    assert main(words) == 0
    unbroken, expected, total = (
        json.loads(capsys.readouterr().out),
        gpdgeo.open_raster("out.tif").load(),
        len(tiles),
    )
    stop(words, tiles)
    when = Path("in.tif").stat().st_mtime_ns
    os.utime("in.tif", ns=(when, when + 10**9))
    assert main([*words, "--resume"]) == 2
    assert "an input file has changed" in capsys.readouterr().err
    os.utime("in.tif", ns=(when, when))
    assert main([*words, "--resume"]) == 0
    assert len(tiles) == total - 2
    assert json.loads(capsys.readouterr().out) == unbroken
    xr.testing.assert_identical(gpdgeo.open_raster("out.tif"), expected)
    assert not list(tmp_path.glob("*partial*"))


def test_a_damaged_input_says_when_its_repair_can_be_resumed(tmp_path, tiles, monkeypatch, capsys):
    write_samples(tmp_path)
    add = Journal.add

    def fail_later(journal, tile, receipt):
        if len(tiles) == 2:
            raise damaged("in.tif", "a bad block")
        add(journal, tile, receipt)

    monkeypatch.setattr(Journal, "add", fail_later)
    assert main([*KRIGE, "-o", "out.tif"]) == 2
    assert "(touch -r), and run the same command with --resume. Otherwise" in capsys.readouterr().err
