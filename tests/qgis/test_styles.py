"""Results arrive named and styled."""

import gc

import pytest
from gpdgeo_qgis import renderers, styles
from processing.gui.Postprocessing import handleAlgorithmResults
from qgis import processing
from qgis.core import (
    Qgis,
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsPalettedRasterRenderer,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt.QtCore import QDate
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QTextEdit

VIRIDIS, MAGMA_REVERSED, YELLOW_TO_BLUE = (
    ("#440154", "#fde725"),
    ("#fcfdbf", "#000004"),
    ("#ffffd9", "#081d58"),
)
GEODA = {"not significant": "#eeeeee", "high-high": "#ff0000", "low-low": "#0000ff"}
MODEL = "0.3 Nug(0) + 0.5 Sph(1.2)"


@pytest.fixture(autouse=True)
def empty_project():
    QgsProject.instance().clear()
    yield
    QgsProject.instance().clear()


def load(tool, outputs=("OUTPUT",), **parameters):
    """Run a tool as its dialog does, and return the project's layers from the top down."""
    project, context, feedback = QgsProject.instance(), QgsProcessingContext(), QgsProcessingFeedback()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"gpdgeo:{tool}")
    parameters.update(
        {name: QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for name in outputs}
    )

    def finish(*_):
        gc.collect()
        assert handleAlgorithmResults(algorithm, context, feedback)

    processing.run(algorithm, parameters, finish, feedback, context)
    return [node.layer() for node in project.layerTreeRoot().findLayers()]


def ramp(layer):
    """The band, the limits and the colors at both ends."""
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    ends = items[0], items[-1]
    return layer.renderer().band(), tuple(i.value for i in ends), tuple(i.color.name() for i in ends)


def classes(layer):
    if isinstance(layer, QgsRasterLayer):
        return {entry.label: entry.color.name() for entry in layer.renderer().classes()}
    return {entry.label(): entry.symbol().color().name() for entry in layer.renderer().categories()}


def undrawn(layer):
    renderer, context = layer.renderer().clone(), QgsRenderContext()
    renderer.startRender(context, layer.fields())
    count = sum(not renderer.willRenderFeature(feature, context) for feature in layer.getFeatures())
    renderer.stopRender(context)
    return count


def test_a_kriged_grid_has_its_variance_below_it(data):
    top, below = load("krige", INPUT=data / "meuse.gpkg", COLUMN="zinc", ONTO=data / "meuse_grid.tif")
    assert top.name() == "Prediction (zinc)"
    assert below.name() == f"{top.name()}: variance"
    assert (ramp(top)[::2], ramp(below)[::2]) == ((1, VIRIDIS), (2, MAGMA_REVERSED))
    low, high = ramp(top)[1]
    assert 0 <= low < 200 < 1200 < high < 1900
    assert (low % 100, high % 100) == (0, 0)
    assert not QgsProject.instance().layerTreeRoot().findLayer(below).isVisible()


def test_kriged_features_are_all_drawn(data):
    onto = data / "jura_validation.gpkg"
    layers = load("krige_features", INPUT=data / "jura.gpkg", COLUMN="Cd", ONTO=onto, MODEL=MODEL)
    assert [layer.renderer().classAttribute() for layer in layers] == ["prediction", "variance"]
    assert [(layer.featureCount(), undrawn(layer)) for layer in layers] == [(100, 0)] * 2


def test_each_threshold_gets_a_layer_from_0_to_1(data):
    given = {"COLUMN": "Cd", "THRESHOLDS": [0.8, 2], "RESOLUTION": 0.2}
    layers = load("indicator_krige", INPUT=data / "jura.gpkg", **given)
    labels = [layer.name().partition(": ")[2] for layer in layers]
    assert labels == ["probability above 0.8", "probability above 2", "prediction", "variance"]
    assert [ramp(layer) for layer in layers[:2]] == [(band, (0, 1), YELLOW_TO_BLUE) for band in (1, 2)]


def test_a_filled_map_keeps_the_palette_of_the_layers_style(data):
    soil = QgsRasterLayer(str(data / "meuse_soil.tif"), "soil")
    wanted = {"argile légère": "#8c510a", "sand": "#f6e8c3", "loam": "#01665e"}
    entries = [QgsPalettedRasterRenderer.Class(i, QColor(wanted[n]), n) for i, n in enumerate(wanted, 1)]
    soil.setRenderer(QgsPalettedRasterRenderer(soil.dataProvider(), 1, entries))
    soil.dataProvider().setUserNoDataValue(1, [QgsRasterRange(3, 3)])
    layers = load("fill_classes", ("OUTPUT", "CONFIDENCE", "PROBABILITY"), INPUT=soil, METHOD="nearest")
    (filled,) = (layer for layer in layers if isinstance(layer.renderer(), QgsPalettedRasterRenderer))
    assert classes(filled) == {"argile légère": "#8c510a", "sand": "#f6e8c3"}
    assert [ramp(layer)[1:] for layer in layers if layer is not filled] == [((0, 1), YELLOW_TO_BLUE)] * 3
    nodes = QgsProject.instance().layerTreeRoot().findLayers()
    assert [node.isVisible() for node in nodes if node.name() == "Confidence"] == [False]


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_the_confidence_goes_under_its_map_where_qgis_sorts_results(data, tmp_path, names):
    project = QgsProject.instance()
    paths = {
        output: QgsProcessingOutputLayerDefinition(str(tmp_path / f"{name}.tif"), project)
        for output, name in zip(("OUTPUT", "CONFIDENCE"), names, strict=True)
    }
    layers = load("fill_classes", (), INPUT=data / "meuse_soil.tif", METHOD="nearest", **paths)
    shown = [project.layerTreeRoot().findLayer(layer).isVisible() for layer in layers]
    assert (shown if Qgis.QGIS_VERSION_INT >= 33200 else sorted(shown, reverse=True)) == [True, False]


def test_the_sample_flood_plain_does_not_cover_the_samples(tmp_path):
    load("load_sample_data", (), OUTPUT=str(tmp_path))
    shown = {node.name(): node.isVisible() for node in QgsProject.instance().layerTreeRoot().findLayers()}
    assert shown == {"meuse": True, "meuse_flood_plain": False, "nc_sids": True, "jura_rock_with_gaps": True}


def test_a_table_keeps_its_columns_in_the_dialogs_log(data):
    class Dialog(QgsProcessingAlgorithmDialogBase):
        pass

    dialog = Dialog()
    feedback = dialog.createFeedback()
    given = {"INPUT": str(data / "nc_sids.gpkg"), "COLUMN": "SID74", "POPULATION": "BIR74"}
    processing.run("gpdgeo:moran", given, feedback=feedback)
    lines = dialog.findChild(QTextEdit, "txtLog").toPlainText().splitlines()
    rows = [line for line in lines if line.startswith(("  statistic ", "  expected "))]
    assert [row.split()[1] for row in rows] == ["0.2487", "-0.0101"]
    assert len(rows[0]) == len(rows[1])


def test_clusters_of_features_have_geodas_colors(data):
    changes, changed = [], QgsProject.instance().layerTreeRoot().expandedChanged
    listener = changed.connect(lambda _, expanded: changes.append(expanded))
    (layer,) = load("local_moran", INPUT=data / "columbus.gpkg", COLUMN="CRIME")
    changed.disconnect(listener)
    assert changes[-1:] == [True]  # The panel opens the legend.
    assert GEODA.items() <= classes(layer).items()
    assert undrawn(layer) == 0


def test_clusters_of_rates_are_not_named_as_those_of_counts(data):
    (layer,) = load("local_moran", INPUT=data / "nc_sids.gpkg", COLUMN="SID74", POPULATION="BIR74")
    assert layer.name() == "Clusters (SID74 per BIR74)"


def test_hot_spots_of_cells_have_geodas_colors_and_scores_centered_on_0(data):
    layers = load(
        "local_getis_ord_raster", ("OUTPUT", "STATISTICS"), INPUT=data / "meuse_dist.tif", PERMUTATIONS=0
    )
    spots, scores = sorted(layers, key=QgsRasterLayer.bandCount)
    assert classes(spots) == GEODA
    band, (low, high), _ = ramp(scores)
    assert (band, low) == (2, -high)


def test_a_name_chosen_in_a_script_or_a_model_is_kept():
    context = QgsProcessingContext()
    for path, name in (("a.tif", "Prediction"), ("b.tif", "Mine")):
        context.addLayerToLoadOnCompletion(path, context.LayerDetails(name, QgsProject.instance()))
        styles.attach(context, path, "values", {}, "Prediction (zinc)")
    styles.attach(context, "unloaded.tif", "values", {}, "Prediction (zinc)")
    assert [entry.name for entry in context.layersToLoadOnCompletion().values()] == [
        "Prediction (zinc)",
        "Mine",
    ]


def points(field, values):
    layer = QgsVectorLayer(f"Point?field={field}", "result", "memory")
    for value in values:
        feature = QgsFeature(layer.fields())
        feature.setAttributes([value])
        layer.dataProvider().addFeatures([feature])
    return layer


@pytest.mark.parametrize(
    "values",
    [[0, 0], [3.3, 3.3], [1e-9, 7e-9], [-0.3, 0.7], [1e9, 1e9 + 0.5], [*range(1000), 1e7, -1e7], []],
    ids=["zero", "constant", "tiny", "signed", "narrow", "outliers", "empty"],
)
def test_steps_cover_any_values_with_distinct_labels(values):
    layer = points("intensity:double", values)
    assert styles.apply(layer, "values", {"ramps": {"values": VIRIDIS}}) == []
    labels = [step.label() for step in layer.renderer().ranges()]
    assert 3 <= len(set(labels)) == len(labels) <= 10
    assert undrawn(layer) == 0


def test_classes_without_a_palette_have_the_colors_of_reports(library):
    layer = points("classes:integer", [-3, 1, 20, 311, None])
    renderers.classify_field(layer, "classes", {})
    code = "import json; from gpdgeo.core.legend import Legend as L"
    expected = library(f"{code}; print(json.dumps({{c: L().color(c) for c in (-3, 1, 20, 311)}}))")
    assert classes(layer) == {**expected, "no value": "#d5dbe1"}
    assert undrawn(layer) == 0


def in_memory(definition, rows):
    made = QgsVectorLayer(definition, "layer", "memory")
    for wkt, *values in rows:
        feature = QgsFeature(made.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(values)
        made.dataProvider().addFeature(feature)
    return made


def test_a_date_field_gives_dated_bands():
    sites = [(10, 10), (90, 15), (50, 30), (20, 50), (80, 55)]
    rows = [
        (f"POINT ({x} {y})", QDate(2021, 3, day), day + 0.01 * (x * day % 7))
        for x, y in sites
        for day in (1, 5, 9, 21)
    ]
    layers = load(
        "smooth",
        ("OUTPUT", "RESIDUALS", "SAVE_MESH"),
        INPUT=in_memory("Point?crs=EPSG:32632&field=day:date&field=level:double", rows),
        DOMAIN=in_memory("Polygon?crs=EPSG:32632", [("POLYGON ((0 0, 100 0, 100 60, 0 60, 0 0))",)]),
        COLUMN="level",
        TIME="day",
        TIMES="2021-03-02; 20/03/2021",
        RESOLUTION=10,
        MESH_RESOLUTION=30,
        STANDARD_ERROR=True,
    )
    named = {each.name(): each for each in layers}
    cube = named["Prediction (level): prediction 2021-03-02"]
    assert cube.dataProvider().sample(QgsPointXY(45, 25), 2)[0] == pytest.approx(20, abs=0.1)
    assert cube.renderer().classificationMin() < 2.1 < 19.9 < cube.renderer().classificationMax()
    assert named["Prediction (level): standard_error 2021-03-02"].renderer().band() == 3
    assert named["Residuals (level)"].renderer().classAttribute() == "residual"
    assert named["Mesh (level)"].renderer().symbol().symbolLayer(0).properties()["style"] == "no"
