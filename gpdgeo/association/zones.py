"""Splitting places into zones or strips, and testing each."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from gpdgeo.association.measures import NAMES, Measure
from gpdgeo.association.pairs import Pair, Places, UndefinedError, read_cells
from gpdgeo.association.results import Association, ByZone
from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Bools, Ints
from gpdgeo.core.columns import Column, select_column
from gpdgeo.core.crs import common_crs, full_turn, is_geographic
from gpdgeo.core.errors import InputError, check_count, collecting_warnings, counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Raster
from gpdgeo.core.template import polygon_mask, shapes_in
from gpdgeo.core.tiling import Tiling

Zones: TypeAlias = Column | gpd.GeoDataFrame | gpd.GeoSeries | xr.DataArray
Parts: TypeAlias = dict[Hashable, Ints]
"""By zone: positions among the places."""

_MAX_ZONES = 5_000


def split(
    places: Places, zones: Zones | None, azimuth: float | None, strips: int, frame: Any = None
) -> Parts | None:
    """The places of each zone or strip, or None if neither is asked for."""
    if azimuth is not None:
        if zones is not None:
            raise InputError("zones and azimuth each divide the data. Give one.")
        return _strips(places, azimuth, check_count("strips", strips, maximum=_MAX_ZONES))
    if zones is None:
        return None
    if isinstance(zones, gpd.GeoDataFrame | gpd.GeoSeries):
        return _in_polygons(places, zones.geometry)
    if isinstance(places.source, Grid):
        codes = read_cells(zones, places.source, name="zones", smooth=False)  # type: ignore[arg-type]
        return _by_label(pd.Series(codes[places.numbers]).convert_dtypes())
    if isinstance(zones, xr.DataArray) and zones.ndim > 1:
        codes = sample(Raster.from_array(zones, "zones"), places.xy(), places.crs, name="zones")
        return _by_label(pd.Series(codes).convert_dtypes())
    return _by_label(select_column(frame, zones).iloc[places.numbers])


def _by_label(labels: pd.Series) -> Parts:
    codes, names = pd.factorize(labels, sort=True)
    if not 0 < len(names) <= _MAX_ZONES:
        raise InputError(f"zones has {len(names):,} distinct values. Give 1 to {_MAX_ZONES:,} classes.")
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.searchsorted(codes[order], np.arange(len(names))))[1:]
    return dict(zip(names.tolist(), parts, strict=True))


def _strips(places: Places, azimuth: Any, count: int) -> Parts:
    """Equally wide and numbered from 1, from left to right as one looks along the azimuth."""
    if not isinstance(azimuth, numbers.Real) or not math.isfinite(azimuth):
        raise InputError(f"azimuth must be one number of degrees clockwise from north, not {azimuth!r}.")
    if not len(places):
        raise InputError("no place has values of both variables. Check that the two overlap.")
    points, angle = places.points(), math.radians(azimuth)
    across = (points - points[0])[:, :2] @ [math.cos(angle), -math.sin(angle)]
    width = max(np.ptp(across), 1e-6 * np.ptp(points, axis=0).max()) / count or 1.0
    strip = np.minimum(((across - across.min()) / width + 1e-9).astype(int), count - 1)
    return _by_label(pd.Series(strip + 1))


def _in_polygons(places: Places, shapes: gpd.GeoSeries) -> Parts:
    """Labeled by the index. Polygons with one label are one zone, and zones may overlap."""
    if not (shapely.get_dimensions(np.asarray(shapes.array)) == 2).any():
        raise InputError("zones holds no polygons. Give polygons, a class raster or a column.")
    common_crs(shapes.crs, places.crs, "zones", "the data")
    return {
        label: np.flatnonzero(_inside(places, shapes_in(shapes.iloc[rows], places.crs)))
        for label, rows in _by_label(pd.Series(shapes.index.to_flat_index())).items()
    }


def _inside(places: Places, shapes: Any) -> Bools:
    if isinstance(grid := places.source, Grid):
        return np.asarray(polygon_mask(shapes, grid, Tiling.in_memory(grid.shape))).ravel()[places.numbers]
    (x, y), inside = places.xy().T, np.zeros(len(places), bool)
    turn = full_turn(places.crs) if places.crs is not None and is_geographic(places.crs) else 0
    for shape in shapes:
        for shift in {-turn, 0, turn}:
            inside |= shapely.intersects_xy(shape, x + shift, y)
    return inside


class Batch:
    """Runs many tests, and reports once on those that are undefined or that warn."""

    def __init__(self, measure: Measure) -> None:
        self._measure, self._count = measure, 0
        self._undefined: list[str] = []
        self._warned: list[str] = []

    def run(self, pair: Pair, where: str) -> Association | None:
        self._count += 1
        try:
            with collecting_warnings() as messages:
                result = self._measure(pair)
        except UndefinedError as error:
            self._undefined.append(f"{where}: {error}")
            return None
        self._warned += [f"{where}: {message}" for message in messages[:1]]
        return result

    def finish(self) -> None:
        if len(self._undefined) == self._count:
            raise InputError(f"none of the tests can be made. First, {self._undefined[0]}")
        for state, notes in (("left blank", self._undefined), ("in doubt", self._warned)):
            if notes:
                warn(f"{counted(len(notes), 'test')} of {self._count:,} {state}. First, {notes[0]}")


def tabulate(results: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A row of figures for each test, blank where there is none."""
    table = pd.DataFrame(list(results))
    wanted = ("statistic", "z", "p_value", "p_permutation", "n", "effective_n")
    return table.reindex(columns=wanted).dropna(axis=1, how="all").astype(float).astype({"n": "Int64"})


def assess(
    measure: Measure, pair: Pair, zones: Zones | None, azimuth: float | None, strips: int, frame: Any = None
) -> Association | ByZone:
    """Test the whole, or else each zone."""
    pair = pair.complete()
    parts = split(pair.places, zones, azimuth, strips, frame)
    if parts is None:
        return measure(pair)
    batch = Batch(measure)
    found = {label: batch.run(pair[part], f"zone {label}") for label, part in parts.items()}
    batch.finish()
    table = tabulate([{} if one is None else one.to_dict() for one in found.values()])
    table = table.set_axis(pd.Index(list(found), name="zone", tupleize_cols=False))
    tests: Mapping[Hashable, Association] = {label: one for label, one in found.items() if one is not None}
    attrs = measure.attrs(azimuth=azimuth, strips=None if azimuth is None else strips)
    return ByZone(table, tests, NAMES[measure.method], pair.subject, attrs)
