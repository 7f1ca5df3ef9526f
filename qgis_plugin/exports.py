"""What the exports of features and of rasters have in common."""

from __future__ import annotations

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from qgis.core import QgsProcessingFeedback


class Export(Protocol):
    """A layer as it stood when the run began. It no longer needs the layer, so any thread may write it."""

    def write(self, folder: Path, feedback: QgsProcessingFeedback) -> str:
        """Return a path that the engine reads with no options. After Cancel the file may be incomplete."""


@dataclass(frozen=True)
class OwnFile:
    """A layer that shows its file as it is."""

    path: str

    def write(self, folder: Path, feedback: QgsProcessingFeedback) -> str:
        return self.path


def new_file(folder: Path, layer_name: str, suffix: str) -> Path:
    """A path named after a layer, in a folder of its own, since layers may share a name."""
    stem = re.sub(r"[^\w ()-]+", "_", layer_name)[:60].strip(" _") or "layer"
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE):
        stem += "_"  # Windows keeps these names for devices.
    return Path(tempfile.mkdtemp(dir=folder), stem + suffix)
