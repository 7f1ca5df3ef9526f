"""The engine reads the features that QGIS shows."""

import shutil

import pytest
from gpdgeo_qgis import features
from qgis import processing
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QVariant

CUSTOM = "+proj=laea +lat_0=47.5 +lon_0=7.25 +x_0=1234 +y_0=0 +ellps=GRS80 +units=m"
BOW_TIE = "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))"
READ = """
import json, gpdgeo, pandas as pd
def read(path):
    frame = gpdgeo.read_vector(path)
    table = json.loads(pd.DataFrame(frame).drop(columns="geometry").to_json(orient="split", double_precision=15))
    columns = dict(zip(table["columns"], map(list, zip(*table["data"]))))
    crs = frame.crs and (frame.crs.to_epsg() or [p.value for p in frame.crs.coordinate_operation.params])
    return dict(columns, crs=crs, shapes=[g and g.wkt for g in frame.geometry], areas=[g and g.area for g in frame.geometry])
print(json.dumps({name: read(path) for name, path in %r.items()}))
"""  # noqa: E501


def memory(definition, rows, name="samples"):
    layer = QgsVectorLayer(definition, name, "memory")
    for shape, *values in rows:
        feature = QgsFeature(layer.fields())
        feature.setAttributes(values)
        if shape:
            feature.setGeometry(QgsGeometry.fromWkt(shape))
        assert layer.dataProvider().addFeatures([feature])[0]
    return layer


def numbered(count=40):
    return memory("Point?crs=EPSG:28992&field=v:integer", [(f"POINT ({i} 0)", i) for i in range(count)])


def export(layer, folder, *, selected=False, limit=-1, check=None, **others):
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    context.setInvalidGeometryCheck(check or QgsFeatureRequest.InvalidGeometryCheck.GeometryAbortOnInvalid)
    QgsProject.instance().addMapLayer(layer)
    given = QgsProcessingFeatureSourceDefinition(layer.id(), selected, limit)
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("native:centroids")
    prepared = features.prepare(algorithm, {"INPUT": given, **others}, "INPUT", context)
    return prepared.write(folder, QgsProcessingFeedback())


def made_up_layers():
    selection = numbered()
    selection.selectByIds([38, 3, 21, 17, 30])
    virtual = numbered(3)
    virtual.addExpressionField("v / 3 + $x", QgsField("third", QVariant.Double))
    table = memory("None?field=key:integer&field=depth:double", [(None, 2, 7.5), (None, 0, 1.25)], "t")
    QgsProject.instance().addMapLayer(table)
    join, joined = QgsVectorLayerJoinInfo(), numbered(3)
    join.setJoinLayer(table)
    join.setJoinFieldName("key")
    join.setTargetFieldName("v")
    joined.addJoin(join)
    custom = numbered(2)
    custom.setCrs(QgsCoordinateReferenceSystem.fromProj(CUSTOM))
    unplaced = numbered(2)
    unplaced.setCrs(QgsCoordinateReferenceSystem())
    names = "field=fid:integer&field=geom:string&field=geometry:integer&field=tags:stringlist"
    shapes = [(BOW_TIE, 1), ("POLYGON ((0 0, 1 0, 0 1, 0 0))", 2), (None, 3)]
    skip = QgsFeatureRequest.InvalidGeometryCheck.GeometrySkipInvalid
    circle = "CURVEPOLYGON (CIRCULARSTRING (-1 0, 0 1, 1 0, 0 -1, -1 0))"
    return {
        "selection": (selection, {"selected": True}),
        "limit": (numbered(), {"limit": 3}),
        "virtual": (virtual, {}),
        "joined": (joined, {}),
        "custom": (custom, {}),
        "unplaced": (unplaced, {}),
        "names": (memory(f"Point?{names}", [("POINT (0 0)", k, "é", 1, ["a"]) for k in (7, 7, 2)]), {}),
        "repeated": (memory("Point?field=fid:integer", [(None, 7), (None, 7)]), {"COLUMN": "fid"}),
        "invalid": (memory("Polygon?field=v:integer", shapes), {}),
        "skipped": (memory("Polygon?field=v:integer", shapes[:2]), {"check": skip}),
        "curved": (memory("CurvePolygon?field=v:integer", [(circle, 1)]), {}),
        "measured": (memory("PointZM?field=v:integer", [("POINT ZM (1 2 3 4)", 1)], "Höhe: a/b"), {}),
        "table": (memory("None?field=x:double&field=y:double", [(None, 500.0, 600.0)]), {}),
    }


def file_layers(data, folder):
    def meuse():
        return QgsVectorLayer(str(data / "meuse.gpkg"), "meuse")

    filtered, assigned = meuse(), meuse()
    filtered.setSubsetString("zinc > 1600")
    assigned.setCrs(QgsCoordinateReferenceSystem("EPSG:3035"))
    edited = QgsVectorLayer(str(shutil.copy(data / "meuse.gpkg", folder / "edited.gpkg")), "edited")
    edited.startEditing()
    edited.deleteFeature(1)
    edited.changeAttributeValue(2, edited.fields().indexOf("zinc"), 5)
    edited.changeGeometry(2, QgsGeometry.fromWkt("POINT (1 2)"))
    added = QgsFeature(edited.fields())
    added["fid"], added["zinc"] = "Autogenerate", 77
    edited.addFeature(added)
    saved = QgsVectorLayer(str(shutil.copy(data / "meuse.gpkg", folder / "saved.gpkg")), "saved")
    saved.startEditing()
    saved.changeAttributeValue(1, saved.fields().indexOf("zinc"), 9)
    saved.commitChanges()
    both = folder / "both.gpkg"
    processing.run("native:package", {"LAYERS": [meuse(), numbered(2)], "OUTPUT": str(both)})
    text = folder / "é a.csv"
    text.write_text("e;n;v;soil;depth\n1,5;2;0,25;clay ;NA\n3;4;7;NA;12\n", encoding="utf-8")
    uri = f"{text.as_uri()}?delimiter=;&decimalPoint=,&xField=e&yField=n&crs=EPSG:2056"
    return {
        "plain": (meuse(), {}),
        "keyed": (meuse(), {"COLUMN": "fid"}),
        "filtered": (filtered, {}),
        "assigned": (assigned, {}),
        "edited": (edited, {}),
        "saved": (saved, {}),
        "sublayer": (QgsVectorLayer(f"{both}|layername=samples", "second"), {}),
        "text": (QgsVectorLayer(uri, "text", "delimitedtext"), {}),
    }


@pytest.fixture(scope="module")
def paths(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("données à lire")
    cases = {**made_up_layers(), **file_layers(data, folder)}
    yield {name: export(layer, folder, **options) for name, (layer, options) in cases.items()}
    QgsProject.instance().clear()


@pytest.fixture(scope="module")
def seen(paths, library):
    return library(READ % paths)


@pytest.mark.parametrize(
    ("case", "key", "expected"),
    [
        ("selection", "v", [2, 16, 20, 29, 37]),
        ("limit", "v", [0, 1, 2]),
        ("virtual", "third", pytest.approx([0, 4 / 3, 8 / 3], rel=1e-14)),
        ("joined", "t_depth", [1.25, None, 7.5]),
        ("custom", "crs", [47.5, 7.25, 1234, 0]),
        ("unplaced", "crs", None),
        ("assigned", "crs", 3035),
        ("names", "fid_", [7, 7, 2]),
        ("repeated", "fid", [7, 7]),
        ("names", "geom", ["é"] * 3),
        ("names", "geometry_", [1] * 3),
        ("names", "tags", ['["a"]'] * 3),
        ("invalid", "shapes", [BOW_TIE, "POLYGON ((0 0, 1 0, 0 1, 0 0))", None]),
        ("skipped", "v", [2]),
        ("curved", "areas", pytest.approx([3.1416], rel=1e-3)),
        ("measured", "shapes", ["POINT Z (1 2 3)"]),
        ("table", "shapes", ["POINT (500 600)"]),
        ("keyed", "fid", list(range(1, 156))),
        ("filtered", "zinc", [1839, 1672]),
        ("sublayer", "v", [0, 1]),
        ("text", "v", [0.25, 7]),
        ("text", "shapes", ["POINT (1.5 2)", "POINT (3 4)"]),
        ("text", "crs", 2056),
        ("text", "depth", [None, 12]),
        ("text", "soil", ["clay", None]),
    ],
)
def test_the_engine_sees_what_qgis_shows(seen, case, key, expected):
    assert seen[case][key] == expected


def test_unsaved_edits_count(seen):
    assert seen["edited"]["zinc"] == [5, *seen["plain"]["zinc"][2:], 77]
    assert seen["edited"]["shapes"][0] == "POINT (1 2)"


def test_saved_edits_count_while_qgis_holds_the_file_open(seen):
    assert seen["saved"]["zinc"] == [9, *seen["plain"]["zinc"][1:]]


def test_a_filtered_layer_keeps_its_keys(seen):
    assert seen["filtered"]["fid"] == [i for i, zinc in enumerate(seen["plain"]["zinc"], 1) if zinc > 1600]


def test_a_plain_file_is_not_copied_and_a_copy_is_named_after_its_layer(paths, data):
    assert paths["plain"] == str(data / "meuse.gpkg")
    assert paths["measured"].endswith("Höhe_ a_b.gpkg")


def test_an_empty_parameter_is_none_and_a_wrong_one_an_error():
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("native:centroids")
    assert features.prepare(algorithm, {}, "INPUT", QgsProcessingContext()) is None
    with pytest.raises(QgsProcessingException, match="nowhere"):
        features.prepare(algorithm, {"INPUT": "nowhere.gpkg"}, "INPUT", QgsProcessingContext())


def test_kriging_a_selection_in_memory_equals_the_library_on_those_rows(data, library):
    layer = QgsVectorLayer(str(data / "jura.gpkg")).materialize(QgsFeatureRequest())
    QgsProject.instance().addMapLayer(layer)
    layer.selectByExpression("Ni > 20")
    onto, model = str(data / "jura_validation.gpkg"), "0.3 Nug(0) + 0.5 Sph(1.2)"
    given = {"INPUT": QgsProcessingFeatureSourceDefinition(layer.id(), True), "COLUMN": "Cd", "MODEL": model}
    result = processing.run("gpdgeo:krige_features", {**given, "ONTO": onto, "OUTPUT": "TEMPORARY_OUTPUT"})
    output = result["OUTPUT"]
    output = QgsVectorLayer(output) if isinstance(output, str) else output
    expected = library(
        f"import gpdgeo; rows = gpdgeo.read_vector({str(data / 'jura.gpkg')!r}).query('Ni > 20');"
        f"print(rows.geostat.krige('Cd', gpdgeo.read_vector({onto!r}), model={model!r}).prediction.tolist())"
    )
    assert 0 < layer.selectedFeatureCount() < layer.featureCount()
    assert [feature["prediction"] for feature in output.getFeatures()] == pytest.approx(expected, rel=1e-12)
    assert output.fields().names() == [*QgsVectorLayer(onto).fields().names(), "prediction", "variance"]


def test_a_field_named_fid_with_duplicates_reaches_a_geopackage(tmp_path):
    rows = [(f"POINT ({i} {i * i})", 7, float(i)) for i in range(12)]
    layer = memory("Point?crs=EPSG:28992&field=fid:integer&field=v:double", rows)
    given = {"INPUT": layer, "COLUMN": "v", "OUTPUT": str(tmp_path / "décalé 1.gpkg")}
    output = QgsVectorLayer(processing.run("gpdgeo:spatial_lag", given)["OUTPUT"])
    assert [feature["v"] for feature in output.getFeatures()] == list(range(12))
    assert [feature["fid_"] for feature in output.getFeatures()] == [7] * 12
