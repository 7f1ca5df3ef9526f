"""Running the engine, gpdgeo's command line, and relaying what it says."""

from __future__ import annotations

import functools
import json
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsProcessingProvider, QgsSettings

from . import private
from .child import Child
from .gauge import Gauge
from .interpreters import Interpreter

SOURCE = Path(__file__).parent / "engine"
SETTING = "GPDGEO_PYTHON"
PRESS = 'In the Processing Toolbox, open gpdgeo, double-click "Set up gpdgeo engine" and press Run.'

_FORMAT_VERSION = 1
_LINE_START = '{"format_version"'
_SETTING_TITLE = "Python interpreter (empty for the one that set-up makes)"


def add_settings(provider: QgsProcessingProvider) -> None:
    """Add the interpreter to Settings > Options > Processing > Providers."""
    try:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting
    except ImportError:
        return  # A script that runs without the Processing plugin has no options dialog.
    ProcessingConfig.settingIcons[provider.name()] = provider.icon()
    setting = Setting(provider.name(), SETTING, _SETTING_TITLE, "", valuetype=Setting.FILE)
    ProcessingConfig.addSetting(setting)
    setting.read()


def remove_settings() -> None:
    try:
        from processing.core.ProcessingConfig import ProcessingConfig
    except ImportError:
        return
    if SETTING in ProcessingConfig.settings:
        ProcessingConfig.removeSetting(SETTING)


@functools.cache
def version() -> str:
    """The version of the engine that this plugin carries, and was made for."""
    text = (SOURCE / "gpdgeo/core/version.py").read_text(encoding="utf-8")
    return re.findall(r'__version__ = "(.+)"', text)[0]


def named() -> tuple[str, str] | None:
    """The interpreter that the user named, if any, and where."""
    setting = QgsSettings().value(f"Processing/Configuration/{SETTING}", "", type=str)
    for value, place in (
        (os.environ.get("GPDGEO_PYTHON", ""), "the variable GPDGEO_PYTHON"),
        (setting, "the interpreter under Settings > Options > Processing > Providers > gpdgeo"),
    ):
        # Windows's "Copy as path" adds quotes.
        if path := value.strip().strip('"'):
            return path, place
    return None


def run(arguments: list[str], feedback: QgsProcessingFeedback, reword: Callable[[str], str]) -> dict | None:
    """Run a command and return its result, or None on Cancel. Each message passes through `reword`."""
    python, remedy = private.interpreter(), PRESS
    if choice := named():
        python = Interpreter(Path(choice[0]).expanduser())
        remedy = f"Install gpdgeo {version()} there, or clear {choice[1]} and use a private engine. {PRESS}"
    if python is None:
        raise QgsProcessingException(f"The gpdgeo engine is not set up yet. {PRESS}")
    return run_module(python, ["gpdgeo", *arguments, "--json-lines"], feedback, reword, remedy)


def run_module(
    python: Interpreter,
    words: list[str],
    feedback: QgsProcessingFeedback,
    reword: Callable[[str], str] = str,
    remedy: str = PRESS,
) -> dict | None:
    """Run ``python -m`` with a module of the engine that prints JSON lines."""
    if feedback.isCanceled():
        return None
    relay = _Relay(feedback, reword)
    try:
        child = Child(
            [str(python.path), "-m", *words], {**python.variables(), "GPDGEO_END_WITH_INPUT": "1"}, relay.read
        )
    except OSError as error:
        raise QgsProcessingException(
            f"The gpdgeo engine's Python, {python.path}, does not start: {error.strerror}. {remedy}"
        ) from None
    try:
        with child:
            child.follow(lambda: feedback.isCanceled() or relay.mismatched)
    finally:
        # After a failure the finished tiles stay, and the message says how to go on.
        for draft in relay.drafts + (relay.partials if feedback.isCanceled() else []):
            shutil.rmtree(draft, ignore_errors=True)
    if feedback.isCanceled():
        return None
    if relay.result is None or relay.mismatched:
        raise QgsProcessingException(_failure(relay, child, python, remedy))
    feedback.setProgress(100)
    return relay.result


def _failure(relay: _Relay, child: Child, python: Interpreter, remedy: str) -> str:
    if relay.mismatched:
        return (
            f"This plugin needs gpdgeo {version()}, but the engine in {python.path} is "
            f"gpdgeo {relay.version}. {remedy}"
        )
    if relay.error:
        return relay.error
    if relay.version is None and child.last_lines.endswith("No module named gpdgeo"):
        return f"The gpdgeo engine is not installed in {python.path}. {remedy}"
    if relay.version is None:
        return f"The gpdgeo engine in {python.path} does not start. {remedy}\nIt had {child.describe_exit()}"
    hint = " The system may have run out of memory." if child.status == -9 else ""
    return f"The gpdgeo engine crashed.{hint} It had {child.describe_exit()}"


class _Relay:
    """Passes the engine's lines to the dialog, and keeps those that say how the run ended."""

    def __init__(self, feedback: QgsProcessingFeedback, reword: Callable[[str], str]) -> None:
        self._feedback, self._reword, self._gauge = feedback, reword, Gauge(feedback)
        self.version: str | None = None
        self.mismatched = False
        self.drafts: list[Path] = []
        self.partials: list[Path] = []
        self.result: dict | None = None
        self.error = ""

    def read(self, text: str) -> bool:
        try:
            # A library may have printed before the engine took over the stream, without ending its line.
            line = json.loads(text[text.index(_LINE_START) :])
        except ValueError:
            return False
        if line.get("event") == "start":
            self.version = line.get("version", "of an unknown version")
            self.mismatched = self.version != version() or line["format_version"] != _FORMAT_VERSION
        elif line.get("event") == "draft":
            if Path(line["path"]).name.startswith(".gpdgeo-partial-"):
                self.drafts.append(Path(line["path"]))
        elif line.get("event") == "partial":
            if Path(line["path"]).suffix == ".partial":
                self.partials.append(Path(line["path"]))
        elif not self.mismatched:
            self._pass_on(line.get("event"), line)
        return True

    def _pass_on(self, event: str | None, line: dict[str, Any]) -> None:
        if event == "progress":
            self._gauge.show(line["label"], line["done"], line["total"], line["seconds_left"])
        elif event == "note":
            self._feedback.pushInfo(self._reword(line["message"]))
        elif event == "warning":
            self._feedback.pushWarning(self._reword(line["message"]))
        elif event == "result":
            self.result = {key: line[key] for key in ("summary", "figures", "outputs", "warnings")}
        elif event == "error" and line["kind"] != "crash":
            self.error = self._reword(line["message"])
