"""The columns that locate a table's rows, and the geometry that they give."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from gpdgeo.core.crs import as_crs
from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.core.numerals import is_missing, text_to_numbers

_LONGITUDES = ("longitude", "lon", "long", "lng", "decimallongitude", "londd", "longdd")
_LATITUDES = ("latitude", "lat", "decimallatitude", "latdd")
_PLANAR = (
    ("x", "y"),
    ("easting", "northing"),
    ("eastings", "northings"),
    ("east", "north"),
    ("xcoord", "ycoord"),
    ("coordx", "coordy"),
    ("coordsx1", "coordsx2"),
    ("pointx", "pointy"),
    ("utmx", "utmy"),
    ("xloc", "yloc"),
)
_UNIT_OR_PUNCTUATION = re.compile(r"\(.*\)|\[.*\]|[_ ](?:m|km|ft|deg)$|[\s_.-]")
_KIND = r"(?:(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION) ?Z?M?"
_WKT = re.compile(
    rf"(?:SRID=\d+;)?{_KIND}\s*(?:EMPTY|\((?:[-+\d\s.,()e]|{_KIND}|EMPTY)*+(?<=\)))", re.IGNORECASE
)


class Pair(NamedTuple):
    """Two coordinate columns, and whether their names say longitude and latitude."""

    x: str
    y: str
    geographic: bool


def is_wkt(cell: object) -> bool:
    """Whether the cell looks like a geometry in well-known text."""
    return isinstance(cell, str) and _WKT.fullmatch(cell) is not None


def coordinate_pairs(columns: Iterable[str], x: str | None = None, y: str | None = None) -> list[Pair]:
    """The pair that `x` and `y` name, or else every pair with usual names, longitude and latitude first."""
    names = [name for name in columns if isinstance(name, str)]
    if x is not None and y is not None:
        first, second = _named(x, names), _named(y, names)
        if first is None or second is None:
            return []
        return [Pair(first, second, _key(first) in _LONGITUDES and _key(second) in _LATITUDES)]
    by_key = {_key(name): name for name in reversed(names)}
    pairs = [Pair(by_key[a], by_key[b], False) for a, b in _PLANAR if a in by_key and b in by_key]
    longitude = next((by_key[key] for key in _LONGITUDES if key in by_key), None)
    latitude = next((by_key[key] for key in _LATITUDES if key in by_key), None)
    return [Pair(longitude, latitude, True), *pairs] if longitude and latitude else pairs


def locate(
    frame: pd.DataFrame,
    source: str,
    place: Callable[[int], str],
    x: str | None,
    y: str | None,
    crs: CRS | None,
) -> gpd.GeoDataFrame:
    """Give a table its geometry. `place` words the position of a row, such as "line 7"."""
    shapes = [name for name in frame if frame[name].dropna().head(20).map(is_wkt).any()] if x is None else []
    if shapes:
        if len(shapes) > 1:
            warn(f"{source} has shapes in the columns {listed(shapes)}; {shapes[0]!r} was used.")
        geometry, crs = _parse_wkt(frame[shapes[0]], source, place, crs)
        frame = frame.drop(columns=shapes[0])
    else:
        pair = _choose_pair(frame, source, x, y, crs)
        frame = frame.assign(**{name: _coordinate(frame[name], source, place) for name in (pair.x, pair.y)})
        east, north = (frame[name].to_numpy(float, na_value=np.nan) for name in (pair.x, pair.y))
        known = np.isfinite(east) & np.isfinite(north)
        crs = crs or (CRS.from_epsg(4326) if pair.geographic else None)
        beyond = known & ((np.abs(east) > 360) | (np.abs(north) > 90))
        if crs and crs.is_geographic and beyond.any():
            row = int(np.argmax(beyond))
            raise InputError(
                f"{place(row)} of {source} has {pair.x} = {east[row]:g} and {pair.y} = {north[row]:g}, "
                "which are not a longitude and a latitude. If the columns are swapped, name them with x= and "
                "y= (--x, --y); if they are projected, pass their crs= (--crs); if that marks no value, pass "
                "nodata= (--nodata)."
            )
        if pair.geographic and crs and crs.is_projected and known.any() and not beyond.any():
            raise InputError(
                f"{source} has degrees in {pair.x} and {pair.y}, but {crs.name} is projected. Leave out crs= "
                "(--crs): it says what the file's coordinates are in, and does not reproject them."
            )
        geometry = np.where(known, shapely.points(east, north), np.array(None))
    return gpd.GeoDataFrame(frame.rename(columns={"geometry": "geometry_text"}), geometry=geometry, crs=crs)


def _key(name: str) -> str:
    return _UNIT_OR_PUNCTUATION.sub("", name.casefold())


def _named(wanted: str, names: list[str]) -> str | None:
    wanted = unicodedata.normalize("NFC", str(wanted)).strip()
    return wanted if wanted in names else next((n for n in names if n.casefold() == wanted.casefold()), None)


def _choose_pair(frame: pd.DataFrame, source: str, x: str | None, y: str | None, crs: CRS | None) -> Pair:
    pairs = coordinate_pairs(frame.columns, x, y)
    if not pairs:
        lacking = "coordinates" if x is None else f"pair of columns {x!r} and {y!r}"
        raise InputError(
            f"{source} has no {lacking}. Name two of its columns with x= and y= (--x, --y): {listed(frame)}."
        )
    pairs = [pair for pair in pairs if frame[pair.x].notna().any()] or pairs
    if crs:
        pairs = [pair for pair in pairs if pair.geographic == crs.is_geographic] or pairs
    if len(pairs) > 1:
        warn(
            f"{source} has the coordinates {listed(f'{pair.x}/{pair.y}' for pair in pairs)}; "
            "the first pair was used. Choose with x= and y= (--x, --y)."
        )
    return pairs[0]


def _coordinate(column: pd.Series, source: str, place: Callable[[int], str]) -> pd.Series:
    if column.dtype.kind in "iuf":
        return column
    texts = column.astype(str).str.strip().where(column.notna(), "")
    values = text_to_numbers(texts)
    wrong = values.isna() & ~texts.map(is_missing).astype(bool)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{place(row)} of {source} has {column.iloc[row]!r} in the coordinate column {column.name!r}. "
            "Write it as a decimal number or, if it marks no value, pass it as nodata= (--nodata)."
        )
    return values


def _parse_wkt(
    column: pd.Series, source: str, place: Callable[[int], str], crs: CRS | None
) -> tuple[np.ndarray, CRS | None]:
    parts = column.str.extract(r"(?is)^(?:SRID=(\d+);)?(.*)")
    with np.errstate(invalid="ignore"):
        geometry = shapely.from_wkt(parts[1].to_numpy(object, na_value=None), on_invalid="ignore")
    wrong = shapely.is_missing(geometry) & column.notna().to_numpy()
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{place(row)} of {source} has {column.iloc[row][:60]!r} in column {column.name!r}, which is not "
            "valid WKT. Correct it or leave the cell empty."
        )
    codes = sorted(set(parts[0].dropna()) - {"0"})
    if len(codes) > 1:
        raise InputError(f"{source} mixes the SRIDs {listed(codes)}. Export it in one CRS.")
    return geometry, crs or (as_crs(f"EPSG:{codes[0]}") if codes else None)
