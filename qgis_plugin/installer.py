"""Building the private environment: a Python, a venv, pip, and the self-check."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingFeedback
from qgis.PyQt.QtCore import QLockFile

from . import engine, interpreters, private, proxy
from .child import Child
from .interpreters import Interpreter

_EXTRAS = "distributed,netcdf,xlsx,zarr"
# These would send the packages somewhere else, where QGIS might import them.
_ELSEWHERE = ("PIP_USER", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON")
_NETWORK = "Settings > Options > Network"
# What pip prints, and what it means. It ends with "No matching distribution" for most of these.
_CAUSES = (
    (r"No space left|not enough space|quota exceeded", "The disk is full. The engine needs about 1.5 GB."),
    (r"Long Path|WinError 206", "A path is too long for Windows. Use a QGIS profile in a shorter folder."),
    (r"ProxyError|407 Proxy", f"The proxy did not let the download through. Check it under {_NETWORK}."),
    (
        r"CERTIFICATE_VERIFY_FAILED|SSLError",
        "The download site's certificate is not trusted. If your network inspects connections, ask its "
        "administrator for the certificate file, and name it in the variable PIP_CERT.",
    ),
    (
        r"ConnectionError|ConnectTimeout|ReadTimeout|NameResolution|[Cc]onnection broken",
        f"The download site cannot be reached. Check the network, and the proxy under {_NETWORK}.",
    ),
    (
        r"No matching distribution|ResolutionImpossible",
        "A library is not on offer for this Python and system. If the Python is very new, choose an "
        "earlier one under Advanced.",
    ),
)


class _Canceled(Exception):
    pass


class _Stage(QgsProcessingFeedback):
    """Feedback whose progress fills only a part of the bar."""

    def __init__(self, whole: QgsProcessingFeedback, first: float, last: float) -> None:
        super().__init__()
        self._whole, self._first, self._span = whole, first, last - first

    def isCanceled(self) -> bool:
        return self._whole.isCanceled()

    def setProgress(self, percent: float) -> None:
        self._whole.setProgress(self._first + self._span * percent / 100)

    def pushInfo(self, info: str) -> None:
        self._whole.pushInfo(info)

    def pushWarning(self, warning: str) -> None:
        self._whole.pushWarning(warning)


def install(
    bases: Sequence[Interpreter], proxies: Mapping[str, str], feedback: QgsProcessingFeedback
) -> Interpreter | None:
    """Build a new environment and adopt it if it passes the self-check. None on Cancel."""
    feedback.setProgressText("Looking for a Python")
    base = interpreters.choose(bases, feedback.isCanceled)
    if base is None:
        return None
    try:
        with _alone():
            folder = Path(tempfile.mkdtemp(prefix=private.PREFIX, dir=private.home()))
            feedback.setProgressText(f"Making a private environment with {base.path}")
            python = _make_environment(base, folder, feedback)
            feedback.setProgressText("Downloading the engine's libraries")
            _add_engine(python, proxies, feedback)
            feedback.setProgressText("Preparing the engine for this computer. This takes a minute or two.")
            checked = engine.run_module(python, ["gpdgeo.tools.selfcheck"], _Stage(feedback, 70, 99))
            if checked is None:
                return None
            feedback.pushInfo(checked["summary"])
            private.adopt(python)
    except _Canceled:
        return None
    except OSError as error:
        raise QgsProcessingException(f"Cannot set up the engine in {private.home()}: {error}") from None
    feedback.setProgress(100)
    return python


@contextmanager
def _alone() -> Iterator[None]:
    """Keep other set-ups out, and clear away what this one, or one that crashed, did not finish."""
    private.home().mkdir(parents=True, exist_ok=True)
    lock = QLockFile(str(private.home() / "setup.lock"))
    lock.setStaleLockTime(0)
    if not lock.tryLock(0):
        if lock.error() != QLockFile.LockError.LockFailedError:
            raise OSError("the folder is not writable.")
        raise QgsProcessingException("Another set-up is running in this profile. Let it finish first.")
    try:
        private.remove_unused()
        yield
    finally:
        private.remove_unused()
        lock.unlock()


def _make_environment(base: Interpreter, folder: Path, feedback: QgsProcessingFeedback) -> Interpreter:
    # venv would add pip without PYTHONHOME, and before the DLLs can be found.
    _step(base, ["venv", "--without-pip", str(folder)], feedback, "The environment could not be made.")
    python = replace(base, path=folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
    if base.libraries:
        # Windows's Python does not look for DLLs on the PATH.
        (folder / "Lib/site-packages/osgeo4w.pth").write_text(
            f"import os; os.path.isdir({base.libraries!a}) and os.add_dll_directory({base.libraries!a})\n",
            encoding="ascii",
        )
    _step(python, ["ensurepip"], feedback, "pip could not be added to the environment.")
    feedback.setProgress(5)
    return python


def _add_engine(python: Interpreter, proxies: Mapping[str, str], feedback: QgsProcessingFeedback) -> None:
    collected = 0

    def show(line: str) -> None:
        nonlocal collected
        if line.startswith("Collecting "):
            # How many there will be is not known; it is some dozens.
            collected += 1
            feedback.setProgress(5 + 50 * collected / (collected + 30))
            feedback.pushInfo(line.partition(" (from")[0])
        elif line.lstrip().startswith("Downloading "):
            feedback.pushConsoleInfo(line)
        elif line.startswith("Installing collected"):
            feedback.setProgress(55)
            feedback.setProgressText("Installing the libraries. This takes a minute or two.")

    words = ["pip", "install", "--no-input", "--disable-pip-version-check", "--progress-bar=off"]
    # Wheels only, since few users have a compiler. The other two overrule a configuration file.
    words += ["--only-binary=:all:", "--no-user", "--target=", f"{engine.SOURCE.absolute()}[{_EXTRAS}]"]
    _step(python, words, feedback, "The engine could not be installed.", proxies, show)
    feedback.setProgress(70)


def _step(
    python: Interpreter,
    words: list[str],
    feedback: QgsProcessingFeedback,
    failure: str,
    proxies: Mapping[str, str] | None = None,
    show: Callable[[str], None] = lambda line: None,
) -> None:
    def read(line: str) -> bool:
        show(proxy.without_credentials(line))
        return False

    variables = {name: value for name, value in python.variables().items() if name not in _ELSEWHERE}
    with Child([str(python.path), "-m", *words], {**variables, **(proxies or {})}, read) as child:
        child.follow(feedback.isCanceled)
    if feedback.isCanceled():
        raise _Canceled
    if child.status:
        details = proxy.without_credentials(child.describe_exit())
        cause = next((f" {text}" for pattern, text in _CAUSES if re.search(pattern, details)), "")
        kept = " The engine from the earlier set-up is unchanged." if private.interpreter() else ""
        raise QgsProcessingException(f"{failure}{cause}{kept}\n\n{words[0]} had {details}")
