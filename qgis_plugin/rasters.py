"""Hand the engine the cells that QGIS shows, with the layer's CRS, missing values and classes.

A file is passed as it is, or behind a virtual raster. Cells are copied only where neither can be right.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsPoint,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsRasterDataProvider,
    QgsRasterFileWriter,
    QgsRasterLayer,
    QgsRasterNuller,
    QgsRasterRange,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QCoreApplication

from . import compat, signed_bytes
from .bands import band_name, band_tags, stored_legend, styled_legend
from .exports import Export, OwnFile, new_file
from .vrt import Band, Grid, write_vrt

_WHOLE_NUMBERS = {
    "Byte": (0, 2**8 - 1),
    "Int8": (-(2**7), 2**7 - 1),
    "UInt16": (0, 2**16 - 1),
    "Int16": (-(2**15), 2**15 - 1),
    "UInt32": (0, 2**32 - 1),
    "Int32": (-(2**31), 2**31 - 1),
}
_TYPES = {
    getattr(Qgis.DataType, name): name
    for name in (*_WHOLE_NUMBERS, "Float32", "Float64")
    if hasattr(Qgis.DataType, name)
}
# Formats that QGIS often has a driver for, and the engine's GDAL has not.
_FOREIGN_SUFFIXES = (".ecw", ".sid", ".hdf", ".kea", ".webp", ".mbtiles")
_PART_OF_FILE = re.compile(r"(NETCDF|HDF5|GPKG|GTIFF_DIR):|/vsi(zip|gzip|tar)/", re.IGNORECASE)
_ALPHA = 6  # GDAL's number for this use of a band.
# The raster calculator's virtual layers hold this where an input is missing, and may not declare it.
_CALCULATOR_NODATA = -3.4028234663852886e38
_CELLS_AT_ONCE = 4_000_000


def prepare(layer: QgsRasterLayer, context: QgsProcessingContext) -> Export:
    """Take hold of a raster layer as it stands, in the main thread."""
    provider = layer.dataProvider()
    _check_cells(layer)
    numbers = range(1, layer.bandCount() + 1)
    extent, crs = provider.extent(), layer.crs()
    wkt = crs.toWkt(compat.WKT_PREFERRED) if crs.isValid() else ""
    corners = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
    grid = Grid(layer.width(), layer.height(), *corners, wkt)
    source = _shared_source(layer, grid)
    restyled = any(styled_legend(layer, n) for n in numbers)
    masked = any(provider.userNoDataValues(n) for n in numbers)
    unmasked = any(provider.sourceHasNoDataValue(n) and not provider.useSourceNoDataValue(n) for n in numbers)
    if source and Path(source).is_file() and crs == provider.crs() and not (restyled or masked or unmasked):
        return OwnFile(source)

    bands = [_band(layer, number) for number in numbers]
    signed = signed_bytes.restore(layer.source(), bands)
    # QGIS hides values after it has scaled them, and a mask of hidden values would overrule an alpha band.
    if source and not (masked and any(b.alpha or (b.scale, b.offset) != (1, 0) for b in bands)):
        return _View(layer.name(), source, grid, signed or bands)
    if signed:
        raise QgsProcessingException(
            f"{layer.name()} holds signed bytes, and this QGIS would copy -1 as 255. "
            "Add the file again and use it as it is, with no CRS, classes or nodata set in the project."
        )
    return _Copy(layer.name(), provider.clone(), grid, bands)


def _check_cells(layer: QgsRasterLayer) -> None:
    if not layer.isValid():
        raise QgsProcessingException(f"QGIS cannot read {layer.name()}. Repair the layer's data source.")
    types = [layer.dataProvider().dataType(band) for band in range(1, layer.bandCount() + 1)]
    if min(layer.width(), layer.height(), len(types)) < 1 or not all(kind in _TYPES for kind in types):
        raise QgsProcessingException(
            f"{layer.name()} is not a grid of real numbers: a web map, for one, is only a picture. "
            "Save the part that you need as a GeoTIFF of raw data (Export > Save As), and use that."
        )


def _shared_source(layer: QgsRasterLayer, grid: Grid) -> str | None:
    """The name under which the engine can open the very grid that QGIS shows, if there is one."""
    provider, source = layer.dataProvider(), layer.source()
    if layer.providerType() != "gdal" or "|" in source or source.lower().endswith(_FOREIGN_SUFFIXES):
        return None
    if not _PART_OF_FILE.match(source):
        if not Path(source).exists():
            return None
        source = str(Path(source).absolute())
    # QGIS resamples a grid that is rotated, or stored south side up.
    to_map = QgsRasterDataProvider.TransformType.TransformImageToLayer
    for column, row in ((0, 0), (grid.width, 0), (0, grid.height)):
        corner = provider.transformCoordinates(QgsPoint(column, row), to_map)
        if corner.isEmpty():
            continue
        across, down = (corner.x() - grid.west) / grid.cell[0], (grid.north - corner.y()) / grid.cell[1]
        if math.hypot(across - column, down - row) > 1e-3:
            return None
    return source


def _band(layer: QgsRasterLayer, number: int) -> Band:
    provider = layer.dataProvider()
    in_use = provider.sourceHasNoDataValue(number) and provider.useSourceNoDataValue(number)
    meaning = provider.colorInterpretation(number)
    alpha = getattr(meaning, "value", meaning) == _ALPHA
    # QGIS shows a file's mask as one more band, and says so nowhere else.
    exposed = QCoreApplication.translate("QgsGdalProvider", "Mask band (exposed as alpha band)")
    styled, tags = styled_legend(layer, number), band_tags(provider, number)
    band = Band(
        source="mask,1" if alpha and exposed in provider.htmlMetadata() else str(number),
        data_type=_TYPES[provider.dataType(number)],
        name=band_name(provider, number) or tags.get("NETCDF_VARNAME", ""),
        nodata=provider.sourceNoDataValue(number) if in_use else None,
        hidden=tuple(ends for entry in provider.userNoDataValues(number) if (ends := _ends(entry))),
        scale=provider.bandScale(number),
        offset=provider.bandOffset(number),
        alpha=alpha,
        tags=(styled or stored_legend(provider, number)).tags(),
        class_tables="" if styled else _class_tables(layer.source(), number),
    )
    if band.nodata is None and band.data_type in _WHOLE_NUMBERS:
        # The results then use the user's own code for missing cells.
        least, most = _WHOLE_NUMBERS[band.data_type]
        codes = ((math.ceil(min(max(low, least), most)), low, high) for low, high in band.hidden)
        band = replace(band, nodata=next((code for code, low, high in codes if low <= code <= high), None))
    return replace(band, hidden=tuple(ends for ends in band.hidden if ends != (band.nodata, band.nodata)))


def _ends(values: QgsRasterRange) -> tuple[float, float] | None:
    """The first and the last number in a range, or None if it holds none."""
    low = -math.inf if math.isnan(values.min()) else values.min()
    high = math.inf if math.isnan(values.max()) else values.max()
    bounds = QgsRasterRange.BoundsType
    if values.bounds() in (bounds.IncludeMax, bounds.Exclusive):
        low = math.nextafter(low, math.inf)
    if values.bounds() in (bounds.IncludeMin, bounds.Exclusive):
        high = math.nextafter(high, -math.inf)
    return (low, high) if low <= high else None


def _class_tables(source: str, number: int) -> str:
    """The names of classes that GDAL keeps beside a file, and that not every QGIS can give out."""
    try:
        sidecar = Path(f"{source}.aux.xml").read_text(encoding="utf-8")
    except (OSError, ValueError):
        return ""
    band = re.search(rf'<PAMRasterBand band="{number}">.*?</PAMRasterBand>', sidecar, re.DOTALL)
    tables = re.finditer(
        r"<(CategoryNames|GDALRasterAttributeTable)\b.*?</\1>", band[0] if band else "", re.S
    )
    return "".join(table[0] for table in tables)


@dataclass(frozen=True)
class _View:
    """A file that the engine reads through a virtual raster."""

    name: str
    source: str
    grid: Grid
    bands: list[Band]

    def write(self, folder: Path, feedback: QgsProcessingFeedback) -> str:
        path = new_file(folder, self.name, ".vrt")
        write_vrt(path, self.source, self.grid, self.bands)
        return str(path)


@dataclass(frozen=True)
class _Copy:
    """Cells that only QGIS can read, on their way to a GeoTIFF."""

    name: str
    provider: QgsRasterDataProvider
    grid: Grid
    bands: list[Band]

    def write(self, folder: Path, feedback: QgsProcessingFeedback) -> str:
        feedback.pushInfo(f"Copying the cells of {self.name} as QGIS shows them.")
        path, grid = new_file(folder, self.name, ".vrt"), self.grid
        types = {self.provider.dataType(number) for number in range(1, len(self.bands) + 1)}
        data_type = types.pop() if len(types) == 1 else Qgis.DataType.Float64
        bands = [
            replace(
                band,
                source=str(number),
                nodata=band.nodata if band.data_type in _WHOLE_NUMBERS else math.nan,
                hidden=(),
                scale=1.0,
                offset=0.0,
            )
            for number, band in enumerate(self.bands, 1)
        ]
        writer = QgsRasterFileWriter(str(path.with_suffix(".tif")))
        extent = QgsRectangle(grid.west, grid.south, grid.east, grid.north)
        target = writer.createMultiBandRaster(
            data_type, grid.width, grid.height, extent, QgsCoordinateReferenceSystem(), len(bands)
        )
        if target is None or not target.isValid():
            raise QgsProcessingException(
                f"Cannot copy {self.name} to {folder}. Check that the disk has room."
            )
        try:
            self._fill(target, bands, feedback)
        finally:
            target.setEditable(False)
            del target  # Nothing else closes the file.
        write_vrt(path, str(path.with_suffix(".tif")), grid, bands)
        return str(path)

    def _fill(
        self, target: QgsRasterDataProvider, bands: list[Band], feedback: QgsProcessingFeedback
    ) -> None:
        grid, cells = self.grid, QgsRasterNuller(self.provider)
        self.provider.enableProviderResampling(False)
        for number, band in enumerate(bands, 1):
            if band.nodata is not None:
                cells.setOutputNoDataValue(number, band.nodata)
            if self.provider.name() == "virtualraster":
                unmarked = QgsRasterRange(_CALCULATOR_NODATA, _CALCULATOR_NODATA)
                cells.setNoData(number, [unmarked, *self.provider.userNoDataValues(number)])
        step = max(1, _CELLS_AT_ONCE // grid.width)
        for top in range(0, grid.height, step):
            if feedback.isCanceled():
                return
            rows = min(step, grid.height - top)
            south, north = (grid.north - row * grid.cell[1] for row in (top + rows, top))
            for number in range(1, len(bands) + 1):
                block = cells.block(
                    number, QgsRectangle(grid.west, south, grid.east, north), grid.width, rows
                )
                read = block.isValid() and block.convert(target.dataType(number))
                if not read or not target.writeBlock(block, number, 0, top):
                    raise QgsProcessingException(
                        f"Cannot copy {self.name}. Check that QGIS can draw it, and that the disk has room."
                    )
            feedback.setProgress(100 * (top + rows) / grid.height)
