"""Where the engine writes each output, and how it reaches the place that the user chose."""

from __future__ import annotations

import os
import weakref
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QUrl

from .values import evaluated, is_empty

# Features go by way of these files into a sink, which may be memory, a database or any format of QGIS.
_DRAFTS = {"vector": ".gpkg", "table": ".csv"}


class Outputs:
    """The outputs that one run was asked for."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        items: list[dict[str, Any]],
        values: dict[str, Any],
        context: QgsProcessingContext,
        sources: list[str],
    ) -> None:
        # The algorithm owns this object, and a cycle would keep its layers open after the run.
        self._algorithm, self._values = weakref.proxy(algorithm), values
        self._paths: dict[str, str] = {}
        self.items = []
        self.names: dict[str, str] = {}
        """What a model or a script wants the layers to be called."""
        taken = {_place(source): "an input of this run" for source in sources}
        self._inherited = _row_fields(algorithm, values, context)
        for item in items:
            value: Any = values.get(item["name"])
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                self.names[item["name"]], value = value.destinationName, value.sink
            value = evaluated(value, context)
            if is_empty(value):
                if item["required"]:
                    raise QgsProcessingException(f"“{item['label']}” needs a destination.")
                continue
            self.items.append(item)
            # The engine sees only copies of some layers, so it cannot guard the originals.
            if (place := _place(str(value))) is not None:
                if place in taken:
                    raise QgsProcessingException(
                        f"Cannot write {value}: it is {taken[place]}. Give “{item['label']}” another name."
                    )
                taken[place] = f"already the output “{item['label']}”"

    def arguments(self, folder: Path, context: QgsProcessingContext) -> list[str]:
        """The words of the command. Drafts go into `folder`."""
        for item in self.items:
            name, kind = item["name"], item["kind"]
            if kind in _DRAFTS:
                path = str(folder / f"{item['key']}{_DRAFTS[kind]}")
            elif kind == "raster":
                path = self._algorithm.parameterAsOutputLayer(self._values, name, context)
            else:
                path = self._algorithm.parameterAsFileOutput(self._values, name, context)
            self._paths[name] = path
        return [f"{item['option']}={Path(self._paths[item['name']]).absolute()}" for item in self.items]

    def deliver(self, written: dict[str, str], context: QgsProcessingContext) -> dict[str, Any]:
        """Fill the sinks, and return each output's path or layer id."""
        results = {}
        for item in self.items:
            name = item["name"]
            results[name] = self._fill(item, context) if item["kind"] in _DRAFTS else self._paths[name]
            results.update({page.upper(): written[page] for page in item["pages"]})
        return results

    def _fill(self, item: dict[str, Any], context: QgsProcessingContext) -> str:
        path = self._paths[item["name"]]
        if item["kind"] == "table":
            address = QUrl.fromLocalFile(path).toEncoded().data().decode()
            draft = QgsVectorLayer(f"{address}?type=csv&geomType=none&encoding=UTF-8", "", "delimitedtext")
        else:
            options = QgsVectorLayer.LayerOptions(context.transformContext(), False)
            options.skipCrsValidation = True
            draft = QgsVectorLayer(path, "", "ogr", options)
        if not draft.isValid():
            raise QgsProcessingException(f"QGIS could not read the result “{item['label']}”.")
        # The draft's key is a field of the result only if it was one of the input.
        keys, names = draft.primaryKeyAttributes(), draft.fields().names()
        kept = [i for i, name in enumerate(names) if i not in keys or name in self._inherited]
        fields = QgsFields()
        for index in kept:
            fields.append(draft.fields().at(index))
        sink, destination = self._algorithm.parameterAsSink(
            self._values, item["name"], context, fields, draft.wkbType(), draft.crs()
        )
        if sink is None:
            raise QgsProcessingException(self._algorithm.invalidSinkError(self._values, item["name"]))
        for row in draft.getFeatures():
            feature, attributes = QgsFeature(fields), row.attributes()
            feature.setGeometry(row.geometry())
            feature.setAttributes([attributes[index] for index in kept])
            if not sink.addFeature(feature):
                raise QgsProcessingException(f"Could not write “{item['label']}”: {sink.lastError()}")
        sink.flushBuffer()
        return destination


def _row_fields(
    algorithm: QgsProcessingAlgorithm, values: dict[str, Any], context: QgsProcessingContext
) -> list[str]:
    """The fields of the features that a result is about."""
    for name in ("ONTO", "INPUT"):
        definition = algorithm.parameterDefinition(name)
        if name in values and definition is not None and definition.type() == "source":
            return algorithm.parameterAsSource(values, name, context).fields().names()
    return []


def _place(address: str) -> Path | None:
    """The file that a layer's source or a destination names, if it names a whole file."""
    if address.startswith("file:"):
        address = QUrl(address).toLocalFile()
    path = address.partition("|")[0]
    return (
        Path(os.path.realpath(path))
        if Path(path).suffix and not address.startswith(("memory:", "ogr:"))
        else None
    )
