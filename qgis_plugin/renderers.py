"""Ramps and class colors for one band or one field."""

from __future__ import annotations

import colorsys
import math
from array import array
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsPalettedRasterRenderer,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsSingleBandPseudoColorRenderer,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QLocale
from qgis.PyQt.QtGui import QColor

from . import compat
from .bands import stored_legend

_SAMPLE_SIDE = 500
# QGIS stands still while a layer is styled, so a larger map's legend lists its palette unchecked.
_CELLS_SEARCHED = 4_000_000
_BANDS_SAMPLED = 8
_STEPS = 7
_OUTLINE, _NO_VALUE = "#616e7c", "#d5dbe1"


def color_band(
    layer: QgsRasterLayer, band: int, scale: str, colors: Sequence[str], others: Sequence[int] = ()
) -> None:
    """Draw a band with a ramp that suits the `others` too. `scale` names the ramp, and may fix its ends."""
    spread = others[:: -max(1, math.ceil(len(others) / _BANDS_SAMPLED))]
    sample = sorted(value for each in (band, *spread) for value in _sample(layer, each))
    (low, high), ramp = _limits(sample, scale), _ramp(colors)
    function = QgsColorRampShader(low, high, ramp.clone())
    shares = [i / (len(colors) - 1) for i in range(len(colors))]
    values = [low + share * (high - low) for share in shares]
    function.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(v, QColor(colors[i]), _text(v)) for i, v in enumerate(values)]
    )
    legend = QgsColorRampLegendNodeSettings()
    number_format = legend.numericFormat().clone()
    number_format.setNumberDecimalPlaces(max(6, 3 - math.floor(math.log10(high - low))))
    legend.setNumericFormat(number_format)
    function.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(function)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def outline(layer: QgsVectorLayer) -> None:
    """Draw polygons as thin lines, through which the map below shows."""
    look = {"style": "no", "outline_color": _OUTLINE, "outline_width": "0.1"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsFillSymbol.createSimple(look)))


def classify_band(layer: QgsRasterLayer, band: int) -> None:
    """Draw a band of class codes with the colors and names in its file."""
    provider = layer.dataProvider()
    legend = stored_legend(provider, band)
    codes = set(legend.colors) | set(legend.names)
    if not codes or layer.width() * layer.height() <= _CELLS_SEARCHED:
        codes = {int(entry.value) for entry in QgsPalettedRasterRenderer.classDataFromRaster(provider, band)}
    else:
        codes |= {int(value) for value in _sample(layer, band)}
    if provider.sourceHasNoDataValue(band):
        codes -= {provider.sourceNoDataValue(band)}
    classes = [
        QgsPalettedRasterRenderer.Class(
            code,
            _color(legend.colors[code]) if code in legend.colors else class_color(code),
            legend.names.get(code, str(code)),
        )
        for code in sorted(codes)
    ]
    layer.setRenderer(QgsPalettedRasterRenderer(provider, band, classes))


def color_field(layer: QgsVectorLayer, field: str, scale: str, colors: Sequence[str]) -> None:
    """Draw a numeric field in steps of a ramp that end on round numbers."""
    request = QgsFeatureRequest().setFlags(compat.NO_GEOMETRY)
    request.setSubsetOfAttributes([field], layer.fields())
    found = (feature[field] for feature in layer.getFeatures(request))
    values = sorted(value for value in found if isinstance(value, (int, float)) and math.isfinite(value))
    breaks, ramp = _breaks(*_limits(values, scale)), _ramp(colors)
    ranges, last = [], len(breaks) - 2
    for i in range(last + 1):
        low, high = breaks[i : i + 2]
        label = f"{_text(low)} to {_text(high)}"
        # A feature outside every range would not be drawn.
        if values and i == 0 and values[0] < low:
            low, label = values[0], f"up to {_text(high)}"
        if values and i == last and values[-1] > high:
            high, label = values[-1], f"over {_text(low)}"
        ranges.append(QgsRendererRange(low, high, _symbol(layer, ramp.color(i / max(last, 1))), label))
    renderer = QgsGraduatedSymbolRenderer(field, ranges)
    renderer.setSourceSymbol(_symbol(layer, ramp.color(0.5)))
    renderer.setSourceColorRamp(ramp)
    layer.setRenderer(renderer)


def classify_field(layer: QgsVectorLayer, field: str, colors: Mapping[str, str]) -> None:
    """Draw a field of classes. Those in `colors` come first, in its order."""
    found = layer.uniqueValues(layer.fields().indexOf(field))
    values = {value for value in found if isinstance(value, (str, int, float))}
    classes: list[tuple[Any, QColor]] = [
        (value, _color(color)) for value, color in colors.items() if value in values
    ]
    for number, value in enumerate(sorted(values - set(colors)), len(colors) + 1):
        classes.append((value, class_color(value if isinstance(value, int) else number)))
    categories = [QgsRendererCategory(value, _symbol(layer, color), str(value)) for value, color in classes]
    if len(values) < len(found):
        categories.append(QgsRendererCategory(None, _symbol(layer, QColor(_NO_VALUE)), "no value"))
    layer.setRenderer(QgsCategorizedSymbolRenderer(field, categories))


def _sample(layer: QgsRasterLayer, band: int) -> list[float]:
    """The known values on a coarse grid, sorted."""
    size = min(layer.width(), _SAMPLE_SIDE), min(layer.height(), _SAMPLE_SIDE)
    block = layer.dataProvider().block(band, layer.extent(), *size)
    nodata = block.noDataValue()
    block.convert(Qgis.DataType.Float64)
    return sorted(v for v in array("d", bytes(block.data())) if math.isfinite(v) and v != nodata)


def _limits(values: Sequence[float], scale: str) -> tuple[float, float]:
    """Round ends for a ramp, from sorted values. A few extreme ones must not wash out the rest."""
    if scale == "confidence" or not values:
        return 0.0, 1.0
    trimmed = round(0.002 * (len(values) - 1))
    low, high = values[trimmed], values[-1 - trimmed]
    if low == high:
        low, high = values[0], values[-1]
    if scale == "differences":
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-12 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    digits = 1 - math.floor(math.log10(high - low))
    unit = 10.0**-digits
    return round(math.floor(low / unit) * unit, digits), round(math.ceil(high / unit) * unit, digits)


def _breaks(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that cover the span in about `_STEPS` steps."""
    power = math.floor(math.log10((high - low) / _STEPS))
    steps = (factor * 10.0**power for factor in (1, 2, 5, 10))
    step = next(step for step in steps if (high - low) / step <= _STEPS + 2)
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return [round(i * step, -power) for i in range(first, last + 1)]


def _text(value: float) -> str:
    return QLocale().toString(float(value), "g", 12)


def _ramp(colors: Sequence[str]) -> QgsGradientColorRamp:
    stops = [QgsGradientStop(i / (len(colors) - 1), QColor(colors[i])) for i in range(1, len(colors) - 1)]
    return QgsGradientColorRamp(QColor(colors[0]), QColor(colors[-1]), False, stops)


def _color(text: str) -> QColor:
    """Qt would take the first pair of ``#rrggbbaa`` for the opacity."""
    return QColor(f"#{text[7:]}{text[1:7]}")


def class_color(code: int) -> QColor:
    """The engine's color for a class that has none, so that the map agrees with its report."""
    step = sum(map(int, str(abs(code)))) + 4 * (abs(code) // 100) + 11 * (code < 0)
    hue = (0.58 + step * (5**0.5 - 1) / 2) % 1
    parts = colorsys.hls_to_rgb(hue, (0.45, 0.62, 0.36, 0.72)[(code + code // 40) % 4], 0.55)
    return QColor(*(round(255 * part) for part in parts))


def _symbol(layer: QgsVectorLayer, color: QColor) -> QgsSymbol:
    shapes = QgsWkbTypes.GeometryType
    outline: dict[str, Any] = {"outline_color": _OUTLINE, "outline_width": "0.1"}
    if layer.geometryType() == shapes.PointGeometry:
        symbol = QgsMarkerSymbol.createSimple({**outline, "size": "2.6"})
    elif layer.geometryType() == shapes.LineGeometry:
        symbol = QgsLineSymbol.createSimple({"line_width": "0.6"})
    else:
        symbol = QgsFillSymbol.createSimple(outline)
    symbol.setColor(color)
    return symbol
