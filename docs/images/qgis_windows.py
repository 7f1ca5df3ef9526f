"""Runs inside QGIS for make_qgis.py: follows docs/qgis.md, and saves each window on the way."""

import os
import sys
import time
import traceback

import processing
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem, QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QEventLoop, Qt, QTimer
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QDockWidget, QSplitter, QToolBar, QTreeView
from qgis.utils import iface

window, project = iface.mainWindow(), QgsProject.instance()
toolbox, layers = (window.findChild(QDockWidget, name) for name in ("ProcessingToolbox", "Layers"))


def settle(seconds: float = 0.7) -> None:
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def arrange(group: str) -> None:
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock in (toolbox, layers))
    for bar in window.findChildren(QToolBar):
        if bar.parent() is window:
            bar.setVisible(bar.objectName() in ("mFileToolBar", "mMapNavToolBar", "mAttributesToolBar"))
    window.setGeometry(0, 0, 1240, 720)
    window.resizeDocks([layers, toolbox], [290, 350], Qt.Orientation.Horizontal)
    tree = toolbox.findChild(QTreeView)
    for row in range(tree.model().rowCount()):
        index = tree.model().index(row, 0)
        if index.data() == "gpdgeo":
            tree.expand(index)
            for child in range(tree.model().rowCount(index)):
                each = tree.model().index(child, 0, index)
                tree.setExpanded(each, each.data() in ("Getting started", group))
        else:
            tree.setRowHidden(row, index.parent(), True)


def run(algorithm: str, parameters: dict, picture: str | None = None) -> None:
    """Press Run in the algorithm's dialog, and wait for its layers."""
    before = set(project.mapLayers())
    dialog = processing.createAlgorithmDialog(f"gpdgeo:{algorithm}", parameters)
    dialog.show()
    dialog.resize(940, 720)
    dialog.findChild(QSplitter).setSizes([580, 360])
    settle()
    if picture:
        dialog.grab().save(picture)
    dialog.runButton().click()
    deadline = time.monotonic() + 180
    while set(project.mapLayers()) == before:
        settle()
        if time.monotonic() > deadline or (
            dialog.runButton().isEnabled() and set(project.mapLayers()) == before
        ):
            raise RuntimeError(f"{algorithm} gave no layer")
    dialog.close()


def photograph(subject: QgsMapLayer, group: str, picture: str) -> None:
    settle()
    project.setCrs(QgsCoordinateReferenceSystem(subject.crs()))
    arrange(group)
    iface.layerTreeView().expandAllNodes()
    project.layerTreeRoot().findLayer(subject).setExpanded(False)
    settle()
    iface.mapCanvas().setExtent(subject.extent().buffered(0.04 * subject.extent().width()))
    iface.mapCanvas().refresh()
    iface.messageBar().clearWidgets()
    settle(1.5)
    window.grab().save(picture)


def raise_to_top(layer: QgsMapLayer) -> None:
    node = project.layerTreeRoot().findLayer(layer)
    project.layerTreeRoot().insertChildNode(0, node.clone())
    node.parent().removeChildNode(node)


def only(name: str) -> QgsMapLayer:
    """Start again from one sample layer."""
    project.removeAllMapLayers()
    run("load_sample_data", {})
    project.removeMapLayers([key for key, layer in project.mapLayers().items() if layer.name() != name])
    return project.mapLayersByName(name)[0]


def walk_through() -> None:
    meuse = only("meuse")
    run("krige", {"INPUT": meuse, "COLUMN": "zinc", "RESOLUTION": 40}, "qgis-krige-dialog.png")
    raise_to_top(meuse)
    meuse.renderer().symbol().setColor(QColor("white"))
    iface.layerTreeView().refreshLayerSymbology(meuse.id())
    photograph(meuse, "Kriging", "qgis-krige.png")

    rock = only("jura_rock_with_gaps")
    run("fill_classes", {"INPUT": rock, "GAPS_VALUES": "holes"}, "qgis-fill-dialog.png")
    raise_to_top(project.mapLayersByName("Filled map")[0])
    photograph(rock, "Class maps", "qgis-fill.png")

    counties = only("nc_sids")
    tool = QgsApplication.processingRegistry().algorithmById("gpdgeo:local_moran")
    unadjusted = tool.parameterDefinition("ADJUST").options().index("none")
    rates = {"INPUT": counties, "COLUMN": "SID74", "POPULATION": "BIR74"}
    run("local_moran", rates | {"ADJUST": unadjusted, "SEED": 1})
    photograph(counties, "Autocorrelation", "qgis-clusters.png")


def main() -> None:
    QgsApplication.messageLog().messageReceived.connect(
        lambda text, *_: print(text, file=sys.__stderr__, flush=True)
    )
    try:
        walk_through()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        os._exit(1)
    # Closing the window would ask whether to save the project.
    os._exit(0)


QTimer.singleShot(500, main)
