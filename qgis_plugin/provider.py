"""The Processing provider: an algorithm for each entry of the catalog, and those that set things up."""

from __future__ import annotations

import json
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import engine, setup
from .algorithm import Algorithm

_FOLDER = Path(__file__).parent


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "gpdgeo"

    def name(self) -> str:
        return "gpdgeo"

    def longName(self) -> str:
        return "gpdgeo spatial statistics"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(_FOLDER / "icon.svg")

    def load(self) -> bool:
        engine.add_settings(self)
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        engine.remove_settings()

    def loadAlgorithms(self) -> None:
        catalog = json.loads((_FOLDER / "catalog.json").read_text(encoding="utf-8"))
        self.colors = catalog["colors"]
        for entry in catalog["algorithms"]:
            self.addAlgorithm(Algorithm(entry, self.colors))
        for algorithm in setup.algorithms():
            self.addAlgorithm(algorithm)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        """Other formats would lose the palette, the names of the bands or the record of the run."""
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """The same, as QGIS 4 asks for it."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]
