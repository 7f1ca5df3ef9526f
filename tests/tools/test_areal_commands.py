import json

import numpy as np
import pytest
import shapely

import gpdgeo
from gpdgeo.tools.cli import main


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_areal_krige_writes_cells_that_keep_the_means(tmp_path):
    command = ["areal-krige", str(gpdgeo.datasets.path("columbus")), "--column", "CRIME", "--pieces", "16"]
    command += ["--model", "400 Exp(1)", "--resolution", "0.05", "-o", "a.tif", "--report", "r.html"]
    assert main(command) == 0
    cells, columbus = (
        gpdgeo.open_raster("a.tif", band="prediction").compute(),
        gpdgeo.datasets.load("columbus"),
    )
    x, y = np.meshgrid(cells.x, cells.y)
    means = [cells.values[shapely.contains_xy(shape, x, y)].mean() for shape in columbus.geometry]
    np.testing.assert_allclose(means, columbus.CRIME)
    assert "In 49 of 49 polygons" in (tmp_path / "r.html").read_text()


def test_change_support_prints_kriges_relation(capsys):
    path = str(gpdgeo.datasets.path("meuse"))
    command = ["change-support", path, "--column", "zinc", "--block", "100", "--model", "1 Pow(1)"]
    assert main([*command, "-o", "a.gpkg", "--json"]) == 0
    figures, table = json.loads(capsys.readouterr().out), gpdgeo.read_vector("a.gpkg")
    assert figures["within_blocks"] == pytest.approx(52.14, rel=1e-3)  # The mean distance in a square
    assert figures["within_blocks"] + figures["between_blocks"] == pytest.approx(figures["point_variance"])
    assert table.zinc_block.var() / table.zinc.var() == pytest.approx(figures["variance_factor"])
