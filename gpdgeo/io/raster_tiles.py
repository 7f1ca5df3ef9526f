"""One GeoTIFF for each tile, in ``<name>.vrt.tiles``, and the VRT that joins them."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

# These only build XML; defusedxml reads it.
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent  # nosec B405

import numpy as np
import xarray as xr
from affine import Affine
from defusedxml.ElementTree import parse
from rasterio.io import MemoryFile

from gpdgeo.core.errors import InputError
from gpdgeo.core.tiling import Tile
from gpdgeo.io.raster_geotiff import GeoTiffTarget, describe_bands, open_quietly
from gpdgeo.io.raster_sidecar import add_classes
from gpdgeo.io.tiff_blocks import Header

# A tile, or what GDAL and QGIS leave beside one that they have opened.
_OURS = re.compile(r"r\d+_c\d+\.tif(\.aux\.xml|\.ovr)?|\.DS_Store|Thumbs\.db")


def check_tile_folder(path: Path) -> Path:
    """The folder for the tiles of the VRT `path`, unless it holds anything of the user's."""
    folder = _folder(path)
    if not os.path.lexists(folder):
        return folder
    others = [folder]
    if folder.is_dir():
        others = sorted(e for e in folder.iterdir() if e.is_dir() or not _OURS.fullmatch(e.name))
    if others:
        raise InputError(
            f"cannot write {path}: its tiles would replace {folder}, and {others[0]} is not an earlier "
            "tile. Move it, or choose another name."
        )
    return folder


class TilesTarget(GeoTiffTarget):
    """A `Target` that puts each tile's compressed blocks behind a header of their own."""

    def __init__(self, result: xr.DataArray | xr.Dataset, path: Path) -> None:
        check_tile_folder(path)
        super().__init__(result, path)
        self._tiles: set[Tile] = set()

    def open(self, work: Path, draft: Path) -> None:
        self._work, self._draft = work, draft
        for file in _folder(draft).glob("*.tif"):
            file.replace(work / file.stem)

    def restore(self, tile: Tile, receipt: Sequence[Sequence[int]]) -> bool:
        file = self._work / self._name(tile)
        intact = file.is_file() and [_receipt(file.read_bytes())] == receipt
        if intact:
            self._tiles.add(tile)
        return intact

    def store(self, tile: Tile, payload: Sequence[bytes]) -> list[list[int]]:
        transform = self._profile["transform"] * Affine.translation(tile.left, tile.top)
        profile = self._profile | {"height": tile.shape[0], "width": tile.shape[1], "transform": transform}
        with MemoryFile() as empty:
            with open_quietly(empty.name, "w", **profile) as dataset:
                describe_bands(dataset, self._raster, self._legend)
            header = Header(empty.read())
        lengths = np.array([len(block) for block in payload])
        ends = len(header) + np.cumsum(lengths)
        start, tables = header.completed(ends - lengths, lengths, int(ends[-1]))
        data = b"".join([start, *payload, tables])
        (self._work / self._name(tile)).write_bytes(data)
        self._tiles.add(tile)
        return [_receipt(data)]

    def finish(self) -> None:
        folder, outline = _folder(self._draft), self._work / "outline"
        keys = ("count", "height", "width", "dtype", "nodata", "crs", "transform")
        outline.unlink(missing_ok=True)
        with open_quietly(outline, "w", driver="VRT", **{key: self._profile[key] for key in keys}) as dataset:
            describe_bands(dataset, self._raster, self._legend)
        root = parse(outline).getroot()
        for band in root.findall("VRTRasterBand"):
            if self.arrays[0].dtype.kind in "iu":
                add_classes(band, self._legend)
            band.extend(self._source(tile, band, folder.name) for tile in sorted(self._tiles))
        indent(root)
        ElementTree(root).write(outline, encoding="utf-8", xml_declaration=False)
        folder.mkdir()
        for name in map(self._name, self._tiles):
            (self._work / name).replace(folder / f"{name}.tif")
        outline.replace(self._draft)

    def close(self) -> None:
        pass

    def _name(self, tile: Tile) -> str:
        """By the row and column of its first cell, padded so that names sort as the tiles lie."""
        digits = len(str(max(self._profile["height"], self._profile["width"])))
        return f"r{tile.top:0{digits}}_c{tile.left:0{digits}}"

    def _source(self, tile: Tile, band: Element, folder: str) -> Element:
        source, (height, width) = Element("SimpleSource"), map(str, tile.shape)
        SubElement(source, "SourceFilename", relativeToVRT="1").text = f"{folder}/{self._name(tile)}.tif"
        SubElement(source, "SourceBand").text = band.get("band")
        # With these, GDAL opens a tile only when its cells are read.
        size = {"RasterXSize": width, "RasterYSize": height, "DataType": band.get("dataType", "Byte")}
        blocks = {"BlockXSize": str(self._block[1]), "BlockYSize": str(self._block[0])}
        SubElement(source, "SourceProperties", size | blocks)
        SubElement(source, "SrcRect", xOff="0", yOff="0", xSize=width, ySize=height)
        SubElement(source, "DstRect", xOff=str(tile.left), yOff=str(tile.top), xSize=width, ySize=height)
        return source


def _folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.tiles")


def _receipt(data: bytes) -> list[int]:
    return [len(data), zlib.crc32(data)]
