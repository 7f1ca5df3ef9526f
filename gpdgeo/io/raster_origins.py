"""The files on disk that a GDAL dataset takes its cells from, however indirectly."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import rasterio
from rasterio.errors import RasterioError

from gpdgeo.io.raster_chunks import Stamp

_ARCHIVE = re.compile(r"(?:/vsi(?:zip|tar|gzip|7z|rar)/\{?)+(.*)")
_VARIABLE = re.compile(r'\w{2,}:(?:"([^"]+)"|((?:\w:)?[^:]+)):')


def origin_stamps(names: Iterable[str]) -> list[Stamp]:
    """The state of each file behind a dataset's list of files.

    GDAL's list stops at a VRT within a VRT, and has names such as ``/vsizip/a.zip/b.tif`` that are not
    on the disk. A change behind those must show too, or a resumed job would mix old cells with new.
    """
    stamps: dict[str, Stamp] = {}
    waiting = list(names)
    while waiting:
        path = _holder(waiting.pop())
        if (real := os.path.realpath(path)) in stamps:
            continue
        stamps[real] = Stamp.of(path)
        if path.lower().endswith(".vrt") and stamps[real].state:
            with suppress(RasterioError), rasterio.open(path) as dataset:
                waiting += dataset.files
    return list(stamps.values())


def _holder(name: str) -> str:
    """The container of a variable, or the archive of a member. Otherwise the name itself."""
    if (variable := _VARIABLE.match(name)) and not Path(name).exists():
        return _holder(variable[1] or variable[2])
    if archive := _ARCHIVE.match(name):
        member = Path(archive[1].replace("}", ""))
        return next((str(path) for path in (member, *member.parents) if path.is_file()), name)
    return name
