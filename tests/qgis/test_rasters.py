"""The engine reads the cells that QGIS shows."""

from array import array
from pathlib import Path

import pytest
from gpdgeo_qgis import rasters
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsRasterDataProvider,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.PyQt.QtGui import QColor

CUSTOM = "+proj=laea +lat_0=47.5 +lon_0=7.25 +x_0=1234 +y_0=0 +ellps=GRS80 +units=m"
NORTH_UP = (100, 10, 0, 220, 0, -10)
NAN = float("nan")
READ = """
import json, gpdgeo, numpy as np
from pyproj import CRS
from gpdgeo.core.raster import Coding
def read(path):
    array = gpdgeo.open_raster(path, chunks=None)
    cells = [None if np.isnan(v) else float(v) for v in Coding.of(array).decode(array.values).ravel()]
    crs = array.rio.crs and CRS(array.rio.crs)
    crs = crs and (crs.to_epsg() or [p.value for p in crs.coordinate_operation.params])
    legend = {key: json.loads(array.attrs.get(key, "{}")) for key in ("palette", "class_names")}
    return dict(legend, cells=cells, crs=crs, bounds=array.rio.bounds(), name=array.name, type=array.dtype.name)
print(json.dumps({name: read(path) for name, path in %r.items()}))
"""  # noqa: E501


def tiff(path, cells=(1, 2, 3, 4, 5, 6), kind=gdal.GDT_Byte, nodata=None, transform=NORTH_UP, then=None):
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 3, 2, 1, kind)
    dataset.SetGeoTransform(transform)
    dataset.SetProjection("EPSG:28992")
    band = dataset.GetRasterBand(1)
    band.SetDescription("depth")
    if nodata is not None:
        band.SetNoDataValue(nodata)
    if then:
        then(band)
    # Last, since newer GDAL takes no palette once cells are written.
    band.WriteRaster(0, 0, 3, 2, array("d", cells).tobytes(), buf_type=gdal.GDT_Float64)
    del band, dataset
    return QgsRasterLayer(str(path), path.stem)


def signed(path, *options):
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), 3, 2, 1, options=["PIXELTYPE=SIGNEDBYTE", *options]
    )
    dataset.SetGeoTransform(NORTH_UP)
    dataset.GetRasterBand(1).SetNoDataValue(-128)
    del dataset
    dataset = gdal.Open(str(path), gdal.GA_Update)
    dataset.GetRasterBand(1).WriteRaster(0, 0, 3, 2, array("b", [-1, -2, -128, 0, 2, 3]).tobytes())
    del dataset
    return QgsRasterLayer(str(path), path.stem)


def hide(layer, *ranges):
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(*ends) for ends in ranges])
    return layer


def assign(layer, crs="EPSG:3035"):
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    return layer


def scale(band):
    band.SetScale(0.5)
    band.SetOffset(10)


def mask(band):
    band.GetDataset().CreateMaskBand(gdal.GMF_PER_DATASET)
    band.GetMaskBand().WriteRaster(0, 0, 3, 2, bytes([0, 255, 255, 255, 255, 255]))


def paint(band):
    table = gdal.ColorTable()
    table.SetColorEntry(1, (255, 0, 0))
    table.SetColorEntry(2, (0, 0, 255))
    band.SetColorTable(table)
    band.SetCategoryNames(["", "town", "lake"])


def layers(folder):
    def new(name, **options):
        return tiff(folder / f"{name} é & co.tif", **options)

    switched_off = new("off", nodata=6)
    switched_off.dataProvider().setUseSourceNoDataValue(1, False)
    styled, Class = new("styled", then=paint), QgsPalettedRasterRenderer.Class
    classes = [Class(1, QColor("#1b7837"), "forêt <old>"), Class(2, QColor(1, 2, 3, 128), "2")]
    styled.setRenderer(QgsPalettedRasterRenderer(styled.dataProvider(), 1, classes))
    two = gdal.BuildVRT("", [new("a").source(), new("b", cells=range(11, 17)).source()], separate=True)
    gdal.Translate(str(folder / "two é.nc"), two, format="netCDF", outputType=gdal.GDT_Int16)
    formula = QgsRasterDataProvider.VirtualRasterParameters()
    base, entry = new("base", nodata=6), QgsRasterDataProvider.VirtualRasterInputLayers()
    entry.name, entry.uri, entry.provider = "a", str(shorter := folder / "a.tif"), "gdal"
    tiff(shorter, nodata=6)
    formula.crs, formula.extent, formula.width, formula.height = base.crs(), base.extent(), 3, 2
    formula.formula, formula.rInputLayers = '"a@1" * 2', [entry]
    calculated = QgsRasterDataProvider.encodeVirtualRasterProviderUri(formula)
    close = (0.1, 0.1 + 1e-12, 1e300, -5, NAN, 2)
    above = (4, NAN, QgsRasterRange.BoundsType.Exclusive)
    # As this QGIS shows it, which is 254 with GDAL before 3.7.
    minus_two = -2 if hasattr(gdal, "GDT_Int8") else 254
    return {
        "signed": assign(signed(folder / "signed.tif")),
        "signed and hidden": hide(
            signed(folder / "big.tif", "BIGTIFF=YES", "ENDIANNESS=BIG"), (minus_two,) * 2
        ),
        "plain": new("plain", then=paint),
        "assigned": assign(new("assigned", nodata=6, then=paint)),
        "custom": assign(new("custom"), f"PROJ:{CUSTOM}"),
        "no crs": assign(new("no crs"), ""),
        "value": hide(new("value"), (2, 2)),
        "values": hide(new("values", nodata=6), (1, 1), (3, 4), (4, 4)),
        "open range": hide(new("open range"), above),
        "doubles": hide(new("doubles", cells=close, kind=gdal.GDT_Float64), (0.1, 0.1), (NAN, 0)),
        "floats": hide(new("floats", kind=gdal.GDT_Float32, nodata=1), (2.5, 4)),
        "large codes": hide(
            new("large", cells=range(2**30, 2**30 + 6), kind=gdal.GDT_Int32, nodata=0), (2**30 + 1,) * 2
        ),
        "switched off": switched_off,
        "scaled": assign(new("scaled", nodata=6, then=scale)),
        "scaled and hidden": hide(new("scaled and hidden", nodata=6, then=scale), (11, 11.5)),
        "masked": assign(new("masked", then=mask)),
        "masked and hidden": hide(new("masked and hidden", then=mask), (3, 3)),
        "south up": assign(new("south up", transform=(100, 10, 0, 200, 0, 10))),
        "styled": styled,
        "named": assign(new("named", then=lambda band: band.SetCategoryNames(["", "town"]))),
        "netcdf": QgsRasterLayer(f'NETCDF:"{folder / "two é.nc"}":Band2', "second"),
        "calculated": QgsRasterLayer(calculated, "twice", "virtualraster"),
    }


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    folder, context = tmp_path_factory.mktemp("données à lire"), QgsProcessingContext()
    exports = {name: rasters.prepare(layer, context) for name, layer in layers(folder).items()}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rasters, "_CELLS_AT_ONCE", 3)  # Copies then go a row at a time.
        return {name: export.write(folder, QgsProcessingFeedback()) for name, export in exports.items()}


@pytest.fixture(scope="module")
def seen(paths, library):
    return library(READ % paths)


@pytest.mark.parametrize(
    ("case", "key", "expected"),
    [
        ("assigned", "crs", 3035),
        ("assigned", "cells", [1, 2, 3, 4, 5, None]),
        ("assigned", "name", "depth"),
        ("assigned", "palette", {"1": "#ff0000", "2": "#0000ff", "0": "#000000"}),
        ("assigned", "class_names", {"1": "town", "2": "lake"}),
        ("custom", "crs", [47.5, 7.25, 1234, 0]),
        ("no crs", "crs", None),
        ("value", "cells", [1, None, 3, 4, 5, 6]),
        ("values", "cells", [None, 2, None, None, 5, None]),
        ("values", "type", "uint8"),
        ("open range", "cells", [1, 2, 3, 4, None, None]),
        ("doubles", "cells", [None, 0.1 + 1e-12, 1e300, None, None, 2]),
        ("floats", "cells", [None, 2, None, None, 5, 6]),
        ("large codes", "cells", [None if i == 1 else 2**30 + i for i in range(6)]),
        ("switched off", "cells", [1, 2, 3, 4, 5, 6]),
        ("scaled", "cells", [10.5, 11, 11.5, 12, 12.5, None]),
        ("scaled and hidden", "cells", [10.5, None, None, 12, 12.5, None]),
        ("masked", "cells", [None, 2, 3, 4, 5, 6]),
        ("masked and hidden", "cells", [None, 2, None, 4, 5, 6]),
        ("south up", "cells", [4, 5, 6, 1, 2, 3]),
        ("styled", "palette", {"1": "#1b7837", "2": "#01020380"}),
        ("styled", "class_names", {"1": "forêt <old>"}),
        ("named", "class_names", {"1": "town"}),
        ("signed", "cells", [-1, -2, None, 0, 2, 3]),
        ("signed and hidden", "cells", [-1, None, None, 0, 2, 3]),
        ("netcdf", "cells", [11, 12, 13, 14, 15, 16]),
        ("calculated", "cells", [2, 4, 6, 8, 10, None]),
    ],
)
def test_the_engine_sees_what_qgis_shows(seen, case, key, expected):
    assert seen[case][key] == expected


def test_every_grid_stays_in_place(seen):
    assert {tuple(case["bounds"]) for case in seen.values()} == {(100, 200, 130, 220)}


def test_cells_are_copied_only_where_they_must_be(paths):
    copied = {name for name, path in paths.items() if Path(path).with_suffix(".tif").exists()}
    assert paths["plain"].endswith("plain é & co.tif")
    assert copied - {"plain"} == {"scaled and hidden", "masked and hidden", "south up", "calculated"}


def test_a_picture_of_a_map_is_refused(tmp_path):
    tiles = QgsRasterLayer(f"type=xyz&url={tmp_path.as_uri()}/{{z}}/{{x}}/{{y}}.png", "streets", "wms")
    with pytest.raises(QgsProcessingException, match="streets is not a grid of real numbers"):
        rasters.prepare(tiles, QgsProcessingContext())
