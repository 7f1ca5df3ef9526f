"""A field's name reaches the engine, and comes back, as it is."""

import pytest
from gpdgeo_qgis import help, renderers
from qgis import processing
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsGeometry,
    QgsPointXY,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

NAME = "--help=<b> 1 + \"a\" 'b' & $x \\ 5% {0}"


@pytest.fixture
def layer():
    layer = QgsVectorLayer("Point?crs=EPSG:32633", "points", "memory")
    layer.dataProvider().addAttributes([QgsField(NAME, QVariant.Double)])
    layer.updateFields()
    for k in range(30):
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(k % 6, k // 6)))
        feature[0] = float(k)
        layer.dataProvider().addFeature(feature)
    return layer


def test_a_name_is_never_an_option(layer):
    assert (
        processing.run("gpdgeo:moran", {"INPUT": layer, "COLUMN": NAME, "PERMUTATIONS": 0})["STATISTIC"] > 0
    )
    message = f"column {NAME!r} is constant"
    assert help.reword(message, {"parameters": [], "outputs": []}) == message


@pytest.mark.parametrize(
    "draw", [(renderers.color_field, "values", ["#000000", "#ffffff"]), (renderers.classify_field, {})]
)
def test_a_name_is_never_an_expression(layer, draw):
    draw[0](layer, NAME, *draw[1:])
    renderer, context = layer.renderer(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    colors = {renderer.symbolForFeature(feature, context).color().name() for feature in layer.getFeatures()}
    renderer.stopRender(context)
    assert len(colors) > 3
