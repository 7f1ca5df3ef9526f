"""``python -m gpdgeo.tools.selfcheck``: compile the main kernels and compare with known values.

The QGIS plugin runs it at the end of its set-up. It prints the lines of `gpdgeo.tools.events`.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np

from gpdgeo.core import progress
from gpdgeo.core.files import stage_beside
from gpdgeo.tools import arguments, catalog, events, runner


class CheckError(Exception):
    """A result is not the known one."""


def _expect(name: str, found: float, known: float) -> None:
    if not math.isclose(found, known, rel_tol=1e-8):
        raise CheckError(f"{name} is {found:.12g}, but should be {known:.12g}")


def _sample(name: str) -> Path:
    from gpdgeo import datasets

    return datasets.path(name)


def _command(name: str, *words: object) -> None:
    tool = catalog.find(name)
    runner.run(tool, arguments.parse(tool, [str(word) for word in words])[0])


def _kriging(folder: Path) -> None:
    """Against gstat's ``krige(log(zinc) ~ 1, meuse, point, vgm(0.59, "Sph", 900, 0.05))``."""
    meuse = gpd.read_file(_sample("meuse"))
    point = gpd.GeoDataFrame(geometry=gpd.points_from_xy([179_500], [331_000]), crs=meuse.crs)
    kriged = meuse.geostat.krige(np.log(meuse["zinc"]), point, model="0.05 Nug(0) + 0.59 Sph(900)")
    _expect("the kriged value", kriged["prediction"].iloc[0], 5.84768570962806)
    _expect("the kriging variance", kriged["variance"].iloc[0], 0.204986676896517)
    options = (_sample("meuse"), "--column=zinc", "--resolution=100")
    _command("krige", *options, "-o", folder / "all.tif", "--report", folder / "kriging.html")
    _command("krige", *options, "--neighbors=20", "-o", folder / "nearest.tif")


def _projection(folder: Path) -> None:
    """Against Mercator's formula. PROJ fails here if it finds the database of another version."""
    point = gpd.GeoSeries(gpd.points_from_xy([5], [45]), crs=4326).to_crs(3857)
    _expect("the projected northing", point.y.iloc[0], 6_378_137 * math.asinh(1))


def _filling(folder: Path) -> None:
    """Holes deep inside wide bands of one class can only be of that class."""
    import gpdgeo

    truth = np.repeat(np.arange(1, 4, dtype=np.uint8), 30)[:, np.newaxis].repeat(90, axis=1)
    cells = truth.copy()
    for row in (13, 43, 73):
        cells[row : row + 4, 40:44] = 255
    bands = gpdgeo.grid((0, 0, 900, 900), 10, crs=28992).copy(data=cells).rio.write_nodata(255)
    gpdgeo.write_raster(bands, folder / "bands.tif")
    _command("fill-classes", folder / "bands.tif", "-o", folder / "filled.tif")
    filled = gpdgeo.open_raster(folder / "filled.tif", chunks=None).to_numpy()
    _expect("the number of wrongly filled cells", int((filled != truth).sum()), 0)


def _autocorrelation(folder: Path) -> None:
    """Against spdep's ``moran.test`` and ``localmoran``, with queen contiguity."""
    counties = gpd.read_file(_sample("nc_sids"))
    _expect("Moran's I", counties.geostat.moran("rate74").statistic, 0.230910448845858)
    local = counties.geostat.local_moran("rate74")
    _expect("the first local Moran's I", local["statistic"].iloc[0], 0.631074765786144)


_CHECKS: dict[str, Callable[[Path], None]] = {
    "map projections": _projection,
    "kriging": _kriging,
    "gap filling": _filling,
    "autocorrelation": _autocorrelation,
}


def main(*, whole_process: bool = False) -> int:
    """Run every check and return the exit status."""
    with (
        events.reporting(whole_process=whole_process) as lines,
        stage_beside(Path(tempfile.gettempdir(), "checks")) as folder,
        lines.track("Checking", len(_CHECKS)) as advance,
    ):
        for name, check in _CHECKS.items():
            lines.note(f"Compiling and checking {name}")
            try:
                with progress.reporting_to(events.Silence()):
                    check(folder)
            except CheckError as error:
                lines.send("error", kind="system", message=f"The self-check of {name} failed: {error}.")
                return 1
            advance()
        summary = f"The self-check passed: {', '.join(_CHECKS)}."
        lines.send("result", summary=summary, figures={}, outputs={}, warnings=[])
    return 0


if __name__ == "__main__":
    raise SystemExit(main(whole_process=True))
