import json

import pytest

from gpdgeo.tools import catalog
from gpdgeo.tools.declaration import option
from gpdgeo.tools.export import catalog_json

ALGORITHMS = {entry["name"]: entry for entry in json.loads(json.dumps(catalog_json()))["algorithms"]}


@pytest.mark.parametrize("tool", catalog.tools(), ids=lambda tool: tool.name)
def test_every_option_is_in_some_dialog(tool):
    forms = [entry for entry in ALGORITHMS.values() if entry["command"] == tool.command]
    shown = {item["option"] for entry in forms for item in (*entry["parameters"], *entry["outputs"])}
    assert shown == {option(item.name) for item in (*tool.parameters, *tool.outputs) if item.only != "shell"}


@pytest.mark.parametrize("entry", ALGORITHMS.values(), ids=ALGORITHMS)
def test_names_and_labels_tell_widgets_apart(entry):
    for others in ("parameters", "figures"):
        names = [item["name"] for item in (*entry[others], *entry["outputs"])]
        assert len(set(names)) == len(names)
    labels = [item["label"] for item in entry["parameters"]]
    assert len(set(labels)) == len(labels)


@pytest.mark.parametrize("tool", catalog.tools(), ids=lambda tool: tool.name)
def test_the_index_of_a_choice_means_the_same_for_features_and_rasters(tool):
    for parameter in tool.parameters:
        assert parameter.choices[: len(parameter.raster_choices)] == parameter.raster_choices


def test_each_form_shows_only_what_applies():
    kinds = {name: {p["name"]: p["kind"] for p in entry["parameters"]} for name, entry in ALGORITHMS.items()}
    assert (kinds["moran"]["INPUT"], kinds["moran_raster"]["INPUT"]) == ("vector", "raster")
    assert not {"BAND", "STENCIL", "ENCODING"} & set(kinds["moran"])
    assert not {"COLUMN", "K", "POPULATION"} & set(kinds["moran_raster"])
    assert "RESOLUTION" in kinds["krige"].keys() - kinds["krige_features"].keys()
