"""Finding a base Python, in folder trees laid out like each platform's QGIS."""

import os
import sys

import pytest
from gpdgeo_qgis import interpreters, variables
from gpdgeo_qgis.interpreters import Interpreter
from qgis.core import QgsProcessingException


def tree(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return [root / name for name in names]


def test_osgeo4w(tmp_path):
    root = tmp_path / "QGIS 3.40"
    new, old, qgis, *_ = tree(
        root,
        "apps/Python312/python.exe",
        "apps/Python39/python.exe",
        "bin/qgis-ltr-bin.exe",
        "bin/python.exe",
        "bin/o4w_env.bat",
        "apps/Python312/pythonw.exe",
    )
    own, store = tree(tmp_path, "Programs/Python/Python313/python.exe", "WindowsApps/python.exe")
    environ = {"PATH": f"{root / 'bin'}{os.pathsep}{store.parent}", "LOCALAPPDATA": str(tmp_path)}
    assert interpreters.candidates("win32", str(qgis), str(new.parent), environ) == [
        Interpreter(new, libraries=str(root / "bin")),
        Interpreter(old, libraries=str(root / "bin")),
        Interpreter(own),
    ]


def test_what_points_into_the_installation_is_dropped(tmp_path):
    environ = {
        "OSGEO4W_ROOT": str(tmp_path),
        "PATH": os.pathsep.join([str(tmp_path / "bin"), "/system"]),
        "SSL_CERT_DIR": str(tmp_path / "apps/openssl/certs"),
        "PIP_CERT": "/company.pem",
    }
    kept = {name: value for name, value in variables.clean(environ).items() if "PYTHON" not in name}
    assert kept == {"PATH": "/system", "PIP_CERT": "/company.pem"}


@pytest.mark.parametrize(("python", "home"), [("bin/python3", ""), ("python3.12", "Frameworks")])
def test_macos_bundles(tmp_path, python, home):
    contents = tmp_path / "Applications/QGIS.app/Contents"
    bundled, qgis, _ = tree(contents / "MacOS", python, "QGIS", "python")
    brew, stub = tree(tmp_path, "opt/homebrew/bin/python3.13", "usr/bin/python3")
    found = interpreters.candidates("darwin", str(qgis), str(contents), {"PATH": str(stub.parent)}, tmp_path)
    assert found == [Interpreter(brew), Interpreter(bundled, home=home and str(contents / home))]


def test_linux(tmp_path):
    default, newer, qgis, _ = tree(tmp_path / "usr/bin", "python3.9", "python3.12", "qgis", "python3-config")
    (tmp_path / "usr/bin/python3").symlink_to(default)
    found = interpreters.candidates("linux", str(qgis), str(tmp_path / "usr"), {}, tmp_path)
    assert [python.path.resolve() for python in found] == [default, newer]


def test_each_unusable_python_is_explained_and_passed_over(tmp_path):
    flaws = {"old": "sys.version_info = (3, 9, 5)", "bare": "sys.modules['ensurepip'] = None", "odd": "1 / 0"}
    for name, flaw in flaws.items():
        (tmp_path / name).write_text(
            f"#!{sys.executable}\nimport sys\n{flaw}\ncode = sys.argv[2]\ndel sys.argv[1:3]\nexec(code)"
        )
        (tmp_path / name).chmod(0o755)
    unusable = [Interpreter(tmp_path / name) for name in [*flaws, "absent"]]
    with pytest.raises(QgsProcessingException) as caught:
        interpreters.choose(unusable, lambda: False, "linux")
    for fault in ("3.11 or later", "old is Python 3.9, which is too old", "-venv", "odd does not", "absent"):
        assert fault in str(caught.value)
    good = Interpreter(type(tmp_path)(os.environ["GPDGEO_PYTHON"]))
    assert interpreters.choose([*unusable, good], lambda: False) == good
