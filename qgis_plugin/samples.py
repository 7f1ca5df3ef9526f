"""Copies of the sample data, made with QGIS alone so that they come before any set-up."""

from __future__ import annotations

import itertools
import shutil
from pathlib import Path

from qgis.core import QgsProcessingException, QgsRasterLayer

from .engine import SOURCE

# Row, column and radius in cells. They lie clear of the map's edge, so they count as holes.
_HOLES = ((32, 66, 5), (88, 70, 5), (56, 64, 6), (72, 24, 5), (76, 48, 7), (94, 44, 5))


def copy(source: str, folder: Path, name: str) -> Path:
    """Copy a sample file under a name that is not taken: an earlier copy may be open, or edited."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    paths = (folder / f"{stem}{Path(source).suffix}" for stem in itertools.chain([name], numbered))
    path = next(path for path in paths if not path.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(SOURCE / "data" / source, path)
    except OSError as error:
        raise QgsProcessingException(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from None
    return path


def cut_holes(path: Path) -> None:
    """Set round patches of a class map to nodata, as clouds would."""
    layer = QgsRasterLayer(str(path), path.stem, "gdal", QgsRasterLayer.LayerOptions(False))
    provider = layer.dataProvider()
    block = provider.block(1, layer.extent(), layer.width(), layer.height())
    for row, column, radius in _HOLES:
        for down, across in itertools.product(range(-radius, radius + 1), repeat=2):
            if down**2 + across**2 <= radius * (radius + 1):
                block.setValue(row + down, column + across, provider.sourceNoDataValue(1))
    if not (provider.setEditable(True) and provider.writeBlock(block, 1) and provider.setEditable(False)):
        raise QgsProcessingException(f"Cannot write {path}. Choose another folder.")
