"""The private environment in the QGIS profile.

An environment cannot be moved, so each set-up builds in a new folder. One small record names the folder
that is ready, and replacing that record is the only step that changes which engine runs.
"""

from __future__ import annotations

import json
import shutil
from pathlib import Path

from qgis.core import QgsApplication

from .interpreters import Interpreter

PREFIX = "env-"
_RECORD = "engine.json"


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "gpdgeo"


def _record() -> dict:
    try:
        record = json.loads((home() / _RECORD).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) and record.get("format_version") == 1 else {}


def interpreter() -> Interpreter | None:
    """The interpreter of the environment that is ready, if there is one."""
    record = _record()
    if not record.get("python"):
        return None
    return Interpreter(home() / record["python"], record.get("home", ""), record.get("libraries", ""))


def adopt(python: Interpreter) -> None:
    """Make this the engine, in one step."""
    record = {
        "format_version": 1,
        "python": python.path.relative_to(home()).as_posix(),
        "home": python.home,
        "libraries": python.libraries,
    }
    draft = home() / f"{_RECORD}.partial"
    draft.write_text(json.dumps(record, indent=2), encoding="utf-8")
    draft.replace(home() / _RECORD)


def remove_unused() -> None:
    """Remove every environment but the one that is ready."""
    ready = interpreter()
    for folder in home().glob(f"{PREFIX}*"):
        if ready is None or folder not in ready.path.parents:
            shutil.rmtree(folder, ignore_errors=True)
