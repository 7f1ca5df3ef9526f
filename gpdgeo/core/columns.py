"""Reading the values and the places of a GeoDataFrame's rows."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.crs import full_turn, is_geographic
from gpdgeo.core.errors import InputError, counted, did_you_mean, listed, warn
from gpdgeo.core.numerals import is_missing, is_number, text_to_numbers, warn_of_sentinel

Column: TypeAlias = Hashable | ArrayLike | pd.Series
"""A column's name, or values aligned with the rows."""


def check_frame(frame: Any, name: str = "the table") -> gpd.GeoDataFrame:
    """Return `frame` if it has geometries."""
    if isinstance(frame, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=frame)
    if not isinstance(frame, gpd.GeoDataFrame) or frame.active_geometry_name not in frame.columns:
        raise InputError(
            f"{name} has no geometry. Read it with gpdgeo.read_vector(), or build it with "
            "geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y), crs=...)."
        )
    return frame


def has_column(frame: gpd.GeoDataFrame, name: Hashable) -> bool:
    """Whether `select_column` finds this name, which it does in any letter case."""
    return len(_matches(frame, name)) == 1


def select_column(frame: gpd.GeoDataFrame, column: Column) -> pd.Series:
    """The named column or the given values, of any type, in the order of the rows and with a name."""
    if isinstance(column, pd.Series):
        return _aligned(frame, column).rename("values" if column.name is None else column.name)
    if pd.api.types.is_list_like(column) and not (isinstance(column, tuple) and column in frame.columns):
        values: Any = np.ma.asarray(column)
        if values.shape != (len(frame),):
            raise InputError(
                f"the values have shape {values.shape}, but the table has {counted(len(frame), 'row')}. "
                "Pass one value for each row, or a column's name."
            )
        return pd.Series(values, index=frame.index, name="values")
    selected = frame[_find(frame, column)]
    if selected.ndim != 1:
        raise InputError(f"several columns are named {column!r}. Rename all but one.")
    return selected


def numeric_column(frame: gpd.GeoDataFrame, column: Column) -> tuple[str, Floats]:
    """A column's name and a copy of its values as floats, with NaN for all that is missing."""
    series = select_column(frame, column)
    name = str(series.name)
    if series.dtype.kind in "mMc" or series.dtype.name == "geometry":
        raise InputError(f"column {name!r} holds {series.dtype} values, not numbers.{_numeric_hint(frame)}")
    if isinstance(series.dtype, pd.CategoricalDtype):
        raise InputError(
            f"column {name!r} is categorical, so it holds classes, not quantities. Use a method for classes, "
            "such as join_counts or predict_classes. If they are quantities, convert with .astype(float)."
        )
    if not pd.api.types.is_numeric_dtype(series.dtype):
        series = _parse_numbers(frame, series.astype(object))
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    values[np.isinf(values)] = np.nan
    warn_of_sentinel(name, pd.Series(values))
    return name, values


def holds_classes(series: pd.Series) -> bool:
    """Whether values are categorical, or text in which nothing reads as a number."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return True
    textual = pd.api.types.infer_dtype(series, skipna=True) == "string"
    return textual and not any(is_number(cell.strip()) for cell in series.dropna().unique())


def locations(frame: gpd.GeoDataFrame) -> Floats:
    """Each row's point or centroid, as (n, 2). NaN marks a missing or empty geometry."""
    geometries = np.asarray(frame.geometry.array)
    present = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    shapes = present & (shapely.get_type_id(geometries) != shapely.GeometryType.POINT)
    if shapes.any():
        geometries = geometries.copy()
        geometries[shapes] = shapely.centroid(join_across_antimeridian(geometries[shapes], frame.crs))
    xy = np.full((len(frame), 2), np.nan)
    coordinates, rows = shapely.get_coordinates(geometries, return_index=True)
    xy[rows] = coordinates
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    return xy


def join_across_antimeridian(geometries: Any, crs: Any) -> Any:
    """Move the western half of each lon/lat shape that is cut at 180° next to its eastern half."""
    if not is_geographic(crs):
        return geometries
    turn, joined = full_turn(crs), geometries.copy()
    west, _, east, _ = shapely.bounds(geometries).T
    for row in np.flatnonzero(east - west > turn / 2):
        if _lies_across(geometries[row], turn):
            joined[row] = shapely.transform(geometries[row], lambda xy: xy + (xy[:, :1] < 0) * [turn, 0])
    return joined


def _lies_across(shape: shapely.Geometry, turn: float) -> bool:
    """Whether a shape with far eastern and far western corners goes through 180°, rather than through 0°."""
    if (np.abs(shapely.get_coordinates(shape)[:, 0]) <= turn / 4).any():
        return False
    parts = shapely.get_parts(shape)
    west, _, east, _ = shapely.bounds(parts).T
    if (east - west >= turn).any():
        return False
    uncut = east - west > turn / 2
    if not uncut.any():
        return True
    # An uncut outline can be read both ways. Only a short step over 180° in a free form leaves no doubt.
    gap = turn - (east - west)[uncut].min()
    boxes = shapely.equals(parts[uncut], shapely.envelope(parts[uncut]))
    across = bool(gap <= turn / 36 if not boxes.any() else gap < turn / 6)
    if boxes.any() or not across:
        way = "across 180°" if across else "through 0°, as a map draws it"
        warn(
            f"a shape from longitude {west[uncut].min():g} to {east[uncut].max():g} was read as running "
            f"{way}. To settle it, add corners between the two with .segmentize(10) for the way through 0°, "
            "or cut the shape in two at 180°."
        )
    return across


def usable_rows(name: str, has_value: Bools, has_place: Bools) -> Bools:
    """The rows that have both, with a warning that counts the others."""
    usable = has_value & has_place
    if not usable.all():
        causes = {f"no value of {name!r}": ~has_value, "no geometry": has_value & ~has_place}
        detail = " and ".join(f"{rows.sum():,} with {cause}" for cause, rows in causes.items() if rows.any())
        warn(f"{counted(int((~usable).sum()), 'row')} of {usable.size:,} left out: {detail}.")
    return usable


def _matches(frame: gpd.GeoDataFrame, name: Any) -> list[Hashable]:
    if name in frame.columns:
        return [name]
    return [other for other in frame.columns if str(other).strip().casefold() == str(name).strip().casefold()]


def _find(frame: gpd.GeoDataFrame, name: Any) -> Hashable:
    if len(alike := _matches(frame, name)) == 1:
        return alike[0]
    others = frame.columns.drop(frame.active_geometry_name)
    raise InputError(
        f"column {name!r} is not in the table.{did_you_mean(name, others)}{_numeric_hint(frame)}"
    )


def _aligned(frame: gpd.GeoDataFrame, series: pd.Series) -> pd.Series:
    if series.index.equals(frame.index):
        return series
    if series.index.is_unique and frame.index.isin(series.index).all():
        return series.reindex(frame.index)
    raise InputError(
        "the values are a Series whose index does not match the table's. "
        "Reindex it, or pass .to_numpy() if it is already in the order of the rows."
    )


def _parse_numbers(frame: gpd.GeoDataFrame, series: pd.Series) -> pd.Series:
    numbers = text_to_numbers(series)
    blank = series.isna() | series.map(lambda cell: is_missing(str(cell).strip())).astype(bool)
    wrong = np.flatnonzero(numbers.isna().to_numpy() & ~blank.to_numpy())
    if wrong.size:
        remedy = " Replace them with numbers or leave them empty." if numbers.notna().any() else ""
        raise InputError(
            f"column {str(series.name)!r} has text in {counted(wrong.size, 'row')}, first "
            f"{series.iloc[wrong[0]]!r} in data row {wrong[0] + 1} (index {series.index[wrong[0]]})."
            f"{remedy or _numeric_hint(frame)}"
        )
    return numbers


def _spells_numbers(series: pd.Series) -> bool:
    """Whether a column of text starts with numbers alone, as those of a table joined in QGIS may."""
    if pd.api.types.infer_dtype(series, skipna=True) != "string":
        return False
    cells = [cell for cell in map(str.strip, series.dropna().head(1000)) if not is_missing(cell)]
    return bool(cells) and all(map(is_number, cells))


def _numeric_hint(frame: gpd.GeoDataFrame) -> str:
    typed = frame.select_dtypes(["number", "bool"]).columns
    numeric = [name for name, series in frame.items() if name in typed or _spells_numbers(series)]
    return f" Numeric columns: {listed(numeric, 20)}." if len(numeric) else " No column is numeric."
