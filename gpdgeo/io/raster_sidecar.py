"""Class names in the .aux.xml beside a GeoTIFF, which is where GDAL and QGIS look for them."""

from __future__ import annotations

import re
from pathlib import Path

# These only build XML; defusedxml reads it.
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent  # nosec B405

from defusedxml.ElementTree import parse

from gpdgeo.core.legend import Legend

# The name, type and usage of each column, the last two by GDAL's numbers.
_COLUMNS = (("Value", 0, 5), ("Class", 2, 2))
_COLOR_COLUMNS = (("Red", 0, 6), ("Green", 0, 7), ("Blue", 0, 8), ("Alpha", 0, 9))
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_sidecar(path: Path, legend: Legend, bands: int) -> None:
    """Add category names and an attribute table to whatever GDAL has put there."""
    if not legend.names:
        return
    file = Path(f"{path}.aux.xml")
    root = parse(file).getroot() if file.exists() else Element("PAMDataset")
    for band in range(1, bands + 1):
        element = root.find(f"PAMRasterBand[@band='{band}']")
        if element is None:
            element = SubElement(root, "PAMRasterBand", band=str(band))
        add_classes(element, legend)
    indent(root)
    ElementTree(root).write(file, encoding="utf-8", xml_declaration=False)


def add_classes(band: Element, legend: Legend) -> None:
    """Name the classes in the element of a band, in a sidecar or a VRT."""
    names = {code: _NOT_XML.sub(" ", name) for code, name in legend.names.items()}
    if not names:
        return
    # Categories are listed by position, which cannot express negative or huge codes.
    if min(names) >= 0 and max(names) <= 65535:
        categories = SubElement(band, "CategoryNames")
        for code in range(max(names) + 1):
            SubElement(categories, "Category").text = names.get(code)
    band.append(_attribute_table(Legend(legend.colors, names)))


def _attribute_table(legend: Legend) -> Element:
    table = Element("GDALRasterAttributeTable", tableType="thematic")
    for index, column in enumerate((*_COLUMNS, *(_COLOR_COLUMNS if legend.colors else ()))):
        definition = SubElement(table, "FieldDefn", index=str(index))
        for tag, value in zip(("Name", "Type", "Usage"), column, strict=True):
            SubElement(definition, tag).text = str(value)
    for index, code in enumerate(sorted({*legend.names, *legend.colors})):
        rgba = bytes.fromhex(legend.color(code)[1:].ljust(8, "f")) if legend.colors else b""
        row = SubElement(table, "Row", index=str(index))
        for cell in (code, legend.name(code), *rgba):
            SubElement(row, "F").text = str(cell)
    return table
