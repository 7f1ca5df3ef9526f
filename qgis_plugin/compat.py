"""Names that moved between QGIS 3.22 and 4."""

from __future__ import annotations

from operator import attrgetter
from typing import Any

from qgis import core
from qgis.PyQt import QtCore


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
FIELD_ANY = _moved("ProcessingFieldParameterDataType.Any", "QgsProcessingParameterField.Any")
NUMBER_INTEGER = _moved("ProcessingNumberParameterType.Integer", "QgsProcessingParameterNumber.Integer")
NUMBER_DOUBLE = _moved("ProcessingNumberParameterType.Double", "QgsProcessingParameterNumber.Double")
METERS = _moved("DistanceUnit.Meters", "QgsUnitTypes.DistanceMeters")
NO_GEOMETRY = _moved("FeatureRequestFlag.NoGeometry", "QgsFeatureRequest.NoGeometry")
EXACT_COLORS = _moved("ShaderInterpolationMethod.Exact", "QgsColorRampShader.Exact")
INVALID_KEPT = _moved("InvalidGeometryCheck.NoCheck", "QgsFeatureRequest.GeometryNoCheck")
INVALID_SKIPPED = _moved("InvalidGeometryCheck.SkipInvalid", "QgsFeatureRequest.GeometrySkipInvalid")
INVALID_ABORTS = _moved("InvalidGeometryCheck.AbortOnInvalid", "QgsFeatureRequest.GeometryAbortOnInvalid")
OWN_GEOMETRY_CHECK = _moved(
    "ProcessingFeatureSourceDefinitionFlag.OverrideDefaultGeometryCheck",
    "QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck",
)
TEXT_FIELD = QtCore.QMetaType.Type.QString if core.Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant.String
_TYPES = QtCore.QMetaType.Type if core.Qgis.QGIS_VERSION_INT >= 33800 else QtCore.QVariant
INTEGER_FIELD, REAL_FIELD = _TYPES.LongLong, _TYPES.Double
WKT_PREFERRED = _moved("CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WKT_PREFERRED")
WKT_1 = _moved("CrsWktVariant.Wkt1Gdal", "QgsCoordinateReferenceSystem.WKT1_GDAL")
