import numpy as np
import pytest

import gpdgeo
from gpdgeo.tools.cli import main

MEUSE, PATH = gpdgeo.datasets.load("meuse"), str(gpdgeo.datasets.path("meuse"))


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_cokrige_joins_two_layers_and_reuses_its_model(tmp_path):
    MEUSE[["lead", "geometry"]][::3].to_file("lead.gpkg")
    command = ["cokrige", "lead.gpkg", "--column", "lead", "--secondary", "zinc", "--resolution", "200"]
    command += ["--secondary-samples", PATH]
    assert main([*command, "-o", "a.tif", "--save-model", "m.json", "--report", "r.html"]) == 0
    assert main([*command, "-o", "b.tif", "--model", "m.json"]) == 0
    sparse = MEUSE.assign(lead=MEUSE.lead[::3])
    expected = sparse.geostat.cokrige(["lead", "zinc"], 200, model=(tmp_path / "m.json").read_text())
    for name in ("a.tif", "b.tif"):
        np.testing.assert_array_equal(gpdgeo.open_raster(name, band="prediction"), expected["prediction"])
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 3


def test_indicator_krige_writes_a_band_for_each_result(tmp_path):
    model = "0.05 Nug(0) + 0.2 Sph(800)"
    command = ["indicator-krige", PATH, "--column", "zinc", "--thresholds", "200", "500", "--model", model]
    command += ["--quantiles", "0.9", "--resolution", "200", "-o", "a.tif", "--report", "r.html"]
    assert main(command) == 0
    expected = MEUSE.geostat.indicator_krige("zinc", 200, [200, 500], model=model, quantiles=0.9)
    for name in expected:
        np.testing.assert_array_equal(gpdgeo.open_raster("a.tif", band=name), expected[name])
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 2
