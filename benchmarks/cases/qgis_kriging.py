"""What QGIS adds to a command. QGIS is already open, as it is when a user presses Run."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from benchmarks.case import Case, Work

_ROOT = Path(__file__).resolve().parents[2]
# The plugin's copies, since QGIS writes statistics beside a raster that it opens.
_SAMPLES, _GRID = (f"gpdgeo_qgis/engine/data/{name}" for name in ("meuse.gpkg", "meuse_dist.tif"))


def prepare(folder: Path, size: float, data: Path | None) -> str:
    build = [sys.executable, _ROOT / "scripts" / "build_plugin.py", "--output", folder / "plugin.zip"]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(folder / "plugin.zip") as archive:
        archive.extractall(folder)
    return "155 samples onto 3,103 cells at any --size; the memory is not that of QGIS or the engine"


def _bands(path: Path) -> dict[str, Any]:
    import rasterio

    with rasterio.open(path) as source:
        return dict(zip(("prediction", "variance"), source.read(), strict=True))


def from_qgis(folder: Path) -> Work:
    profile = tempfile.mkdtemp(dir=folder)
    output = Path(profile, "zinc.tif")
    variables = {
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": profile,
        "GPDGEO_PYTHON": sys.executable,
    }
    python = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
    qgis = subprocess.Popen(
        [python, _ROOT / "benchmarks" / "qgis_side.py", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | variables,
    )
    if "ready\n" not in qgis.stdout:
        raise RuntimeError(f"{python} could not start QGIS. Name the interpreter of QGIS as QGIS_PYTHON.")
    samples, grid = str(folder / _SAMPLES), str(folder / _GRID)
    parameters = {"INPUT": samples, "COLUMN": "zinc", "ONTO": grid, "OUTPUT": str(output)}

    def work() -> dict[str, Any]:
        print(json.dumps(["gpdgeo:krige", parameters]), file=qgis.stdin, flush=True)
        if "done\n" not in qgis.stdout:
            raise RuntimeError("gpdgeo:krige failed in QGIS.")
        return _bands(output)

    return work


def command(folder: Path) -> Work:
    output = Path(tempfile.mkdtemp(dir=folder), "zinc.tif")
    arguments = ["krige", folder / _SAMPLES, "--column", "zinc", "--onto", folder / _GRID, "--output", output]

    def work() -> dict[str, Any]:
        subprocess.run([sys.executable, "-m", "gpdgeo", *arguments], check=True, capture_output=True)
        return _bands(output)

    return work


CASE = Case(
    name="qgis-kriging",
    summary="kriging Meuse from QGIS against the same command, best of 3",
    sides={"QGIS": from_qgis, "command": command},
    prepare=prepare,
    repeats=3,
)
