"""The colors and names of a map's classes."""

from __future__ import annotations

import colorsys
import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from defusedxml import DefusedXmlException, ElementTree
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from gpdgeo.core.errors import InputError

_HEX = re.compile(r"#[0-9a-f]{6}([0-9a-f]{2})?")
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# GDAL's numbers for what a column of a raster attribute table holds.
_NAME_USAGE, _CODE_USAGE, _COLOR_USAGES = "2", "5", ("6", "7", "8")


@dataclass(frozen=True)
class Legend:
    """Colors, as ``#rrggbb`` or ``#rrggbbaa``, and names, both by class code. Either may be empty.

    Examples
    --------
    >>> legend = Legend(colors={1: "#1b7837"}, names={1: "forest"})
    >>> legend.name(1), legend.name(2), legend.color(1)
    ('forest', '2', '#1b7837')
    >>> legend.attrs()
    {'palette': '{"1": "#1b7837"}', 'class_names': '{"1": "forest"}'}
    """

    colors: dict[int, str] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, array: xr.DataArray) -> Legend:
        """Read it from the attributes or, for what they lack, from the file that rioxarray opened."""
        own = cls._from_attrs(array.attrs)
        stored = cls() if own.colors and own.names else _from_source(array)
        return cls(own.colors or stored.colors, own.names or stored.names)

    @classmethod
    def from_band(cls, dataset: Any, band: int) -> Legend:
        """Read it from one band of an open rasterio dataset."""
        tagged = cls()
        # Other programs may use tags of the same names for something else.
        with suppress(InputError):
            tagged = cls._from_attrs(dataset.tags(band))
        described = _from_xml(dataset, band)
        names = tagged.names or described.names
        if dataset.colorinterp[band - 1] != ColorInterp.palette:
            return cls(tagged.colors or described.colors, names)
        table = {code: _color(rgba) for code, rgba in dataset.colormap(band).items()}
        # The tag is exact, where a TIFF pads its table and drops opacity, but it can go stale.
        if tagged.colors and all(table.get(code, c)[:7] == c[:7] for code, c in tagged.colors.items()):
            return cls(tagged.colors, names)
        return cls(_without_padding(table, names), names)

    @classmethod
    def _from_attrs(cls, attrs: Mapping[Any, Any]) -> Legend:
        colors = {code: _color(color) for code, color in _by_code(attrs, "palette").items()}
        names = {code: str(name) for code, name in _by_code(attrs, "class_names").items()}
        return cls(colors, names or _flag_names(attrs))

    def __bool__(self) -> bool:
        return bool(self.colors or self.names)

    def attrs(self) -> dict[str, str]:
        """The attributes that carry it. They are text, so that any file format can hold them."""
        return {
            key: json.dumps({str(int(code)): part[code] for code in sorted(part)}, ensure_ascii=False)
            for key, part in (("palette", self.colors), ("class_names", self.names))
            if part
        }

    def axis(self, codes: Any) -> xr.Variable:
        """The coordinate of a layer for each class. It carries the names, for the bands of a file."""
        return xr.Variable("class", codes, Legend(names=self.names).attrs())

    def color(self, code: int) -> str:
        """The stored color, or one that depends on the code alone, so that maps agree with each other."""
        code = int(code)
        if code in self.colors:
            return self.colors[code]
        # Summing the digits keeps codes such as 10, 20, 30 as far apart in hue as 1, 2, 3.
        step = sum(map(int, str(abs(code)))) + 4 * (abs(code) // 100) + 11 * (code < 0)
        hue = (0.58 + step * _GOLDEN_RATIO) % 1
        rgb = colorsys.hls_to_rgb(hue, (0.45, 0.62, 0.36, 0.72)[(code + code // 40) % 4], 0.55)
        return _color([round(255 * part) for part in rgb])

    def name(self, code: int) -> str:
        """The stored name, or the code as text."""
        return self.names.get(int(code), str(int(code)))


def _by_code(attrs: Mapping[Any, Any], key: str) -> dict[int, Any]:
    given = attrs.get(key)
    if given is None:
        return {}
    try:
        entries = json.loads(given) if isinstance(given, str) else given
        return {_code(code): entry for code, entry in entries.items()}
    except (ValueError, TypeError, AttributeError) as error:
        example = "#1b7837" if key == "palette" else "forest"
        raise InputError(
            f"the attribute {key!r} is {given!r:.60}. Key it by class code, as in {{1: {example!r}}}."
        ) from error


def _code(value: Any) -> int:
    if not float(value).is_integer():
        raise ValueError(value)
    return int(float(value))


def _color(given: Any) -> str:
    text = given.lower() if isinstance(given, str) else ""
    if not text:
        with suppress(TypeError, ValueError):
            text = "#" + "".join(f"{part:02x}" for part in given)
    if not _HEX.fullmatch(text):
        raise InputError(
            f"the palette holds the color {given!r}. Write '#rrggbb', or three whole numbers from 0 to 255."
        )
    return text[:7] if text[7:] == "ff" else text


def _flag_names(attrs: Mapping[Any, Any]) -> dict[int, str]:
    values, meanings = attrs.get("flag_values"), attrs.get("flag_meanings")
    if values is None or meanings is None:
        return {}
    codes = re.findall(r"-?[\d.]+", values) if isinstance(values, str) else np.ravel(values)
    words = meanings.split() if isinstance(meanings, str) else meanings
    try:
        return {_code(code): str(word) for code, word in zip(codes, words, strict=True)}
    except (ValueError, TypeError):
        return {}


def _without_padding(table: dict[int, str], names: Mapping[int, str]) -> dict[int, str]:
    """Drop the black that fills a table's unused codes. A named or lone black entry is a class."""
    black = {code for code, color in table.items() if color.startswith("#000000")}
    unused = {code for code in black if code - 1 in black or code + 1 in black}
    return {code: color for code, color in table.items() if code not in unused or code in names}


def _from_source(array: xr.DataArray) -> Legend:
    source = array.encoding.get("source")
    if not isinstance(source, str) or not Path(source).is_file():
        return Legend()
    bands = np.ravel(array.coords["band"]).tolist() if "band" in array.coords else []
    with suppress(RasterioError), warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(source) as dataset:
            if dataset.count == 1:
                return Legend.from_band(dataset, 1)
            if len(bands) == 1 and bands[0] in dataset.indexes:
                return Legend.from_band(dataset, int(bands[0]))
    return Legend()


def _from_xml(dataset: Any, band: int) -> Legend:
    """Category names and the attribute table, which rasterio does not expose."""
    file = dataset.name if dataset.driver == "VRT" else f"{dataset.name}.aux.xml"
    try:
        element = ElementTree.parse(file).find(f"*[@band='{band}']")
    except (OSError, ElementTree.ParseError, DefusedXmlException):
        return Legend()
    if element is None:
        return Legend()
    categories = {code: c.text for code, c in enumerate(element.findall("CategoryNames/Category")) if c.text}
    table, tabled = element.find("GDALRasterAttributeTable"), Legend()
    if table is not None:
        with suppress(ValueError, IndexError):
            tabled = _from_table(table)
    return Legend(tabled.colors, categories or tabled.names)


def _from_table(table: Any) -> Legend:
    columns = table.findall("FieldDefn")

    def find(tag: str, text: str) -> list[int]:
        return [i for i, column in enumerate(columns) if column.findtext(tag, "").casefold() == text]

    code = find("Usage", _CODE_USAGE) or find("Name", "value")
    name = find("Usage", _NAME_USAGE) or find("Type", "2")
    rgb = [i for usage in _COLOR_USAGES for i in find("Usage", usage)]
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    colors, names = {}, {}
    for number, row in enumerate(table.findall("Row")):
        cells = [cell.text or "" for cell in row.findall("F")]
        key = _code(cells[code[0]] if code else first + number * step)
        if name and cells[name[0]]:
            names[key] = cells[name[0]]
        if len(rgb) == 3:
            scale = 255 if rgb[0] in find("Type", "1") else 1
            colors[key] = _color([min(255, round(float(cells[i]) * scale)) for i in rgb])
    return Legend(colors, names)
