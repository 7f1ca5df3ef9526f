"""Names that moved between QGIS 3.22 and 4."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from qgis import core


def _moved(new: str, old: str) -> Any:
    """A member of an enum that later versions keep in `Qgis`, by its path in `qgis.core`."""
    try:
        return attrgetter(new)(core.Qgis)
    except AttributeError:
        return attrgetter(old)(core)


PARAMETER_OPTIONAL = _moved(
    "ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.FlagOptional"
)
PARAMETER_ADVANCED = _moved(
    "ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.FlagAdvanced"
)
SOURCE_RASTER = _moved("ProcessingSourceType.Raster", "QgsProcessing.TypeRaster")
SOURCE_GEOMETRY = _moved("ProcessingSourceType.VectorAnyGeometry", "QgsProcessing.TypeVectorAnyGeometry")
SOURCE_POLYGON = _moved("ProcessingSourceType.VectorPolygon", "QgsProcessing.TypeVectorPolygon")
SOURCE_TABLE = _moved("ProcessingSourceType.Vector", "QgsProcessing.TypeVector")
FIELD_NUMERIC = _moved("ProcessingFieldParameterDataType.Numeric", "QgsProcessingParameterField.Numeric")
FIELD_ANY = _moved("ProcessingFieldParameterDataType.Any", "QgsProcessingParameterField.Any")
NUMBER_INTEGER = _moved("ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
NUMBER_DOUBLE = _moved("ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
METERS = _moved("DistanceUnit.Meters", "QgsUnitTypes.DistanceMeters")
WKT_PREFERRED = _moved("CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
