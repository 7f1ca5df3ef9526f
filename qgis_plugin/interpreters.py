"""Finding a Python to build the engine on. Inside QGIS, `sys.executable` may be QGIS itself."""

from __future__ import annotations

import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from qgis.core import QgsProcessingException

from . import variables
from .child import Child

OLDEST = (3, 11)

_NAME = re.compile(r"python(3(\.\d+)?)?(\.exe)?", re.IGNORECASE)
_PROBE_SECONDS = 30
_PROBE = """
import json, os, sys
if sys.argv[1] and hasattr(os, "add_dll_directory"):
    os.add_dll_directory(sys.argv[1])
lacks = []
for name in ("venv", "ensurepip", "ssl"):
    try:
        __import__(name)
    except ImportError:
        lacks.append(name)
print(json.dumps({"version": sys.version_info[:2], "lacks": lacks, "wide": sys.maxsize > 2**32}))
"""


@dataclass(frozen=True)
class Interpreter:
    """A Python, and what it needs to start outside QGIS."""

    path: Path
    home: str = ""
    """PYTHONHOME, without which the Python of a macOS bundle does not find its standard library."""
    libraries: str = ""
    """The folder in which OSGeo4W keeps the DLLs of Python's ssl and sqlite3."""

    def variables(self) -> dict[str, str]:
        found = variables.clean()
        if self.home:
            found["PYTHONHOME"] = self.home
        if self.libraries:
            found["PATH"] = os.pathsep.join(filter(None, [found.get("PATH"), self.libraries]))
        return found


def candidates(
    platform: str, executable: str, prefix: str, environ: Mapping[str, str], system: Path = Path("/")
) -> list[Interpreter]:
    """The Pythons on this machine, best first. `executable` and `prefix` are those of QGIS's Python."""
    root = variables.installation(environ, executable)
    folders = [Path(part) for part in variables.clean(environ, executable).get("PATH", "").split(os.pathsep)]
    # WindowsApps holds a python.exe that only opens the Microsoft Store.
    on_path = [folder for folder in folders if folder.is_absolute() and folder.name != "WindowsApps"]
    if platform == "win32":
        found = [*_osgeo4w(root), *_within([Path(prefix), *_windows_folders(environ), *on_path])]
    elif platform == "darwin":
        # A Python of its own comes first: it needs no PYTHONHOME, and it outlasts an upgrade of QGIS.
        # /usr/bin/python3 is left out, since it is old and may open a dialog that offers Xcode.
        frameworks = _newest_first(system.glob("Library/Frameworks/Python.framework/Versions/3*/bin"))
        managed = [system / name for name in ("opt/homebrew/bin", "usr/local/bin", "opt/local/bin")]
        others = [folder for folder in (Path(prefix) / "bin", *on_path) if folder != system / "usr/bin"]
        found = [*_within([*frameworks, *managed]), *_bundle(root), *_within(others)]
    else:
        found = list(_within([Path(prefix) / "bin", *on_path, system / "usr/bin", system / "usr/local/bin"]))
    distinct: dict[Path, Interpreter] = {}
    for python in found:
        distinct.setdefault(python.path.resolve(), python)
    return list(distinct.values())


def _newest_first(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: [int(n) for n in re.findall(r"\d+", str(path))], reverse=True)


def _within(folders: Iterable[Path], home: str = "", libraries: str = "") -> Iterator[Interpreter]:
    for folder in folders:
        try:
            names = [path for path in folder.iterdir() if _NAME.fullmatch(path.name) and path.is_file()]
        except OSError:
            continue
        # The default comes first: the very newest Python may have no wheels yet.
        for path in sorted(_newest_first(names), key=lambda path: path.name != "python3"):
            yield Interpreter(path, home, libraries)


def _osgeo4w(root: Path | None) -> Iterator[Interpreter]:
    # The python.exe in bin/ is no use: it starts only with OSGeo4W's variables.
    if root:
        yield from _within(_newest_first(root.glob("apps/Python3*")), libraries=str(root / "bin"))


def _windows_folders(environ: Mapping[str, str]) -> Iterator[Path]:
    """Where python.org's installers put it. OSGeo4W takes these off the PATH."""
    for name, pattern in (
        ("LOCALAPPDATA", "Programs/Python/Python3*"),
        ("LOCALAPPDATA", "Python/pythoncore-3*"),
        ("PROGRAMFILES", "Python3*"),
    ):
        if environ.get(name):
            yield from _newest_first(Path(environ[name]).glob(pattern))


def _bundle(root: Path | None) -> Iterator[Interpreter]:
    if root is None:
        return
    contents = root / "Contents"
    yield from _within(
        [contents / "MacOS/bin", contents / "Frameworks/Python.framework/Versions/Current/bin"]
    )
    # In newer bundles `python` is a script that sets PYTHONHOME, which an environment would not inherit.
    for python in _within([contents / "MacOS"], home=str(contents / "Frameworks")):
        if python.path.name != "python":
            yield python


def choose(
    found: Iterable[Interpreter], canceled: Callable[[], bool], platform: str = sys.platform
) -> Interpreter | None:
    """The first Python that can hold the engine; None on Cancel. If there is none, say why for each."""
    faults = []
    for python in found:
        fault = _fault(python, canceled, platform)
        if canceled():
            return None
        if not fault:
            return python
        faults.append(f"{python.path} {fault}")
    source = "with your system's package manager" if platform == "linux" else "from python.org"
    raise QgsProcessingException(
        "\n".join([f"The engine needs Python {OLDEST[0]}.{OLDEST[1]} or later, and none is usable.", *faults])
        + f"\nInstall one {source}, and run this set-up again. If you have one in an unusual place, "
        "choose it under Advanced."
    )


def _fault(python: Interpreter, canceled: Callable[[], bool], platform: str) -> str:
    facts: dict = {}

    def read(line: str) -> bool:
        if line.startswith('{"version"'):
            facts.update(json.loads(line))
        return bool(facts)

    deadline = time.monotonic() + _PROBE_SECONDS
    try:
        with Child([str(python.path), "-c", _PROBE, python.libraries], python.variables(), read) as child:
            child.follow(lambda: canceled() or time.monotonic() > deadline)
    except OSError as error:
        return f"does not start: {error.strerror}."
    if not facts:
        return f"does not start as a Python (exit status {child.status})."
    version = "{}.{}".format(*facts["version"])
    if tuple(facts["version"]) < OLDEST:
        return f"is Python {version}, which is too old."
    if not facts["wide"]:
        return "is a 32-bit Python, and the engine's libraries need 64 bits."
    if {"venv", "ensurepip"} & set(facts["lacks"]):
        remedy = f" On Debian and Ubuntu, add it with: sudo apt install python{version}-venv"
        return "lacks the venv module." + (remedy if platform == "linux" else "")
    return "lacks the ssl module, so it cannot download." if facts["lacks"] else ""
