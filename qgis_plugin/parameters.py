"""A native Processing parameter for each input and output of the catalog."""

from __future__ import annotations

from typing import Any

from qgis import core

from . import compat

NUMBERS = ("integer", "number", "distance")


def is_typed_list(item: dict[str, Any]) -> bool:
    """Whether several values share one line of text, for want of a widget."""
    return item["multiple"] and item["kind"] in (*NUMBERS, "text")


def for_input(item: dict[str, Any]) -> core.QgsProcessingParameterDefinition:
    """The definition of an input."""
    parameter = _typed_list(item) if is_typed_list(item) else _widget(item)
    flags = parameter.flags()
    if not item["required"] and item["default"] is None and item["kind"] != "flag":
        flags |= compat.PARAMETER_OPTIONAL
    if item["advanced"]:
        flags |= compat.PARAMETER_ADVANCED
    parameter.setFlags(flags)
    return parameter


def _typed_list(item: dict[str, Any]) -> core.QgsProcessingParameterDefinition:
    unit = " in meters" if item["kind"] == "distance" else ""
    label = f"{item['label']}{unit} (separated by {'semicolons' if item['kind'] == 'text' else 'commas'})"
    default = "; ".join(map(str, item["default"] or ())) or None
    return core.QgsProcessingParameterString(item["name"], label, default)


def _widget(item: dict[str, Any]) -> core.QgsProcessingParameterDefinition:
    kind, default, many = item["kind"], item["default"], item["multiple"]
    named = item["name"], item["label"]
    if kind in ("vector", "raster") and many:
        layers = compat.SOURCE_RASTER if kind == "raster" else compat.SOURCE_GEOMETRY
        return core.QgsProcessingParameterMultipleLayers(*named, layers)
    if kind == "vector":
        shapes = compat.SOURCE_POLYGON if item["polygons"] else compat.SOURCE_GEOMETRY
        return core.QgsProcessingParameterFeatureSource(*named, [shapes])
    if kind == "layer":
        types = [compat.SOURCE_RASTER, compat.SOURCE_POLYGON]
        return core.QgsProcessingParameterMapLayer(*named, types=types)
    if kind == "field":
        # One NA makes QGIS take a column of numbers for text. The engine reads it, and refuses real text.
        return core.QgsProcessingParameterField(*named, default, item["parent"], compat.FIELD_ANY, many)
    if kind == "band":
        return core.QgsProcessingParameterBand(*named, default, item["parent"], allowMultiple=many)
    if kind == "choice":
        index = item["choices"].index
        if default is not None:
            default = [index(choice) for choice in default] if many else index(default)
        return core.QgsProcessingParameterEnum(*named, item["choices"], many, default)
    if kind == "flag":
        return core.QgsProcessingParameterBoolean(*named, bool(default))
    if kind == "integer":
        return core.QgsProcessingParameterNumber(*named, compat.NUMBER_INTEGER, default, minValue=0)
    if kind == "number":
        return core.QgsProcessingParameterNumber(*named, compat.NUMBER_DOUBLE, default)
    if kind == "distance":
        # Tied to its layer, the widget would say degrees for lon/lat, where the engine measures meters.
        distance = core.QgsProcessingParameterDistance(*named, default, minValue=0)
        distance.setDefaultUnit(compat.METERS)
        return distance
    plain = {
        "raster": core.QgsProcessingParameterRasterLayer,
        "file": core.QgsProcessingParameterFile,
        "crs": core.QgsProcessingParameterCrs,
        "extent": core.QgsProcessingParameterExtent,
        "text": core.QgsProcessingParameterString,
    }
    return plain[kind](*named, defaultValue=default)


def for_output(item: dict[str, Any]) -> core.QgsProcessingDestinationParameter:
    """The definition of an output. Those that most runs want are made unless the user skips them."""
    kind, named = item["kind"], (item["name"], item["label"])
    usual = item["required"] or kind in ("html", "vector") or item["style"] == "confidence"
    settings = {"optional": not item["required"], "createByDefault": usual}
    if kind == "raster":
        return core.QgsProcessingParameterRasterDestination(*named, **settings)
    if kind in ("vector", "table"):
        holds = compat.SOURCE_GEOMETRY if kind == "vector" else compat.SOURCE_TABLE
        return core.QgsProcessingParameterFeatureSink(*named, holds, **settings)
    if kind == "folder":
        return core.QgsProcessingParameterFolderDestination(*named, **settings)
    # By this filter QGIS knows to list a page in the Results Viewer.
    suffixes = [".html"] if kind == "html" else item["suffixes"]
    formats = ";;".join(f"{suffix[1:].upper()} files (*{suffix})" for suffix in suffixes)
    return core.QgsProcessingParameterFileDestination(*named, formats, **settings)
