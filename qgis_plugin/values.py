"""From the values of a dialog, a model or a script to the engine's options."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsUnitTypes,
    QgsVectorLayer,
)

from . import compat, features, rasters
from .parameters import NUMBERS, is_typed_list

_GAP_WORDS = re.compile(r"holes|-?\d+([,\s]+-?\d+)*")


def is_empty(value: Any) -> bool:
    """Whether a value was left out. QGIS 3 says so with a null QVariant too."""
    if isinstance(value, (str, list, tuple)):
        return not (value.strip() if isinstance(value, str) else value)
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())


def evaluated(value: Any, context: QgsProcessingContext) -> Any:
    """The result of an expression, or else the value as it is."""
    return value.value(context.expressionContext())[0] if isinstance(value, QgsProperty) else value


def form_of(value: Any, context: QgsProcessingContext) -> str | None:
    """Whether a value stands for "features" or a "raster"."""
    value = evaluated(value, context)
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        return "features"
    if isinstance(value, (str, Path)) and not is_empty(value):
        value = QgsProcessingUtils.mapLayerFromString(str(value), context)
    if isinstance(value, QgsVectorLayer):
        return "features"
    return "raster" if isinstance(value, QgsRasterLayer) else None


def normalized(entry: dict[str, Any], given: dict[str, Any], context: QgsProcessingContext) -> dict[str, Any]:
    """The values as widgets would give them, since scripts name choices and pass lists and codes."""
    values = {name: str(value) if isinstance(value, Path) else value for name, value in given.items()}
    for item in entry["parameters"]:
        name = item["name"]
        value = evaluated(values.get(name), context)
        parts = list(value) if isinstance(value, (list, tuple)) else [value]
        if is_empty(value):
            values[name] = values.get(name) if item["kind"] == "flag" else None
        elif item["kind"] == "choice":
            indexes = [_index(item, word) for part in parts for word in str(part).split(",")]
            values[name] = indexes if item["multiple"] or len(indexes) > 1 else indexes[0]
        elif is_typed_list(item):
            values[name] = "; ".join(map(str, parts))
        elif "words" in item and _GAP_WORDS.fullmatch(words := ",".join(map(str, parts)).strip()):
            if not is_empty(values.get(item["words"])):
                raise QgsProcessingException(f"Give {name} or {item['words']}, not both.")
            values[name], values[item["words"]] = None, words
        elif item["kind"] == "text":
            values[name] = ",".join(map(str, parts))
        elif item["kind"] in ("raster", "vector") and item["multiple"]:
            values[name] = [str(part) if isinstance(part, Path) else part for part in parts]
    return {name: value for name, value in values.items() if value is not None}


def _index(item: dict[str, Any], word: str) -> int:
    choices, word = item["choices"], word.strip()
    if word in choices:
        return choices.index(word)
    if re.fullmatch(r"\d+(\.0)?", word) and float(word) < len(choices):
        return int(float(word))
    raise QgsProcessingException(f"“{item['label']}” cannot be {word!r}. Choices: {', '.join(choices)}.")


class Inputs:
    """The inputs of one run. They are gathered on the main thread, and written on the worker's."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        items: list[dict[str, Any]],
        values: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm, self._values, self._context = algorithm, values, context
        self._items = {item["name"]: item for item in items}
        self._options: dict[str, list[Any]] = {}
        self._switches: list[str] = []
        self.sources: list[str] = []
        """Where the input layers come from."""
        for name, item in self._items.items():
            if name in values:
                self._gather(item)
            elif item["required"]:
                raise QgsProcessingException(f"“{item['label']}” needs a value.")
        self.per_meter = self._units_per_meter()
        """The engine's distances are in the input's units, and a dialog's are in meters."""
        # In a cycle with the algorithm, open layers would be left to the collector, on any thread.
        del self._algorithm, self._context

    def arguments(self, folder: Path, feedback: Any) -> list[str]:
        """The words of the command. Layers that the engine cannot read as they are go into `folder`."""
        words = []
        for option, parts in self._options.items():
            for number, part in enumerate(parts):
                text = part
                if not isinstance(part, str):
                    own = folder / f"{option.strip('-').lower()}{number}"
                    own.mkdir()
                    text = part.write(own, feedback)
                words.append(text if option == "INPUT" else f"{option}={text}")
        return words + self._switches

    def _gather(self, item: dict[str, Any]) -> None:
        option = item["option"]
        if item["kind"] == "flag":
            on = self._read("Boolean", item["name"])
            if on != bool(item["default"]):
                self._switches.append(option if on else f"--no-{option[2:]}")
            return
        parts = self._parts(item)
        earlier = self._options.setdefault(option, [])
        if parts and earlier and not item["multiple"]:
            first, second = (other["label"] for other in self._items.values() if other["option"] == option)
            raise QgsProcessingException(f"Fill in only one of “{first}” and “{second}”.")
        if parts != [str(item["default"])]:
            earlier += [part for part in parts if part not in earlier] if earlier else parts

    def _read(self, kind: str, name: str, *more: Any) -> Any:
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, name, self._context, *more)

    def _parts(self, item: dict[str, Any]) -> list[Any]:
        name, kind, value = item["name"], item["kind"], self._values[item["name"]]
        if kind in ("vector", "raster", "layer"):
            return self._layers(item)
        if kind in NUMBERS:
            words = _numbers(item, value) if item["multiple"] else [evaluated(value, self._context)]
            return [self._number(item, word) for word in words]
        if kind == "text":
            return _phrases(value) if item["multiple"] else [value.strip()]
        if kind == "choice":
            return [item["choices"][index] for index in (value if item["multiple"] else [value])]
        if kind == "field":
            many = "Strings" if hasattr(self._algorithm, "parameterAsStrings") else "Fields"
            return self._read(many, name) if item["multiple"] else [self._read("String", name)]
        if kind == "band":
            bands = self._read("Ints", name) if item["multiple"] else [self._read("Int", name)]
            # The widget gives -1 for "Not set".
            return [str(band) for band in bands if band != -1]
        if kind == "crs":
            crs = self._read("Crs", name)
            if not crs.isValid() and isinstance(value, str):
                raise QgsProcessingException(f"“{item['label']}” is not a known CRS: {value}.")
            return [_crs_text(crs)] if crs.isValid() else []
        if kind == "extent":
            box = self._read("Extent", name, self._grid_crs(name))
            return [f"{box.xMinimum()!r},{box.yMinimum()!r},{box.xMaximum()!r},{box.yMaximum()!r}"]
        return [str(Path(self._read("File", name)).absolute())]

    def _layers(self, item: dict[str, Any]) -> list[Any]:
        name, value = item["name"], self._values[item["name"]]
        if item["kind"] == "vector" and not item["multiple"]:
            exports = [features.prepare(self._algorithm, self._values, name, self._context)]
            if isinstance(value, QgsProcessingFeatureSourceDefinition):
                value = evaluated(value.source, self._context)
                layers = [QgsProcessingUtils.mapLayerFromString(str(value), self._context)]
            else:
                layers = [self._read("VectorLayer", name)]
        else:
            single = "RasterLayer" if item["kind"] == "raster" else "Layer"
            layers = self._read("LayerList", name) if item["multiple"] else [self._read(single, name)]
            exports = [self._export(layer) for layer in layers]
        if None in exports or (item["multiple"] and len(exports) < len(value)):
            raise QgsProcessingException(f"“{item['label']}” could not be loaded from {value}.")
        self.sources += [layer.source() for layer in layers if layer is not None]
        return exports

    def _export(self, layer: QgsMapLayer | None) -> Any:
        if isinstance(layer, QgsRasterLayer):
            return rasters.prepare(layer, self._context)
        return features.prepare_layer(layer, self._context) if isinstance(layer, QgsVectorLayer) else None

    def _grid_crs(self, extent: str) -> QgsCoordinateReferenceSystem:
        """The CRS in which the engine reads an extent. With no input to give one, it is the extent's own."""
        if "GRID_CRS" in self._values and (crs := self._read("Crs", "GRID_CRS")).isValid():
            return crs
        samples = self._read("Source", "SAMPLES") if "SAMPLES" in self._values else None
        if samples is not None and samples.sourceCrs().isValid():
            return samples.sourceCrs()
        if "INPUT" in self._items or "GRID_CRS" not in self._items:
            return self._input_crs()
        if (crs := self._read("ExtentCrs", extent)).isValid():
            self._options[self._items["GRID_CRS"]["option"]] = [_crs_text(crs)]
        return crs

    def _input_crs(self) -> QgsCoordinateReferenceSystem:
        if "INPUT" not in self._items:
            return QgsCoordinateReferenceSystem()
        if self._items["INPUT"]["kind"] == "vector":
            return self._read("Source", "INPUT").sourceCrs()
        return self._read("RasterLayer", "INPUT").crs()

    def _units_per_meter(self) -> float:
        if not any(item["kind"] == "distance" for item in self._items.values()):
            return 1.0
        crs = self._input_crs()
        return _per_meter(crs) if crs.isValid() and not crs.isGeographic() else 1.0

    def _number(self, item: dict[str, Any], word: Any) -> str:
        try:
            number = float(word)
        except (TypeError, ValueError):
            raise QgsProcessingException(f"“{item['label']}” must be a number, not {word!r}.") from None
        if item["kind"] == "distance":
            number *= self._units_per_meter()
        return str(word if isinstance(word, int) and number == word else number).removesuffix(".0")


def _per_meter(crs: QgsCoordinateReferenceSystem) -> float:
    """PROJ's word comes first, since QGIS 3 takes the survey foot for a foot and knows few other units."""
    proj = crs.toProj()
    if factor := re.search(r"\+to_meter=(\S+)", proj):
        return 1 / float(factor[1])
    if "+units=us-ft" in proj:
        return 3937 / 1200
    return QgsUnitTypes.fromUnitToUnitFactor(compat.METERS, crs.mapUnits())


def _crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(compat.WKT_PREFERRED)


def _numbers(item: dict[str, Any], text: str) -> list[str]:
    if re.search(r"\d,\d", text) and re.search(r"\d[;\s]+-?\d|\d,\s", text):
        raise QgsProcessingException(
            f"“{item['label']}” is unclear: {text!r}. Write decimals with a point, as in 0.8, 2.5."
        )
    return re.findall(r"[^,;\s]+", text)


def _phrases(text: str) -> list[str]:
    """Semicolons part them, and so do the spaces in ``nugget=0 kappa=1.5``."""
    parts = [part.strip() for part in text.split(";") if part.strip()]
    return [p for part in parts for p in (part.split() if _are_pairs(part) else [part])]


def _are_pairs(text: str) -> bool:
    return all("=" in word for word in text.split())
