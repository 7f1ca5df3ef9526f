"""The zip against the rules of the QGIS plugin repository. None of this needs QGIS."""

import ast
import configparser
import json
import os
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path, PurePosixPath
from urllib.parse import urlparse

import pytest
from matplotlib.image import imread

import gpdgeo

ROOT = Path(__file__).parents[1]
SCRIPT = ROOT / "scripts" / "build_plugin.py"
# Images, and the sample data's GeoTIFFs and GeoPackages, by how each file starts.
DATA_FORMATS = {".png": (b"\x89PNG",), ".tif": (b"II*", b"MM"), ".gpkg": (b"SQLite format 3",)}


def build(path, *options, **variables):
    command = [sys.executable, SCRIPT, "--output", path, *options]
    return subprocess.check_output(command, text=True, cwd=path.parent, env=os.environ | variables)


def read_metadata(path):
    parser = configparser.ConfigParser()
    parser.optionxform = str
    with zipfile.ZipFile(path) as archive:
        parser.read_string(archive.read("gpdgeo_qgis/metadata.txt").decode())
    return dict(parser["general"])


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "plugin.zip"
    assert "placeholders" in build(path, PYTHONHASHSEED="1", TZ="UTC")
    return path


@pytest.fixture(scope="module")
def plugin(built):
    with zipfile.ZipFile(built) as archive:
        archive.extractall(built.parent)
    return built.parent / "gpdgeo_qgis"


def test_it_is_one_small_folder_with_nothing_hidden_or_executable(built):
    assert built.stat().st_size < 10_000_000
    with zipfile.ZipFile(built) as archive:
        for entry in archive.infolist():
            path, content = PurePosixPath(entry.filename), archive.read(entry)
            assert path.parts[0] == "gpdgeo_qgis"
            assert not any(part.startswith(".") or part == "__pycache__" for part in path.parts)
            assert not (entry.external_attr >> 16) & 0o111
            if path.suffix in DATA_FORMATS:
                assert content.startswith(DATA_FORMATS[path.suffix]), path
            else:
                assert "\0" not in content.decode(), path


def test_the_metadata_are_complete(built, plugin):
    metadata = read_metadata(built)
    for key in ("name", "description", "about", "author", "email", "tags"):
        assert metadata[key]
    for key in ("homepage", "repository", "tracker"):
        assert urlparse(metadata[key]).scheme == "https"
    assert metadata["version"] == gpdgeo.__version__
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert metadata["hasProcessingProvider"] == "yes"
    assert "Python 3.11" in metadata["about"]
    assert imread(plugin / metadata["icon"]).shape == (128, 128, 4)
    assert "Version 2, June 1991" in (plugin / "LICENSE").read_text()
    assert "def classFactory(" in (plugin / "__init__.py").read_text()


def test_the_publisher_gives_the_addresses(tmp_path):
    given = {key: f"https://example.com/my%20{key}" for key in ("homepage", "repository", "tracker")}
    given["email"] = "maps@example.com"
    said = build(tmp_path / "plugin.zip", *(f"--{key}={value}" for key, value in given.items()))
    assert "placeholders" not in said
    assert given.items() <= read_metadata(tmp_path / "plugin.zip").items()


def test_another_build_gives_the_same_bytes(built, tmp_path):
    build(tmp_path / "again.zip", PYTHONHASHSEED="2", TZ="Asia/Tokyo")
    assert (tmp_path / "again.zip").read_bytes() == built.read_bytes()


def test_it_carries_the_catalog_the_whole_engine_and_every_sample(plugin):
    assert "format_version" in json.loads((plugin / "catalog.json").read_text())
    package = [file for file in (ROOT / "gpdgeo").rglob("*") if "__pycache__" not in file.parts]
    needed = [file.relative_to(ROOT) for file in package if file.is_file() and file.name[0] != "."]
    needed += [Path("data", gpdgeo.datasets.path(name).name) for name in gpdgeo.datasets.names()]
    needed += ["pyproject.toml", "README.md", "LICENSE", "data/README.md"]
    assert [name for name in needed if not (plugin / "engine" / name).is_file()] == []


def test_litter_in_the_checkout_is_left_out(tmp_path):
    for name in ("a.py", ".b.py", "a.py~", "a.tif.aux.xml", "a.so", "__pycache__/a.pyc", ".cache/c.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert runpy.run_path(str(SCRIPT))["sources"](tmp_path) == [tmp_path / "a.py"]


def test_the_plugin_is_python_3_9_and_imports_only_qgis_and_the_standard_library(plugin):
    imported = set()
    for file in plugin.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"), feature_version=(3, 9))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    # Processing is a part of QGIS, and tomllib came with Python 3.11.
    assert imported - (sys.stdlib_module_names - {"tomllib"}) - {"processing"} == {"qgis"}


def test_bandit_finds_nothing_at_any_severity(plugin):
    command = [sys.executable, "-m", "bandit", "--quiet", "--recursive", plugin]
    scan = subprocess.run(command, capture_output=True, text=True)
    assert scan.returncode == 0, scan.stdout + scan.stderr
