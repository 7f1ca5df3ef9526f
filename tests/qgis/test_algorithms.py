"""The algorithms as scripts, dialogs, models and qgis_process use them."""

import json
import subprocess

import processing
import pytest
from gpdgeo_qgis import engine
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

MODEL = "20000 Nug(0) + 130000 Sph(900)"
# spdep's moran.test for CRIME, with queen neighbors and rows that sum to 1.
COLUMBUS_MORAN = 0.500188557


@pytest.fixture
def zinc(data):
    return {"INPUT": str(data / "meuse.gpkg"), "COLUMN": "zinc", "OUTPUT": "TEMPORARY_OUTPUT"}


@pytest.fixture
def crime(data):
    return {"INPUT": str(data / "columbus.gpkg"), "COLUMN": "CRIME"}


@pytest.fixture
def options(monkeypatch):
    """Runs an algorithm up to the start of the engine, and returns its options but for the output."""

    def run(name, parameters):
        words = []
        monkeypatch.setattr(engine, "run", lambda arguments, *_: words.extend(arguments))
        processing.run(f"gpdgeo:{name}", parameters)
        return [word for word in words[2:] if not word.startswith(("--output=", "--overwrite"))]

    return run


def test_what_is_left_empty_stays_unset(options, zinc):
    empty = {"MEAN": None, "TREND": "", "TRANSFORM": None, "COVARIATES": [], "EXTENT": None, "REPORT": None}
    assert options("krige", zinc | empty | {"RESOLUTION": 40.0}) == ["--column=zinc", "--resolution=40"]
    assert options("krige", zinc | {"MEAN": 0, "TRANSFORM": 0})[1:] == ["--transform=log", "--mean=0"]


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("moran", {"WEIGHTS": "rook"}, ["--weights=rook"]),
        ("moran", {"WEIGHTS": 1}, ["--weights=rook"]),
        ("moran", {"STANDARDIZE": False}, ["--no-standardize"]),
        ("krige", {"MODEL": "--help", "NEIGHBORS": 12}, ["--model=--help", "--neighbors=12"]),
        ("variogram", {"AZIMUTH": "0,45"}, ["--azimuth=0", "--azimuth=45"]),
        ("variogram", {"FIXED": "nugget=0 kappa=1.5"}, ["--fixed=nugget=0", "--fixed=kappa=1.5"]),
    ],
)
def test_values_become_options(options, zinc, name, given, expected):
    assert options(name, zinc | given)[1:] == expected


@pytest.mark.parametrize(
    ("gaps", "expected"), [("holes", "holes"), ("2,3", "2,3"), ([2, 3], "2,3"), (3, "3")]
)
def test_gaps_may_be_words(options, data, gaps, expected):
    given = {"INPUT": str(data / "meuse_soil.tif"), "GAPS": gaps, "OUTPUT": "TEMPORARY_OUTPUT"}
    assert options("fill_classes", given) == [f"--gaps={expected}"]


@pytest.mark.parametrize(("crs", "radius"), [("EPSG:28992", 1200), ("EPSG:4326", 1200), ("EPSG:2264", 3937)])
def test_distances_are_meters_whatever_the_crs(options, zinc, crs, radius):
    layer = QgsVectorLayer(zinc["INPUT"])
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    _, word = options("moran", zinc | {"INPUT": layer, "RADIUS": 1200})
    assert float(word.removeprefix("--radius=")) == pytest.approx(radius, rel=1e-12)


def test_a_grid_without_an_input_takes_the_crs_of_its_extent(options):
    given = {"MODEL": "1 Sph(9)", "EXTENT": "0,30,0,20 [EPSG:32632]", "RESOLUTION": 1}
    given["OUTPUT"] = "TEMPORARY_OUTPUT"
    assert "--grid-crs=EPSG:32632" in options("simulate_field", given)
    words = options("simulate_field", given | {"GRID_CRS": "EPSG:3857"})
    assert [word for word in words if "grid-crs" in word] == ["--grid-crs=EPSG:3857"]


def test_the_extent_is_converted_to_the_crs_of_the_grid(options, zinc):
    words = options("krige", zinc | {"EXTENT": "0,1,0,1 [EPSG:4326]", "GRID_CRS": "EPSG:3857"})
    corners = [float(corner) for corner in words[1].removeprefix("--extent=").split(",")]
    assert corners == pytest.approx([0, 0, 111319.49, 111325.14], abs=0.01)
    assert words[2] == "--grid-crs=EPSG:3857"


def test_kriging_onto_features_keeps_their_fields_and_equals_the_library(data, library, tmp_path):
    samples, targets, model = str(data / "jura.gpkg"), str(data / "jura_validation.gpkg"), "12 Sph(1)"
    given = {"INPUT": samples, "COLUMN": "Co", "ONTO": targets, "MODEL": model}
    result = QgsVectorLayer(
        processing.run("gpdgeo:krige", given | {"OUTPUT": str(tmp_path / "é b.sqlite")})["OUTPUT"]
    )
    expected = library(
        f"from gpdgeo import read_vector as read; result = read({samples!r}).geostat.krige("
        f"'Co', read({targets!r}), model={model!r}); print(result.prediction.tolist())"
    )
    assert [feature["prediction"] for feature in result.getFeatures()] == pytest.approx(expected, rel=1e-12)
    assert {name.lower() for name in QgsVectorLayer(targets).fields().names()} < set(result.fields().names())


def test_a_result_in_memory_is_loaded_with_its_name_and_style(crime):
    results = processing.runAndLoadResults("gpdgeo:local_moran", crime | {"OUTPUT": "memory:"})
    layer = QgsProject.instance().mapLayer(results["OUTPUT"])
    try:
        assert (layer.name(), layer.renderer().classAttribute()) == ("Clusters (CRIME)", "cluster")
        assert set(QgsVectorLayer(crime["INPUT"]).fields().names()) < set(layer.fields().names())
    finally:
        QgsProject.instance().clear()


def test_a_model_kriges_and_then_tests_the_map(zinc, library):
    source = QgsProcessingModelChildParameterSource
    model = QgsProcessingModelAlgorithm("Smoothness")
    steps = {
        "krige": {"INPUT": zinc["INPUT"], "COLUMN": "zinc", "RESOLUTION": 200, "MODEL": MODEL},
        "local_moran_raster": {"BAND": 1, "PERMUTATIONS": 0},
    }
    for name, values in steps.items():
        step = QgsProcessingModelChildAlgorithm(f"gpdgeo:{name}")
        step.setChildId(name)
        for parameter, value in values.items():
            step.addParameterSources(parameter, [source.fromStaticValue(value)])
        if name != "krige":
            step.addParameterSources("INPUT", [source.fromChildOutput("krige", "OUTPUT")])
            output = QgsProcessingModelOutput("clusters")
            output.setChildId(name)
            output.setChildOutputName("OUTPUT")
            step.setModelOutputs({"clusters": output})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    name = model.destinationParameterDefinitions()[0].name()

    results = processing.run(model, {name: "TEMPORARY_OUTPUT"})

    expected = library(
        f"import gpdgeo; grid = gpdgeo.read_vector({zinc['INPUT']!r})"
        f".geostat.krige('zinc', 200, model={MODEL!r}); "
        "print(int((grid.prediction.geostat.local_moran(permutations=0).cluster == 1).sum()))"
    )
    assert QgsRasterLayer(results[name]).isValid()
    assert results["CHILD_RESULTS"]["local_moran_raster"]["HIGH_HIGH"] == expected > 0


def test_qgis_process(qgis_process, crime, tmp_path):
    subprocess.run([qgis_process, "plugins", "enable", "gpdgeo_qgis"], capture_output=True, timeout=120)
    values = crime | {"WEIGHTS": "queen", "OUTPUT": "moran.csv"}
    command = [qgis_process, "run", "gpdgeo:moran", "--json", "--", *(f"{k}={v}" for k, v in values.items())]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["results"]["STATISTIC"] == pytest.approx(COLUMBUS_MORAN)
    assert "p_value" in (tmp_path / "moran.csv").read_text()


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("krige", {"COLUMN": "Zink", "RESOLUTION": 40}, "Did you mean 'zinc'"),
        ("krige", {}, "say where to predict: “Cell size"),
        ("moran", {"WEIGHTS": "king"}, "“Kind of neighbors” cannot be 'king'"),
        ("indicator_krige", {"THRESHOLDS": "0,8; 2"}, "Write decimals with a point"),
    ],
)
def test_bad_input_is_explained_in_the_words_of_the_dialog(zinc, tmp_path, name, given, message):
    output = tmp_path / ("out.csv" if name == "moran" else "out.tif")
    with pytest.raises(QgsProcessingException, match=message):
        processing.run(f"gpdgeo:{name}", zinc | given | {"OUTPUT": str(output)})
    assert not list(tmp_path.iterdir())


def test_a_raster_may_be_given_for_features_but_not_with_their_options(options, data):
    given = {"INPUT": str(data / "meuse_dist.tif")}
    assert options("moran", given | {"BAND": 1}) == ["--band=1"]
    with pytest.raises(QgsProcessingException, match="does not apply, since INPUT holds a raster"):
        options("moran", given | {"K": 4})


def test_an_input_is_never_overwritten(crime):
    with pytest.raises(QgsProcessingException, match="it is an input of this run"):
        processing.run("gpdgeo:spatial_lag", crime | {"OUTPUT": crime["INPUT"]})


@pytest.mark.parametrize("dialog", ["Standard", "Batch"])
@pytest.mark.parametrize("name", ["krige", "moran", "variogram"])
def test_the_values_of_an_untouched_dialog_add_no_option(options, zinc, name, dialog):
    from qgis.gui import QgsGui, QgsProcessingGui

    context, values, widgets = QgsProcessingContext(), {}, []
    for parameter in (
        QgsApplication.processingRegistry().algorithmById(f"gpdgeo:{name}").parameterDefinitions()
    ):
        if not parameter.isDestination():
            wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
                parameter, getattr(QgsProcessingGui, dialog)
            )
            widgets.append(wrapper.createWrappedWidget(context))
            values[parameter.name()] = wrapper.parameterValue()
    assert options(name, values | zinc) == ["--column=zinc"]


def test_layers_serve_as_gaps_and_covariates(options, data):
    mask, helpers = data / "meuse_part_a.tif", [data / "meuse_dist.tif", data / "meuse_ffreq.tif"]
    given = {"INPUT": data / "meuse_soil.tif", "GAPS": mask, "OUTPUT": "TEMPORARY_OUTPUT"}
    expected = [f"--gaps={mask}", *(f"--covariates={path}" for path in helpers)]
    assert options("fill_classes", given | {"COVARIATES": helpers}) == expected
    with pytest.raises(QgsProcessingException, match="Fill in only one of"):
        options("fill_classes", given | {"GAPS_VALUES": "holes"})


def test_counts_joined_from_a_table_with_na_are_offered_and_read(data, tmp_path):
    counties = QgsVectorLayer(str(data / "nc_sids.gpkg"))
    rows = [f"{c['NAME']},{'NA' if c['NAME'] == 'Wake' else c['SID74']}" for c in counties.getFeatures()]
    (tmp_path / "counts.csv").write_text("\n".join(["NAME,cases", *rows]))
    table, join = QgsVectorLayer(str(tmp_path / "counts.csv"), "counts"), QgsVectorLayerJoinInfo()
    join.setJoinLayer(table)
    join.setJoinFieldName("NAME")
    join.setTargetFieldName("NAME")
    assert counties.addJoin(join)
    field = (
        QgsApplication.processingRegistry().algorithmById("gpdgeo:local_moran").parameterDefinition("COLUMN")
    )
    assert field.dataType() == field.Any
    given = {"INPUT": counties, "COLUMN": "counts_cases", "POPULATION": "BIR74", "OUTPUT": "memory:"}
    result = processing.run("gpdgeo:local_moran", given | {"PERMUTATIONS": 0})
    found = {county["NAME"]: county["statistic"] for county in result["OUTPUT"].getFeatures()}
    assert (result["UNDEFINED"], found["Northampton"]) == (1, pytest.approx(4.42258443723))  # As in spdep.
