import functools
import json
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.tools.cli import main
from gpdgeo.tools.weights import WEIGHTS
from gpdgeo.weights.distances import KERNELS
from gpdgeo.weights.rules import KINDS

REFERENCE = Path(__file__).parents[1] / "reference"
COLUMBUS = str(gpdgeo.datasets.path("columbus"))


@pytest.fixture
def tracts():
    return gpdgeo.datasets.load("columbus").assign(code=[f"{900 - row:05}" for row in range(49)])


def test_spdeps_files(tracts):
    queen = tracts.geostat.weights().neighbors
    assert gpdgeo.read_weights(REFERENCE / "weights_spdep.gal", tracts).neighbors == queen
    assert gpdgeo.read_weights(REFERENCE / "weights_spdep.gal").neighbors[1] == (2, 3)
    with pytest.warns(GeostatWarning, match="are distances"):
        graph = gpdgeo.read_weights(REFERENCE / "weights_spdep.gwt", tracts)
    np.testing.assert_allclose(graph.adjacency, 1 / tracts.geostat.weights("inverse_distance", k=2).adjacency)
    binary = gpdgeo.read_weights(REFERENCE / "weights_spdep.gwt", tracts, binary=True)
    assert binary.weights[0] == (1, 1)


@pytest.mark.parametrize(("suffix", "kind"), [("gal", "rook"), ("gwt", "inverse_distance")])
def test_to_and_from_libpysal(tracts, tmp_path, monkeypatch, suffix, kind):
    if pd.__version__.startswith("2."):  # libpysal reads with its default parser, which can miss a digit.
        monkeypatch.setattr(pd, "read_csv", functools.partial(pd.read_csv, float_precision="round_trip"))
    graph, path = tracts.geostat.weights(kind), str(tmp_path / f"w.{suffix}")
    gpdgeo.write_weights(graph, path)
    theirs = getattr(libpysal.graph, f"read_{suffix}")(path)
    read = {(int(a) - 1, int(b) - 1): w for (a, b), w in theirs.adjacency.items()}
    assert read == graph.adjacency.to_dict()
    getattr(graph, f"to_{suffix}")(path)
    np.testing.assert_allclose(
        gpdgeo.read_weights(path, tracts).sparse.toarray(), graph.sparse.toarray(), 1e-5
    )


@pytest.mark.parametrize("name", ["w.gal", "w.gwt"])
@pytest.mark.parametrize("id_column", [None, "code"])
def test_islands_and_a_sorted_table(tracts, tmp_path, name, id_column):
    with pytest.warns(GeostatWarning, match="islands"):
        graph = tracts.geostat.weights("distance_band", radius=0.5)
    path = gpdgeo.write_weights(graph, tmp_path / name, tracts, id_column=id_column)
    ordered = tracts.sort_values("CRIME")
    read = gpdgeo.read_weights(path, ordered.reset_index(drop=True) if id_column else ordered)
    np.testing.assert_array_equal(
        read.sparse.toarray(), graph.sparse.toarray()[ordered.index][:, ordered.index]
    )


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", "", "number of rows"),
        ("w.gal", "2\n1 1\n2\n2 2\n1", "ends among"),
        ("w.gal", "2\n1 1\n3\n2 0\n", "neighbor 3 has no row"),
        ("w.gal", "2\n1 1\n2\n2 1\n1\n", "for 2 rows, but the table has 49"),
        ("w.gwt", "49\n1 2 -1\n", "line 2"),
        ("w.gwt", "49\n1 77 1\n", "not in the table's index: 77"),
        ("w.txt", "", "suffix"),
    ],
)
def test_bad_files(tracts, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        gpdgeo.read_weights(tmp_path / name, tracts)


def test_what_a_file_cannot_hold(tracts, tmp_path):
    with pytest.raises(InputError, match="has a space"):
        gpdgeo.write_weights(tracts.set_index("no " + tracts.code).geostat.weights(), tmp_path / "w.gal")
    assert not list(tmp_path.iterdir())
    with pytest.warns(GeostatWarning, match="not their weights"):
        gpdgeo.write_weights(tracts.geostat.weights("kernel"), tmp_path / "w.gal")


def test_the_options_offer_every_choice():
    choices = {parameter.name: parameter.choices for parameter in WEIGHTS}
    assert (choices["weights"], choices["kernel"]) == (KINDS, tuple(KERNELS))


def test_the_commands(tracts, tmp_path, capsys):
    gal, links, page, out = (str(tmp_path / name) for name in ("w.gal", "l.gpkg", "w.html", "lag.gpkg"))
    assert main(["weights", COLUMBUS, "-o", gal, "--links", links, "--report", page, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n_links"] == len(gpd.read_file(links)) == 236
    assert "Queen weights" in Path(page).read_text(encoding="utf-8")
    lag = ["spatial-lag", COLUMBUS, "--column", "CRIME", "--weights-file", gal, "-o", out]
    assert main([*lag, "--k", "3"]) == 2
    assert main(lag) == 0
    assert gpd.read_file(out).CRIME_lag[0] == pytest.approx(tracts.CRIME[[1, 2]].mean())


def test_the_command_drops_islands(capsys, tmp_path):
    path = tmp_path / "w.gal"
    assert main(["weights", COLUMBUS, "--radius", "0.5", "--islands", "drop", "--json", "-o", str(path)]) == 0
    assert gpdgeo.read_weights(path).unique_ids[:3].tolist() == [2, 4, 5]
    assert json.loads(capsys.readouterr().out)["n"] == 45
