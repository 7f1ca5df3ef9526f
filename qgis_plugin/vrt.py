"""GDAL virtual rasters: a few lines of XML that relabel a file of any size without copying a cell."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field
from html import escape
from pathlib import Path


@dataclass(frozen=True)
class Band:
    """A band of the source, and how it is to be read."""

    source: str
    """Its number, or ``mask,1`` for the source's mask."""
    data_type: str
    name: str = ""
    nodata: float | None = None
    hidden: tuple[tuple[float, float], ...] = ()
    """Further values that are missing, as ranges that include both ends."""
    scale: float = 1.0
    offset: float = 0.0
    alpha: bool = False
    tags: dict[str, str] = field(default_factory=dict)
    class_tables: str = ""
    """XML for category names and the attribute table."""


@dataclass(frozen=True)
class Grid:
    """Where the cells are."""

    width: int
    height: int
    west: float
    south: float
    east: float
    north: float
    crs: str

    @property
    def cell(self) -> tuple[float, float]:
        return (self.east - self.west) / self.width, (self.north - self.south) / self.height


def write_vrt(path: Path, source: str, grid: Grid, bands: list[Band]) -> None:
    """Write a view of `source`, a name that GDAL opens. Masks for hidden values go beside it."""
    elements = []
    for number, band in enumerate(bands, 1):
        parts = [
            _element("Description", band.name) if band.name else "",
            _element("NoDataValue", repr(band.nodata)) if band.nodata is not None else "",
            _element("Scale", repr(band.scale)) + _element("Offset", repr(band.offset)),
            _element("ColorInterp", "Alpha") if band.alpha else "",
            "<Metadata>",
            *(
                f'<MDI key="{escape(key)}">{escape(text, quote=False)}</MDI>'
                for key, text in band.tags.items()
            ),
            "</Metadata>",
            band.class_tables,
            _source(source, band.source),
        ]
        if band.hidden:
            # A mask has bytes, for which GDAL would compare in single precision. This file makes it double.
            mask = path.with_name(f"{path.stem}.mask{number}.vrt")
            _write(mask, grid, [_band(1, "Float64", _source(source, band.source, _lookup(band.hidden)))])
            parts += ['<MaskBand><VRTRasterBand dataType="Byte">', _source(str(mask), "1")]
            parts += ["</VRTRasterBand></MaskBand>"]
        elements.append(_band(number, band.data_type, "".join(parts)))
    _write(path, grid, elements)


def _lookup(hidden: tuple[tuple[float, float], ...]) -> str:
    """A table that gives 0 inside the ranges and 255 outside, with no number between its steps."""
    largest = sys.float_info.max
    merged: list[list[float]] = []
    for low, high in sorted((max(low, -largest), min(high, largest)) for low, high in hidden):
        if merged and low <= math.nextafter(merged[-1][1], math.inf):
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    steps = {}
    for low, high in merged:
        below, above = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        steps.update({below: 255, low: 0, high: 0, above: 255})
    return ",".join(f"{value!r}:{shown}" for value, shown in steps.items() if math.isfinite(value))


def _write(path: Path, grid: Grid, bands: list[str]) -> None:
    transform = (grid.west, grid.cell[0], 0.0, grid.north, 0.0, -grid.cell[1])
    lines = [
        f'<VRTDataset rasterXSize="{grid.width}" rasterYSize="{grid.height}">',
        _element("SRS", grid.crs) if grid.crs else "",
        _element("GeoTransform", ", ".join(map(repr, transform))),
        *bands,
        "</VRTDataset>",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")


def _band(number: int, data_type: str, content: str) -> str:
    return f'<VRTRasterBand dataType="{data_type}" band="{number}">{content}</VRTRasterBand>'


def _source(name: str, band: str, lookup: str = "") -> str:
    content = _element("SourceFilename", name) + _element("SourceBand", band)
    if lookup:
        return f"<ComplexSource>{content}{_element('LUT', lookup)}</ComplexSource>"
    return f"<SimpleSource>{content}</SimpleSource>"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text, quote=False)}</{tag}>"
