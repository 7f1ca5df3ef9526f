"""Hand the engine the features that QGIS shows, with their selection, filter, edits, fields and CRS."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsFieldConstraints,
    QgsFields,
    QgsGeometry,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from . import compat
from .exports import Export, OwnFile, new_file
from .typed_cells import tidy

# Qt's numbers for a map, a list and a list of strings, which are the same in Qt 5 and 6.
_NESTED_TYPES = (8, 9, 11)


def prepare(
    algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any], name: str, context: QgsProcessingContext
) -> Export | None:
    """Take hold of a parameter's features, in the main thread. None if the parameter was left empty."""
    given = parameters.get(name)
    check = context.invalidGeometryCheck()
    # The engine copes with invalid shapes, so only a wish to skip them, which is no default, is followed.
    if check == compat.INVALID_ABORTS:
        context.setInvalidGeometryCheck(compat.INVALID_KEPT)
    try:
        source = algorithm.parameterAsSource(parameters, name, context)
    finally:
        context.setInvalidGeometryCheck(check)
    if source is None:
        if given is None or given == "" or (isinstance(given, QVariant) and given.isNull()):
            return None
        raise QgsProcessingException(algorithm.invalidSourceError(parameters, name))

    fid_chosen = any(_names_key(value) for value in parameters.values())
    if isinstance(given, QgsProcessingFeatureSourceDefinition):
        parameters = {**parameters, name: given.source}
    layer = algorithm.parameterAsVectorLayer(parameters, name, context)
    typed = layer is not None and _is_table(layer)
    if isinstance(given, QgsProcessingFeatureSourceDefinition) and (
        given.selectedFeaturesOnly
        or given.featureLimit != -1
        or given.flags & compat.OWN_GEOMETRY_CHECK
        or getattr(given, "filterExpression", "")
    ):
        return _Copy(source, in_order=False, fid_chosen=fid_chosen, typed=typed)
    if layer is not None and check != compat.INVALID_SKIPPED:
        path = _own_file(layer)
        # The engine does not read a GeoPackage's key as a column.
        if path and not fid_chosen:
            return OwnFile(path)
    return _Copy(
        source, in_order=layer is not None and not layer.isEditable(), fid_chosen=fid_chosen, typed=typed
    )


def prepare_layer(layer: QgsVectorLayer, context: QgsProcessingContext) -> Export:
    """Take hold of all the features that a layer shows, in the main thread."""
    path = _own_file(layer)
    return OwnFile(path) if path else _Copy(layer, in_order=not layer.isEditable(), typed=_is_table(layer))


def _is_table(layer: QgsVectorLayer) -> bool:
    """Whether the layer is a text table or a workbook, whose cells someone typed."""
    return layer.providerType() == "delimitedtext" or layer.storageType() in ("CSV", "XLSX", "XLS", "ODS")


def _names_key(value: object) -> bool:
    names = value.split(";") if isinstance(value, str) else value if isinstance(value, list) else []
    return any(isinstance(name, str) and name.lower() == "fid" for name in names)


def _own_file(layer: QgsVectorLayer) -> str | None:
    """The layer's file, if it is sure to be read as shown. Only a GeoPackage leaves no room for doubt."""
    if layer.providerType() != "ogr" or layer.isEditable() or layer.subsetString():
        return None
    provider, registry = layer.dataProvider(), QgsProviderRegistry.instance()
    path, *options = layer.source().split("|")
    shape = layer.wkbType()
    plain = (
        path.lower().endswith(".gpkg")
        and Path(path).is_file()
        and all(option.startswith(("layername=", "layerid=")) for option in options)
        and layer.crs() == provider.crs()
        and layer.fields().names() == provider.fields().names()
        and layer.fields().names()[:1] == ["fid"]
        and not QgsWkbTypes.isCurvedType(shape)
        and not QgsWkbTypes.hasM(shape)
        and len(registry.providerMetadata("ogr").querySublayers(path)) == 1
        # Outputs are numbered from 1, so other keys must travel as a column to stay with their rows.
        and (layer.minimumValue(0), layer.maximumValue(0)) == (1, layer.featureCount())
    )
    return str(Path(path).absolute()) if plain else None


class _Copy:
    """Features on their way to a GeoPackage."""

    def __init__(self, source: Any, *, in_order: bool, fid_chosen: bool = False, typed: bool = False) -> None:
        self._source = source  # The iterator points into it.
        self._features = source.getFeatures(QgsFeatureRequest())
        self._name, self._crs, self._count = source.sourceName(), source.sourceCrs(), source.featureCount()
        self._fields = QgsFields(source.fields())
        self._shape = _stored_shape(source.wkbType())
        self._in_order, self._fid_chosen, self._typed = in_order, fid_chosen, typed

    def write(self, folder: Path, feedback: QgsProcessingFeedback) -> str:
        rows, reserved = self._rows(), {"geometry"}
        types = {}
        if self._typed:
            rows = list(rows)
            types = tidy(rows, self._fields)
        if self._fid_in_doubt():
            rows = list(rows)
            keys = [row[self._fields.lookupField("fid")] for row in rows]
            # QGIS makes a field named fid the key of a GeoPackage, and so could not save the result.
            if len({key for key in keys if isinstance(key, int)}) < len(keys):
                reserved.add("fid")
        path, fields = new_file(folder, self._name, ".gpkg"), self._plain_fields(reserved, types, feedback)
        writer = self._writer(path, fields)
        nested = [i for i, field in enumerate(self._fields) if _is_nested(field)]
        numeric = [i for i, field in enumerate(fields) if field.isNumeric()]
        try:
            self._check(writer, writer.hasError() == QgsVectorFileWriter.WriterError.NoError)
            for number, feature in enumerate(rows):
                if feedback.isCanceled():
                    break
                values = feature.attributes()
                for i in nested:
                    if isinstance(values[i], (list, dict)):
                        values[i] = json.dumps(values[i], ensure_ascii=False, default=str)
                if feature.id() < 0:
                    # An unsaved feature holds words such as "Autogenerate" where the provider will put a key.
                    for i in numeric:
                        values[i] = _number(values[i])
                row = QgsFeature(fields)
                row.setAttributes(values)
                if feature.hasGeometry():
                    row.setGeometry(_straight(feature.geometry()))
                self._check(writer, writer.addFeature(row))
                if number % 10_000 == 9_999 and self._count > 0:
                    feedback.setProgress(100 * number / self._count)
        finally:
            self._features.close()
            del writer  # Nothing else closes the file.
        if self._crs.isValid() and not self._crs.authid().startswith("EPSG:"):
            _restore_crs(path, self._crs)
        return str(path)

    def _rows(self) -> Iterable[QgsFeature]:
        """In the layer's order, new features last. A selection comes in any order, and seeds go by row."""
        if self._in_order:
            return self._features
        return sorted(self._features, key=lambda feature: (feature.id() < 0, abs(feature.id())))

    def _fid_in_doubt(self) -> bool:
        index = self._fields.lookupField("fid")
        if index < 0 or self._fid_chosen:
            return False
        unique = QgsFieldConstraints.Constraint.ConstraintUnique
        return not self._fields.at(index).constraints().constraints() & unique

    def _plain_fields(
        self, reserved: set[str], types: Mapping[int, Any], feedback: QgsProcessingFeedback
    ) -> QgsFields:
        """Fields with no width or precision, to which the writer would round unsaved and computed values."""
        fields, used = QgsFields(), set(reserved)
        later = {name.lower() for name in self._fields.names()}
        for index, field in enumerate(self._fields):
            name = field.name()
            if name.lower() in used:
                name = _unused(name, used | later)
                feedback.pushWarning(
                    f"The name of the field '{field.name()}' in {self._name} is taken, so it is now '{name}'."
                )
            used.add(name.lower())
            kind = compat.TEXT_FIELD if _is_nested(field) else types.get(index, field.type())
            fields.append(QgsField(name, kind))
        return fields

    def _writer(self, path: Path, fields: QgsFields) -> QgsVectorFileWriter:
        used = {name.lower() for name in fields.names()}
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.fileEncoding, options.layerName = "GPKG", "UTF-8", "features"
        # As the key, a field named fid would have to be unique, and would set the order of the rows.
        options.layerOptions = [
            f"FID={_unused('fid', used)}",
            f"GEOMETRY_NAME={_unused('geom', used)}",
            "SPATIAL_INDEX=NO",
        ]
        return QgsVectorFileWriter.create(
            str(path), fields, self._shape, self._crs, QgsCoordinateTransformContext(), options
        )

    def _check(self, writer: QgsVectorFileWriter, succeeded: bool) -> None:
        if not succeeded:
            raise QgsProcessingException(f"Cannot copy {self._name} for the engine: {writer.errorMessage()}")


def _restore_crs(path: Path, crs: QgsCoordinateReferenceSystem) -> None:
    """Undo the writer's guess at an EPSG code. For a UTM zone in feet, it picks the one in meters."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(
            "UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ? "
            "WHERE organization = 'EPSG' AND srs_id IN (SELECT srs_id FROM gpkg_contents)",
            (crs.toWkt(compat.WKT_1),),  # From WKT 2, the reader would make the same guess.
        )


def _stored_shape(shape: Any) -> Any:
    """Only under the open type does the writer leave a missing geometry missing, but it then drops Z."""
    if shape == QgsWkbTypes.Type.NoGeometry or QgsWkbTypes.hasZ(shape):
        return QgsWkbTypes.dropM(QgsWkbTypes.linearType(shape))
    return QgsWkbTypes.Type.Unknown


def _is_nested(field: QgsField) -> bool:
    return getattr(field.type(), "value", field.type()) in _NESTED_TYPES


def _unused(name: str, used: set[str]) -> str:
    while name.lower() in used:
        name += "_"
    return name


def _number(value: object) -> object:
    if isinstance(value, str):
        try:
            float(value)
        except ValueError:
            return None
    return value


def _straight(geometry: QgsGeometry) -> QgsGeometry:
    """The engine's geometry library knows neither arcs nor measures."""
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry = QgsGeometry(geometry.constGet().segmentize())
    if QgsWkbTypes.hasM(geometry.wkbType()):
        geometry.get().dropMValue()
    return geometry
