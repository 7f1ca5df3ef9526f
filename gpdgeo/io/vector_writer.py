"""GeoDataFrames to GIS files, CSV and workbooks."""

from __future__ import annotations

import json
import re
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.core.files import PathLike, staged
from gpdgeo.io.table_formulas import defused
from gpdgeo.io.table_geometry import coordinate_pairs
from gpdgeo.io.table_workbook import write_workbook
from gpdgeo.io.vector_paths import plainly_written

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".json": "GeoJSON", ".shp": "ESRI Shapefile"}
_SUFFIXES = (*_DRIVERS, ".csv", ".xlsx")


def write_vector(frame: gpd.GeoDataFrame, path: PathLike) -> Path:
    """Write a GeoDataFrame in the format that the suffix names.

    The file appears only when it is complete, and replaces any file of that name. A GeoPackage keeps
    ``frame.attrs`` as layer metadata. CSV and xlsx hold coordinate columns for points and a WKT column
    for other shapes, but no CRS; no text in them can run as a spreadsheet formula.

    Parameters
    ----------
    frame : GeoDataFrame
        An index that has a name or is not made of integers is written as a column.
    path : str or path
        Ends in .gpkg, .geojson, .json, .shp, .csv or .xlsx.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> from gpdgeo import datasets
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = write_vector(datasets.load("meuse")[["zinc", "geometry"]], f"{folder}/zinc.csv")
    ...     file.read_text().splitlines()[:2]
    ['x,y,zinc', '181072.0,333611.0,1022.0']
    """
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        raise InputError(
            f"write_vector needs a GeoDataFrame with geometry, not this {type(frame).__name__}. "
            "Grids are written with write_raster."
        )
    file = Path(path).expanduser()
    suffix = file.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(
            f"cannot tell a vector format from {file.name!r}. End it in one of {listed(_SUFFIXES)}."
        )
    flat = _flat(frame)
    with staged(file) as draft:
        if suffix == ".csv":
            write_csv(_with_coordinates(flat), draft)
        elif suffix == ".xlsx":
            write_workbook(_with_coordinates(flat), draft)
        else:
            with plainly_written(draft) as plain:
                _write_gis_file(flat, plain, _DRIVERS[suffix], frame.attrs)
    if suffix == ".shp":
        # An earlier shapefile's index or CRS would be taken for this one's.
        for stale in (".qix", ".sbn", ".sbx", *([".prj"] if frame.crs is None else [])):
            file.with_suffix(stale).unlink(missing_ok=True)
    return file


def _flat(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A copy with text as column names, one geometry, and any meaningful index among the columns."""
    labeled = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    keep = labeled and len(frame) > 0 and not set(frame.index.names) <= set(frame.columns)
    flat = frame.reset_index(drop=not keep, allow_duplicates=True).rename(columns=str)
    if flat.columns.has_duplicates:
        raise InputError(
            f"the columns {listed(flat.columns[flat.columns.duplicated()])} occur twice. Rename one."
        )
    for name in flat.select_dtypes("geometry").columns.drop(flat.geometry.name):
        flat[name] = shapely.to_wkt(np.asarray(flat[name]), rounding_precision=-1)
    return flat


def _with_coordinates(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    """The attributes, with columns from which `read_vector` rebuilds this very geometry."""
    table = pd.DataFrame(frame).drop(columns=frame.geometry.name)
    shapes = frame.geometry
    if (shapes.dropna().geom_type == "Point").all() and not shapes.has_z.any():
        geographic = bool(frame.crs and frame.crs.is_geographic)
        pairs = coordinate_pairs(table.columns)
        names = ("lon", "lat") if geographic else ("x", "y")
        if not pairs and not set(names) & {name.lower() for name in table}:
            return pd.concat([pd.DataFrame({names[0]: shapes.x, names[1]: shapes.y}), table], axis=1)
        if len(pairs) == 1 and pairs[0].geographic == geographic:
            held = table[[pairs[0].x, pairs[0].y]].apply(pd.to_numeric, errors="coerce").astype(float)
            if np.array_equal(held, np.column_stack([shapes.x, shapes.y]), equal_nan=True):
                return table
    name = "WKT"
    while name in table:
        name += "_"
    table.insert(0, name, shapely.to_wkt(np.asarray(shapes), rounding_precision=-1))
    return table


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write the columns of a table, so that no name or text runs as a spreadsheet formula."""
    text = defused(table).to_csv(index=False, lineterminator="\r\n")
    # Excel needs the byte-order mark to show accents; other readers are better off without it.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _write_gis_file(frame: gpd.GeoDataFrame, path: Path, driver: str, attrs: dict) -> None:
    from pyogrio.errors import DataLayerError, DataSourceError

    options: dict[str, object] = {}
    if driver == "GPKG":
        tags = {str(k): v if isinstance(v, str) else json.dumps(v, default=str) for k, v in attrs.items()}
        # A column named fid would otherwise become the key, which must be unique and sets the row order.
        key = "fid"
        while key in frame.columns.str.lower():
            key += "_"
        options = {"layer_metadata": tags or None, "layer_options": {"FID": key}}
        # The layer is named after the file, and GDAL refuses these at the start of its name.
        if re.match(r"\W|gpkg", path.stem):
            options["layer"] = f"layer {path.stem}"
        # GDAL before 3.7 warns of version 1.4, and nothing written here needs more than 1.2.
        options["dataset_options"] = {"VERSION": "1.2"}
    elif driver == "GeoJSON" and frame.crs is None:
        warn(
            f"the data have no CRS, but {path.name} will be read as longitude and latitude. A .gpkg will not."
        )
    elif driver == "GeoJSON":
        # GeoJSON can name a CRS only by its code.
        code = frame.crs.to_epsg()
        frame = frame.set_crs(code, allow_override=True) if code else frame.to_crs(4326)
    elif long := [name for name in frame if len(name.encode()) > 10 and name != frame.geometry.name]:
        warn(f"a shapefile cuts the names {listed(long)} to 10 characters. A .gpkg keeps them.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", "'crs' was not provided|Column names longer|Normalized/laundered"
            )
            frame.to_file(path, driver=driver, index=False, engine="pyogrio", **options)
    except (DataSourceError, DataLayerError, NotImplementedError) as error:
        raise InputError(
            f"cannot write {path.name}: {error}. Change that column or shape, or the format."
        ) from error
