"""A newcomer's first hour, through qgis_process: an empty profile, the zip, the set-up, three tools."""

import json
import os
import subprocess
import zipfile
from pathlib import Path

import pytest

WHEELHOUSE = Path(os.environ.get("GPDGEO_WHEELHOUSE", "wheelhouse"))
# On Debian 12 the wrapper passes an option that the program rejects.

pytestmark = [
    pytest.mark.xdist_group("newcomer"),  # One set-up serves them all.
    pytest.mark.skipif(
        not (WHEELHOUSE / ".complete").exists(),
        reason="the set-up installs from downloaded wheels; get them with `make wheelhouse`",
    ),
]


class Newcomer:
    """A home folder with nothing in it but the plugin, and a pip that sees only the wheelhouse."""

    def __init__(self, home, plugin_zip, program):
        self.home, self.program = home, program
        self.profile = home / ".local/share/QGIS/QGIS3/profiles/default"
        inherited = ("GPDGEO_", "PIP_", "PYTHONPATH", "XDG_", "QGIS_CUSTOM", "NUMBA_")
        self.variables = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
        self.variables.update(
            HOME=str(home),
            XDG_RUNTIME_DIR=os.environ["XDG_RUNTIME_DIR"],
            PIP_CONFIG_FILE=os.devnull,
            PIP_NO_INDEX="1",
            PIP_FIND_LINKS=WHEELHOUSE.absolute().as_uri(),
        )
        with zipfile.ZipFile(plugin_zip) as archive:
            archive.extractall(self.profile / "python/plugins")
        self.succeed(self.program, "plugins", "enable", "gpdgeo_qgis")

    def attempt(self, *command):
        return subprocess.run(
            command, cwd=self.home, env=self.variables, capture_output=True, text=True, timeout=900
        )

    def succeed(self, *command):
        done = self.attempt(*command)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(self, algorithm, **parameters):
        given = [f"{name}={value}" for name, value in parameters.items()]
        return self.succeed(self.program, "run", f"gpdgeo:{algorithm}", "--", *given)


@pytest.fixture(scope="module")
def newcomer(tmp_path_factory, plugin_zip, qgis_process):
    home = tmp_path_factory.mktemp("newcomer") / "début du travail"
    home.mkdir()
    return Newcomer(home, plugin_zip, qgis_process)


@pytest.fixture(scope="module")
def before_set_up(newcomer, data):
    listed = newcomer.succeed(newcomer.program, "list")
    given = [f"INPUT={data / 'nc_sids.gpkg'}", "COLUMN=rate74"]
    refusal = newcomer.attempt(newcomer.program, "run", "gpdgeo:moran", "--", *given)
    return listed, refusal, list(newcomer.profile.rglob("pyvenv.cfg"))


@pytest.fixture(scope="module")
def ready(newcomer, before_set_up):
    newcomer.run("setup")
    return newcomer


def test_the_tools_are_listed_at_once_and_ask_for_the_set_up(before_set_up):
    listed, refusal, environments = before_set_up
    assert {"gpdgeo:setup", "gpdgeo:krige", "gpdgeo:fill_classes"} <= set(listed.split())
    assert refusal.returncode != 0
    assert "Set up gpdgeo engine" in refusal.stdout + refusal.stderr
    assert environments == []


def test_kriging_equals_the_library(ready, data, library):
    output = ready.home / "zinc.tif"
    ready.run("krige", INPUT=data / "meuse.gpkg", COLUMN="zinc", ONTO=data / "meuse_dist.tif", OUTPUT=output)
    assert (
        library(f"""
import gpdgeo, numpy as np, rasterio
expected = gpdgeo.datasets.load("meuse").geostat.krige("zinc", gpdgeo.datasets.load("meuse_dist"))
found = rasterio.open({str(output)!r}).read(masked=True)
np.testing.assert_allclose(found.filled(np.nan), [expected.prediction, expected.variance], rtol=1e-6)
print(found.count())
""")
        == 2 * 3103
    )


def test_filling_equals_the_library(ready, library):
    gappy, output = ready.home / "gappy.tif", ready.home / "filled.tif"
    expected = library(f"""
import gpdgeo
rock = gpdgeo.datasets.load("jura_rock")
rock[50:60, 40:52] = rock.rio.nodata
gpdgeo.write_raster(rock, {str(gappy)!r})
result = rock.geostat.fill_classes(gaps="holes")
assert result.filled[50:60, 40:52].all()
print(result.classes.values.tolist())
""")
    ready.run("fill_classes", INPUT=gappy, GAPS_VALUES="holes", OUTPUT=output)
    assert library(f"import rasterio; print(rasterio.open({str(output)!r}).read(1).tolist())") == expected


def test_local_moran_equals_the_library(ready, data, library):
    output = ready.home / "clusters.gpkg"
    ready.run("local_moran", INPUT=data / "nc_sids.gpkg", COLUMN="rate74", SEED=1, OUTPUT=output)
    compared = library(f"""
import geopandas, gpdgeo, json, numpy as np
counties = gpdgeo.datasets.load("nc_sids")
expected, found = counties.geostat.local_moran("rate74", seed=1), geopandas.read_file({str(output)!r})
assert list(found["NAME"]) == list(counties["NAME"])
assert list(found["cluster"]) == list(expected["cluster"])
numbers = list(expected.select_dtypes("float"))
np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-9)
print(json.dumps(numbers))
""")
    assert {"statistic", "p_value"} <= set(compared)


def test_the_installed_engine_runs_the_demo_far_from_the_checkout(ready):
    (settings,) = ready.profile.rglob("pyvenv.cfg")
    result = json.loads(ready.succeed(settings.parent / "bin/gpdgeo", "demo", "--json"))
    assert result["warnings"] == []
    for name in ("zinc.tif", "rock_filled.tif", "report.html"):
        assert (ready.home / "gpdgeo-demo" / name).stat().st_size > 0
