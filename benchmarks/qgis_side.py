"""In the Python of QGIS: load the plugin from a folder, then run an algorithm for each line of input."""

import importlib
import json
import sys
from pathlib import Path

from qgis.core import QgsApplication


def main(folder: str) -> None:
    application = QgsApplication([], False)
    application.initQgis()
    sys.path[:0] = [folder, str(Path(application.pkgDataPath(), "python", "plugins"))]
    importlib.import_module("processing.core.Processing").Processing.initialize()
    plugin = importlib.import_module("gpdgeo_qgis").classFactory(None)
    plugin.initProcessing()
    print("ready", flush=True)
    for line in sys.stdin:
        importlib.import_module("processing").run(*json.loads(line))
        print("done", flush=True)
    application.exitQgis()


if __name__ == "__main__":
    main(*sys.argv[1:])
