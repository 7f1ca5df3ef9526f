"""The two algorithms that work without the engine: setting it up, and loading sample data."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import compat, engine, installer, interpreters, proxy, samples, styles


def algorithms() -> list[QgsProcessingAlgorithm]:
    return [SetUp(), LoadSampleData()]


class _GettingStarted(QgsProcessingAlgorithm):
    def createInstance(self) -> QgsProcessingAlgorithm:
        return type(self)()

    def group(self) -> str:
        return "Getting started"

    def groupId(self) -> str:
        return "getting_started"

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()


class SetUp(_GettingStarted):
    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up gpdgeo engine"

    def tags(self) -> list[str]:
        return ["install", "setup", "update", "repair"]

    def shortHelpString(self) -> str:
        return (
            "Press Run once after you install or update the plugin. It downloads the libraries that gpdgeo "
            "computes with, prepares them for this computer and checks the results against known values.\n"
            "It takes a few minutes, a network connection and about 1.5 GB of disk. It uses the proxy under "
            "Settings > Options > Network.\n"
            "The engine goes into the folder gpdgeo of your QGIS profile, apart from QGIS's own Python "
            "packages. You can cancel or repeat the set-up: an engine that works stays in use until the "
            "new one has passed its check."
        )

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        # The default filter, *.*, refuses a name such as python3.
        base = QgsProcessingParameterFile(
            "BASE_PYTHON", "Python to build on", optional=True, fileFilter="All files (*)"
        )
        base.setHelp("Python 3.11 or later. Left empty, one is looked for on this computer.")
        base.setFlags(base.flags() | compat.PARAMETER_ADVANCED)
        self.addParameter(base)
        self.addOutput(QgsProcessingOutputFile("PYTHON", "The engine's interpreter"))

    def prepareAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        self._proxies = proxy.variables(feedback)
        return True

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict:
        bases = interpreters.candidates(sys.platform, sys.executable or "", sys.base_prefix, os.environ)
        if chosen := self.parameterAsFile(parameters, "BASE_PYTHON", context):
            path = Path(chosen).absolute()
            bases = [base for base in bases if base.path == path] or [interpreters.Interpreter(path)]
        python = installer.install(bases, self._proxies, feedback)
        if python is None:
            return {}
        feedback.pushInfo(f'gpdgeo {engine.version()} is ready. "Load sample data" gives you layers to try.')
        if choice := engine.named():
            feedback.pushWarning(f"The tools will still run {choice[0]} until you clear {choice[1]}.")
        return {"PYTHON": str(python.path)}


# By output: the file, the name of its copy and layer, and what to try on it.
_SAMPLES = {
    "CLASSES": ("jura_rock.tif", "jura_rock_with_gaps", "Rock types. Fill them with gaps set to holes."),
    "POLYGONS": (
        "nc_sids.gpkg",
        "nc_sids",
        "Counties of North Carolina. Try local Moran on SID74, with the population BIR74 and no adjustment.",
    ),
    "GRID": ("meuse_dist.tif", "meuse_flood_plain", "Distance to the river, where the samples were taken."),
    "POINTS": (
        "meuse.gpkg",
        "meuse",
        "Soil samples. Krige zinc, with the flood plain as the raster to match.",
    ),
}


class LoadSampleData(_GettingStarted):
    def name(self) -> str:
        return "load_sample_data"

    def displayName(self) -> str:
        return "Load sample data"

    def tags(self) -> list[str]:
        return ["example", "tutorial", "meuse", "jura"]

    def shortHelpString(self) -> str:
        layers = [f"<b>{name}</b>: {advice}" for _, name, advice in reversed(_SAMPLES.values())]
        return "\n".join(
            [
                "Adds four layers to try the tools on. They are copies, which you are free to change.",
                *layers,
                "They lie far apart: right-click one and choose Zoom to Layer. The rock map, of the Swiss "
                "Jura, is on a local grid in kilometers and has no CRS. Credit and terms are in the README "
                "beside the copies.",
            ]
        )

    def initAlgorithm(self, configuration: dict | None = None) -> None:
        self.addParameter(QgsProcessingParameterFolderDestination("OUTPUT", "Folder for the copies"))
        self.addOutput(QgsProcessingOutputVectorLayer("POINTS", "Soil samples"))
        self.addOutput(QgsProcessingOutputRasterLayer("GRID", "Flood plain"))
        self.addOutput(QgsProcessingOutputRasterLayer("CLASSES", "Rock map with gaps"))
        self.addOutput(QgsProcessingOutputVectorLayer("POLYGONS", "Counties"))

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict:
        folder = Path(self.parameterAsFileOutput(parameters, "OUTPUT", context)).absolute()
        paths = {output: samples.copy(file, folder, name) for output, (file, name, _) in _SAMPLES.items()}
        samples.cut_holes(paths["CLASSES"])
        if not (folder / "sample_data_README.md").exists():
            samples.copy("README.md", folder, "sample_data_README")
        for output, path in paths.items():
            feedback.pushInfo(f"{path.stem}: {_SAMPLES[output][2]}")
            # Without the hint, QGIS tries a raster as features first, and logs that it cannot open it.
            hints = QgsProcessingUtils.LayerHint
            hint = hints.Raster if path.suffix == ".tif" else hints.Vector
            details = QgsProcessingContext.LayerDetails(path.stem, context.project(), output, hint)
            details.forceName = True
            context.addLayerToLoadOnCompletion(str(path), details)
        self._classes, self._grid = str(paths["CLASSES"]), str(paths["GRID"])
        return {"OUTPUT": str(folder), **{output: str(path) for output, path in paths.items()}}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict:
        styles.attach(context, self._classes, "classes", self.provider().colors, "")
        # It would cover the samples, and a map of them, which QGIS puts just above the selected layer.
        styles.attach(context, self._grid, "values", self.provider().colors, "", shown=False)
        return {}
