"""The environment variables of a child: the user's, without those that QGIS set for itself."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from pathlib import Path

# They would lead the engine's own GDAL, PROJ and NumPy to the files of QGIS's versions.
_FOREIGN = (
    "PYTHON", "__PYVENV", "VIRTUAL_ENV", "PYQGIS", "QGIS", "OSGEO4W", "O4W_", "QT", "QML",
    "GDAL", "OGR_", "OSR_", "CPL_", "VSI_", "GEOTIFF_", "PROJ_", "PDAL_", "GRASS", "GISBASE",
    "LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_", "MPLBACKEND",
)  # fmt: skip
_OURS = {"PYTHONUTF8": "1", "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1", "PYTHONSAFEPATH": "1"}


def installation(variables: Mapping[str, str], executable: str) -> Path | None:
    """The folder that holds QGIS and all its libraries: OSGeo4W's root or the macOS bundle."""
    if variables.get("OSGEO4W_ROOT"):
        return Path(variables["OSGEO4W_ROOT"])
    for folder in Path(executable).parents:
        if folder.suffix == ".app" or ((folder / "apps").is_dir() and (folder / "bin/o4w_env.bat").is_file()):
            return folder
    return None


def clean(variables: Mapping[str, str] | None = None, executable: str | None = None) -> dict[str, str]:
    """A copy of `variables`, by default this process's, that is fit for another Python."""
    variables = os.environ if variables is None else variables
    root = installation(variables, executable or sys.executable or "")

    def inside(value: str) -> bool:
        if root is None or not Path(value).is_absolute():
            return False
        try:
            # OSGeo4W spells its folders with short names, such as PROGRA~1.
            return Path(value).resolve().is_relative_to(root.resolve())
        except (OSError, ValueError):
            return False

    kept = {}
    for name, value in variables.items():
        if name.upper() == "PATH":
            kept["PATH"] = os.pathsep.join(part for part in value.split(os.pathsep) if not inside(part))
        elif not name.upper().startswith(_FOREIGN) and not inside(value):
            kept[name] = value
    return {**kept, **_OURS}
