"""Large file-to-file commands, and their inputs, which are written a strip at a time.

A job's content repeats, so that a cell costs the same at every size.
"""

from __future__ import annotations

import json
import math
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.case import Work
from benchmarks.walker import MODEL

LAND_COVER, ELEVATION = "landcover/zion.tif", "landcover/zion_elevation.tif"
CLOUDS, FEW_CLOUDS = "clouds/cloud_30.tif", "clouds/cloud_10.tif"

_CRS, _CELL, _STRIP = "EPSG:32612", 30, 512
_LARGEST_CLOUD = 10_000
"""Kriging a gap costs far more than classifying it, so `fill-values` gets the smaller clouds alone."""
_TRIAL = 1024
"""The side of a raster that holds all the clouds, and takes the paths of a large one."""


@dataclass(frozen=True)
class Job:
    write: Callable[[Path, int, Path], tuple[list[str], str]]
    """Writes the inputs of a square with this side. Returns the command's words, and a description."""
    data_files: tuple[str, ...] = ()

    def prepare(self, folder: Path, cells: float, data: Path | None) -> str:
        """Fill a new folder with the inputs and the command."""
        folder.mkdir()
        side = max(64, round(math.sqrt(cells)))
        words, description = self.write(folder, side, data or Path())
        (folder / "command.json").write_text(json.dumps(words))
        return f"{side:,} × {side:,} cells, {description}"

    def compile(self, folder: Path, data: Path | None) -> None:
        """Run a small job in another process, so that no side pays for compiling in time or memory."""
        self.prepare(folder, _TRIAL**2, data)
        subprocess.run([sys.executable, "-m", "gpdgeo", *_words(folder, "output")], capture_output=True)


def command(folder: Path, *options: str, output: str = "output") -> Work:
    """The job of a folder, through the command line's entry point."""

    def work() -> None:
        from gpdgeo.tools.cli import main

        if status := main([*_words(folder, output), *options]):
            raise SystemExit(status)

    return work


def _words(folder: Path, output: str) -> list[str]:
    words = json.loads((folder / "command.json").read_text())
    return [*words, "-o", str(folder / f"{output}.tif"), "--overwrite", "--quiet"]


def _kriging(folder: Path, side: int, data: Path) -> tuple[list[str], str]:
    import numpy as np

    # The field of Walker Lake has ten cells to its unit here.
    random, n, width = np.random.default_rng(0), max(100, side * side // 1000), side / 10
    x, y = random.uniform(0, width, (2, n))
    field = _walker()
    values = field[_mirrored(y.astype(int), field.shape[0]), _mirrored(x.astype(int), field.shape[1])]
    path = folder / "samples.csv"
    np.savetxt(path, np.column_stack([x, y, values]), "%.6f", ",", header="x,y,V", comments="")
    words = ["krige", str(path), "--column", "V", "--crs", _CRS, "--model", MODEL, "--neighbors", "32"]
    words += ["--resolution", "0.1", "--extent", f"0,0,{width},{width}"]
    return words, f"{n:,} samples, 32 neighbors, a given spherical model, with variance"


def _fill_classes(folder: Path, side: int, data: Path) -> tuple[list[str], str]:
    classes, clouds = _read(data / LAND_COVER).astype("uint8"), _read(data / CLOUDS) == 1
    share = _write_cloudy(folder / "input.tif", side, classes, clouds, 255)
    return ["fill-classes", str(folder / "input.tif")], f"{share:.1%} under clouds, training included"


def _fill_values(folder: Path, side: int, data: Path) -> tuple[list[str], str]:
    import numpy as np
    from scipy import ndimage

    # The rim of the map has no values.
    heights = _read(data / ELEVATION)[40:-40, 40:-40].astype("float32")
    patches = ndimage.label(_read(data / FEW_CLOUDS) == 1)[0]
    clouds = (patches > 0) & (np.bincount(patches.ravel())[patches] <= _LARGEST_CLOUD)
    share = _write_cloudy(folder / "input.tif", side, heights, clouds, math.nan)
    description = (
        f"{share:.1%} under clouds of up to {_LARGEST_CLOUD:,} cells, automatic model, with variance"
    )
    return ["fill-values", str(folder / "input.tif")], description


def _local_moran(folder: Path, side: int, data: Path) -> tuple[list[str], str]:
    import numpy as np

    field, random = _walker(), np.random.default_rng(0)

    def strip(rows: Any) -> Any:
        # Without noise the p-values would repeat, which makes their adjustment easy.
        return _repeat(field, rows, side) + 200 * random.standard_normal((len(rows), side), np.float32)

    _write(folder / "input.tif", side, strip, "float32", math.nan)
    words = ["local-moran", str(folder / "input.tif"), "--permutations", "0"]
    return words, "queen weights, analytic p-values (the default at this size), false discovery rate"


def _walker() -> Any:
    from gpdgeo import datasets

    return datasets.load("walker_grid")["V"].values.astype("float32")


def _read(path: Path) -> Any:
    import rasterio

    with rasterio.open(path) as file:
        return file.read(1)


def _mirrored(positions: Any, length: int) -> Any:
    """Positions along an axis that runs forth and back, which leaves no seams."""
    import numpy as np

    folded = positions % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


def _repeat(cells: Any, rows: Any, side: int) -> Any:
    import numpy as np

    return cells[_mirrored(rows, cells.shape[0])].take(_mirrored(np.arange(side), cells.shape[1]), axis=1)


def _write_cloudy(path: Path, side: int, cells: Any, clouds: Any, nodata: float) -> float:
    """Write a mirrored map under mirrored clouds, and return the share that they hide."""
    import numpy as np

    hidden = []

    def strip(rows: Any) -> Any:
        block, gaps = _repeat(cells, rows, side), _repeat(clouds, rows, side)
        block[gaps] = nodata
        hidden.append(np.count_nonzero(gaps))
        return block

    _write(path, side, strip, cells.dtype, nodata)
    return sum(hidden) / side**2


def _write(path: Path, side: int, strip: Callable[[Any], Any], dtype: Any, nodata: float) -> None:
    import numpy as np
    import rasterio
    from rasterio.transform import from_origin
    from rasterio.windows import Window

    grid = {"width": side, "height": side, "crs": _CRS, "transform": from_origin(2e5, 45e5, _CELL, _CELL)}
    layout = {"tiled": True, "blockxsize": _STRIP, "blockysize": _STRIP, "compress": "deflate", "zlevel": 1}
    with rasterio.open(
        path, "w", count=1, dtype=dtype, nodata=nodata, num_threads="all_cpus", **grid, **layout
    ) as file:
        for top in range(0, side, _STRIP):
            rows = np.arange(top, min(top + _STRIP, side))
            file.write(strip(rows), 1, window=Window(0, top, side, len(rows)))


JOBS = {
    "kriging": Job(_kriging),
    "fill-classes": Job(_fill_classes, (LAND_COVER, CLOUDS)),
    "fill-values": Job(_fill_values, (ELEVATION, FEW_CLOUDS)),
    "local-moran": Job(_local_moran),
}
