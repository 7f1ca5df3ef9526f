"""A real QGIS without a screen, in an empty profile, with the plugin installed from a fresh zip.

`make test-qgis` runs these tests in the Python of QGIS. In any other Python they are skipped.
"""

import importlib
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
ENGINE = os.environ.get("GPDGEO_PYTHON") or str(ROOT / ".venv" / "bin" / "python")
HAS_QGIS = importlib.util.find_spec("qgis") is not None and importlib.util.find_spec("qgis.core") is not None
NO_SKIPS = bool(os.environ.get("GPDGEO_REQUIRE_QGIS"))
SCRATCH = pytest.StashKey[Path]()
APPLICATION = pytest.StashKey[object]()


class WithoutQgis(pytest.File):
    """Stands for a test module that cannot even be imported."""

    def collect(self):
        yield pytest.Function.from_parent(self, name="in_qgis", callobj=self.skip)

    @staticmethod
    def skip():
        pytest.skip("this Python cannot import qgis; `make test-qgis` runs these tests in that of QGIS")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    collectors = yield
    if not HAS_QGIS:
        # This drops the search for docstring examples too, which would import the module.
        return [WithoutQgis.from_parent(parent, path=file_path)] if file_path.match("test_*.py") else []
    # Test modules import the plugin, so it must be there before they are read.
    if SCRATCH not in parent.config.stash:
        start_qgis(parent.config)
    return collectors


def run_engine(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([ENGINE, *map(str, arguments)], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def start_qgis(config):
    scratch = config.stash[SCRATCH] = Path(tempfile.mkdtemp(prefix="gpdgeo-qgis-"))
    profile = scratch / "profiles" / "default"
    plugins = profile / "python" / "plugins"
    run_engine(ROOT / "scripts" / "build_plugin.py", "--output", scratch / "gpdgeo_qgis.zip")
    with zipfile.ZipFile(scratch / "gpdgeo_qgis.zip") as archive:
        archive.extractall(plugins)
    (scratch / "runtime").mkdir(mode=0o700)
    os.environ.update(
        QT_QPA_PLATFORM="offscreen",
        PROJ_NETWORK="OFF",  # Some builds would download datum grids.
        QGIS_CUSTOM_CONFIG_PATH=str(scratch),
        XDG_RUNTIME_DIR=str(scratch / "runtime"),
        GPDGEO_PYTHON=ENGINE,
    )

    from qgis.core import QgsApplication
    from qgis.PyQt.QtCore import QSettings

    QgsApplication.setOrganizationName("QGIS")
    QgsApplication.setApplicationName("QGIS3")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(profile))
    application = config.stash[APPLICATION] = QgsApplication([], True)
    application.initQgis()
    sys.path[:0] = [str(plugins), str(Path(application.pkgDataPath(), "python", "plugins"))]
    importlib.import_module("processing.core.Processing").Processing.initialize()
    application.plugin = importlib.import_module("gpdgeo_qgis").classFactory(None)
    application.plugin.initProcessing()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return refuse_skip((yield))


def refuse_skip(report):
    if NO_SKIPS and report.skipped:
        report.outcome = "failed"
        report.longrepr = f"GPDGEO_REQUIRE_QGIS forbids skipping: {report.longrepr}"
    return report


def pytest_unconfigure(config):
    if APPLICATION in config.stash:
        config.stash[APPLICATION].exitQgis()
    if SCRATCH in config.stash:
        shutil.rmtree(config.stash[SCRATCH], ignore_errors=True)


@pytest.fixture(scope="session")
def plugin_zip(pytestconfig):
    """The zip that the plugin was installed from."""
    return pytestconfig.stash[SCRATCH] / "gpdgeo_qgis.zip"


@pytest.fixture(scope="session")
def qgis_process():
    """The program of the QGIS under test, where several are installed. Debian wraps its own in a script."""
    for path in (str(Path(sys.executable).parent), None):
        if found := shutil.which("qgis_process.bin", path=path) or shutil.which("qgis_process", path=path):
            return found
    pytest.skip("qgis_process is not on the PATH")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A copy of the sample data, since QGIS writes statistics and journals beside the files it opens."""
    return Path(shutil.copytree(ROOT / "data", tmp_path_factory.mktemp("samples") / "data"))


@pytest.fixture(scope="session")
def library():
    """Run Python code in the engine's interpreter, and return the JSON that it prints."""
    return lambda code: json.loads(run_engine("-c", code))
