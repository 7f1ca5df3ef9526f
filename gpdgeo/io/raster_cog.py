"""A Cloud Optimized GeoTIFF, with overviews that suit its values."""

from __future__ import annotations

import errno
import shutil
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning

from gpdgeo.core import progress
from gpdgeo.core.legend import Legend
from gpdgeo.core.scheduler import worker_count
from gpdgeo.io.raster_cells import block_ends
from gpdgeo.io.raster_geotiff import GeoTiffTarget

# GDAL would otherwise fill a twentieth of the machine's memory with blocks that it reads once.
_CACHE_BYTES = 64 * 2**20
_WORTH_A_NOTE = 10_000_000


class CogTarget(GeoTiffTarget):
    """A `Target` that makes a GeoTIFF and copies it, since a COG's blocks must lie in a set order."""

    def open(self, work: Path, draft: Path) -> None:
        self._plain, self._copies, self._cog = work / "plain", work / "copies", draft
        Path(f"{self._plain}.aux.xml").unlink(missing_ok=True)
        shutil.rmtree(self._copies, ignore_errors=True)
        super().open(work, self._plain)

    def finish(self) -> None:
        super().finish()
        if self.arrays[0].size > _WORTH_A_NOTE:
            progress.note(f"Building the overviews of {self._cog.name}.")
        self._copies.mkdir()
        _copy(self._plain, self._copies / "cog")
        if (sidecar := Path(f"{self._plain}.aux.xml")).exists():
            sidecar.replace(f"{self._cog}.aux.xml")
        (self._copies / "cog").replace(self._cog)


def _copy(source: Path, path: Path) -> None:
    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(source) as dataset:
            try:
                rasterio.shutil.copy(dataset, path, driver="COG", **_options(dataset))
            except CPLE_BaseError as error:
                raise OSError(errno.EIO, str(error)) from None
        # GDAL only logs a write that fails while it closes the file, as one to a full disk does.
        with rasterio.open(path) as dataset:
            size = path.stat().st_size
            if not all(0 < end <= size for end in block_ends(dataset)):
                raise OSError(errno.EIO, "not all blocks were stored")


def _options(dataset: Any) -> dict[str, Any]:
    return {
        "blocksize": 512,
        "compress": "deflate",
        "level": 4,
        "predictor": "floating_point" if np.dtype(dataset.dtypes[0]).kind == "f" else "no",
        "bigtiff": "if_safer",
        "overview_resampling": "mode" if _holds_classes(dataset) else "average",
        "num_threads": worker_count(),
    }


def _holds_classes(dataset: Any) -> bool:
    """Bare integers count as classes: a mode of heights is a height, but a mean of classes is no class."""
    if Legend.from_band(dataset, 1) or dataset.descriptions[0] in ("classes", "cluster"):
        return True
    measured = (dataset.scales[0], dataset.offsets[0]) != (1, 0) or "units" in dataset.tags()
    return np.dtype(dataset.dtypes[0]).kind in "iu" and not measured
