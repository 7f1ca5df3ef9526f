"""GeoTIFFs of signed bytes, in which a QGIS with GDAL before 3.7 takes -1 for 255."""

from __future__ import annotations

import json
import math
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from .vrt import Band

_BITS, _SAMPLE_FORMAT, _NODATA = 258, 339, 42113
_TEXT, _SHORT, _SIGNED = 2, 3, 2


def restore(source: str, bands: list[Band]) -> list[Band] | None:
    """The bands with the codes that the file holds, or None unless QGIS misreads them."""
    tags: dict[int, int | str] = {}
    if any(band.data_type == "Byte" for band in bands):
        with suppress(OSError, ValueError, struct.error), Path(source).open("rb") as file:
            tags = _tags(file)
    if (tags.get(_BITS), tags.get(_SAMPLE_FORMAT)) != (8, _SIGNED):
        return None
    nodata = float(tags.get(_NODATA, "nan"))
    return [_signed(band, nodata) if band.source.isdigit() else band for band in bands]


def _signed(band: Band, nodata: float) -> Band:
    hidden = list(band.hidden)
    if band.nodata is not None and band.nodata >= 0:
        hidden.append((band.nodata, band.nodata))
    # The user hid and colored the codes that QGIS shows.
    codes = [_code(shown) for shown in range(256) if any(low <= shown <= high for low, high in hidden)]
    # QGIS drops a negative nodata value, as one that a byte cannot hold.
    missing = nodata if nodata < 0 else next(iter(codes), math.nan)
    legend = {
        key: json.dumps({_code(int(shown)): entry for shown, entry in json.loads(text).items()})
        for key, text in band.tags.items()
    }
    return replace(
        band,
        data_type="Int8",
        nodata=None if math.isnan(missing) else missing,
        hidden=tuple((code, code) for code in codes if code != missing),
        tags=legend,
    )


def _code(shown: int) -> int:
    return shown - 256 if shown > 127 else shown


def _tags(file: BinaryIO) -> dict[int, int | str]:
    """How the first image stores its cells, which QGIS does not give out. Empty if it is no TIFF."""
    start = file.read(4)
    if start not in (b"II*\0", b"II+\0", b"MM\0*", b"MM\0+"):
        return {}
    order, is_big = "<" if start[:2] == b"II" else ">", b"+" in start
    pointer, width = ("Q", 8) if is_big else ("I", 4)

    def read(layout: str) -> tuple:
        return struct.unpack(order + layout, file.read(struct.calcsize(order + layout)))

    file.seek(width)
    file.seek(*read(pointer))
    entries = [read(f"HH{pointer}{width}s") for _ in range(*read("Q" if is_big else "H"))]
    tags: dict[int, int | str] = {}
    for tag, kind, count, content in entries:
        if tag in (_BITS, _SAMPLE_FORMAT, _NODATA) and kind in (_TEXT, _SHORT):
            size = count if kind == _TEXT else 2 * count
            if size > width:
                file.seek(*struct.unpack(order + pointer, content))
                content = file.read(size)
            if kind == _TEXT:
                tags[tag] = content.partition(b"\0")[0].decode()
            else:
                tags[tag] = struct.unpack_from(order + "H", content)[0]
    return tags
