"""Points, lines and polygons from GIS files, text tables and workbooks."""

from __future__ import annotations

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from gpdgeo.core.crs import as_crs
from gpdgeo.core.errors import InputError, check_choice, did_you_mean, warn
from gpdgeo.core.files import PathLike
from gpdgeo.io.table_formulas import restored
from gpdgeo.io.table_geometry import locate
from gpdgeo.io.table_text import read_text_table
from gpdgeo.io.table_values import NoData, convert_numbers, mask_nodata, typed_frame
from gpdgeo.io.table_workbook import read_workbook_table
from gpdgeo.io.vector_layers import choose_layer
from gpdgeo.io.vector_paths import plainly_read

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".psv", ".prn", "")
_WORKBOOKS = (".xlsx", ".xlsm")
_ZIPPED = (".shp", ".gpkg", ".geojson", ".fgb", ".kml", ".gml", ".tab")


def read_vector(
    path: PathLike,
    *,
    layer: str | int | None = None,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    nodata: float | str | Iterable[float | str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> gpd.GeoDataFrame:
    """Read points, lines or polygons from a GIS file, a text table or a workbook.

    A table's encoding, delimiter, header, coordinates, numbers and dates are recognized from its
    contents. Where they cannot be, a message names the keyword that settles it.

    Parameters
    ----------
    path : str or path
        A file in any OGR format, zipped or not; delimited text; or an .xlsx workbook.
    layer : str or int, optional
        The layer or sheet, by name or by position from 0. Needed if several have coordinates.
    x, y : str, optional
        The coordinate columns. By default a WKT column, or a pair with usual names such as x/y,
        lon/lat or easting/northing.
    crs : optional
        The CRS of a file that states none, such as ``"EPSG:28992"``. Nothing is reprojected.
        Columns named longitude and latitude imply EPSG:4326.
    nodata : number, str or list of them, optional
        Values that mean missing, besides an empty cell, NA, N/A, NULL and a dash.
    encoding : str, optional
        The code page of a text table or a shapefile, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark of numbers stored as text.
    date_order : {"dmy", "mdy"}, optional
        The order in dates such as 03/04/2021.

    Returns
    -------
    GeoDataFrame
        The file's rows, in order. A row with no coordinates has no geometry, and a column with a
        value such as ``<0.5`` stays text.

    Examples
    --------
    >>> from gpdgeo import datasets
    >>> samples = read_vector(datasets.path("meuse"))
    >>> len(samples), samples.crs.to_epsg()
    (155, 28992)
    """
    file = _existing(path)
    if (x is None) != (y is None) or (x is not None and x == y):
        raise InputError(f"x={x!r} and y={y!r} must name two different columns. Give both or neither.")
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if date_order is not None:
        check_choice("date_order", date_order, ("dmy", "mdy"))
    crs = as_crs(crs)
    missing = NoData.parse(nodata)

    suffix = file.suffix.lower()
    try:
        if suffix in _WORKBOOKS:
            table = read_workbook_table(file, layer, x, y)
        elif suffix in _TEXT and not file.is_dir():
            if layer is not None:
                raise InputError(
                    f"{file.name} is a text table, which has no layers. Leave out layer={layer!r}."
                )
            table = read_text_table(file, x, y, encoding)
        else:
            with plainly_read(file) as plain:
                return _read_gis_file(plain, layer, x, y, crs, missing, encoding, decimal)
    except OSError as error:
        raise InputError(
            f"cannot read {file}: {error.strerror}. Check that no program has it locked."
        ) from error
    frame = typed_frame(table, missing, decimal, date_order)
    frame = restored(frame) if table.delimiter else frame
    mask_nodata(frame, missing)
    unit = "line" if table.delimiter else "row"
    return locate(frame, table.source, lambda row: f"{unit} {table.lines[row]}", x, y, crs)


def _existing(path: PathLike) -> Path:
    try:
        file = Path(path).expanduser()
    except TypeError:
        raise InputError(f"path must be the name of a file, not a {type(path).__name__}.") from None
    if not file.exists():
        siblings = [entry.name for entry in file.parent.glob("*")]
        raise InputError(f"{file} does not exist.{did_you_mean(file.name, siblings) or ' Check the path.'}")
    return file


def _read_gis_file(
    file: Path,
    layer: str | int | None,
    x: str | None,
    y: str | None,
    crs: CRS | None,
    nodata: NoData,
    encoding: str | None,
    decimal: str | None,
) -> gpd.GeoDataFrame:
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        dataset, name = _find_layer(file, layer)
        frame = gpd.read_file(dataset, layer=name, encoding=encoding, engine="pyogrio")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"cannot decode {file.name}: {error}. Pass its encoding= (--encoding).") from error
    except (DataSourceError, DataLayerError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot read {file.name} as vector data. {_remedy(file, error)}") from error
    if file.suffix.lower() == ".shp":
        _check_whole(file)
    if decimal is not None:
        convert_numbers(frame, nodata, decimal)
    mask_nodata(frame, nodata)
    if x is None and isinstance(frame, gpd.GeoDataFrame):
        return frame.set_crs(_settle_crs(frame, crs, dataset, file.name), allow_override=True)
    attributes = pd.DataFrame(frame).drop(columns=frame.select_dtypes("geometry").columns)
    return locate(attributes, file.name, lambda row: f"record {row + 1}", x, y, crs)


def _find_layer(file: Path, layer: str | int | None) -> tuple[str, str]:
    """The dataset to open and the layer in it. GDAL alone would not look into an archive's folders."""
    datasets = {"": str(file)}
    if file.suffix.lower() == ".zip":
        with zipfile.ZipFile(file) as archive:
            members = [m for m in archive.namelist() if m.lower().endswith(_ZIPPED) and "__MACOSX" not in m]
        datasets = {m: f"/vsizip/{{{file.resolve().as_posix()}}}/{m}" for m in members} or datasets
    found = [
        (member, dataset, name, pd.notna(kind))
        for member, dataset in datasets.items()
        for name, kind in gpd.list_layers(dataset).itertuples(index=False)
    ]
    repeated = len({name for _, _, name, _ in found}) < len(found)
    layers = {
        f"{m}:{name}" if repeated else name: (dataset, name, spatial) for m, dataset, name, spatial in found
    }
    usable = [label for label, (_, _, spatial) in layers.items() if spatial] or list(layers)
    return layers[choose_layer(file.name, layer, list(layers), usable, "layer")][:2]


def _check_whole(file: Path) -> None:
    """GDAL reads the shapes beyond the end of a truncated shapefile as missing, without a word."""
    with file.open("rb") as stream:
        needed = 2 * int.from_bytes(stream.read(28)[24:], "big")
    if (size := file.stat().st_size) < needed:
        raise InputError(
            f"cannot read {file.name}: it is truncated, with {size:,} bytes of {needed:,}. Copy it again."
        )


def _remedy(file: Path, error: Exception) -> str:
    suffix = file.suffix.lower()
    if suffix in (".tif", ".tiff", ".vrt", ".nc", ".zarr"):
        return "If it is a raster, open it with open_raster."
    if suffix == ".xls":
        return "Save the workbook as .xlsx or .csv."
    if suffix == ".shp" and not file.with_suffix(".shx").exists():
        return "A shapefile needs its .shx and .dbf files in the same folder."
    return f"Export it again, as a GeoPackage or a .csv file. The reader said: {str(error).split(';')[0]}"


def _settle_crs(frame: gpd.GeoDataFrame, given: CRS | None, dataset: str, source: str) -> CRS | None:
    stated = frame.crs
    # A GeoPackage cannot leave the CRS out, so it names a placeholder.
    if stated is None or stated.name.lower().startswith("undefined"):
        if given is None and dataset.lower().endswith(".shp"):
            warn(f"{source} has no .prj file, so its coordinates are taken as planar. Pass its crs= (--crs).")
        return given
    if stated.is_geographic and frame.geometry.notna().any():
        west, south, east, north = frame.total_bounds
        # GeoJSON claims longitude and latitude whenever it states nothing else.
        if max(-west, east) > 361 or max(-south, north) > 91:
            if given is None or given.is_geographic:
                raise InputError(
                    f"{source} claims longitude and latitude, but reaches ({east:g}, {north:g}). "
                    "Pass their true crs= (--crs)."
                )
            return given
    if given is not None and not given.equals(stated, ignore_axis_order=True):
        raise InputError(
            f"{source} states its CRS, {stated.name}, and crs= gives another, {given.name}. Leave out crs= "
            "(--crs); on the result, to_crs reprojects and set_crs corrects a wrong label."
        )
    return stated
