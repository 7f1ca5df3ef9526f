"""Subregions in each of their forms, as a number for every sample or cell. NaN is outside them all."""

from __future__ import annotations

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import join_across_antimeridian, select_column
from gpdgeo.core.crs import common_crs, full_turn, is_geographic, needs_transform, unwrap_longitudes
from gpdgeo.core.errors import InputError, check_count, warn
from gpdgeo.core.grid import Bounds
from gpdgeo.core.raster import Raster
from gpdgeo.core.samples import Samples

MAX_REGIONS = 64


@dataclass(frozen=True, eq=False)
class Blocks:
    """Equal rectangles, numbered row by row from the north-west."""

    rows: int
    columns: int
    bounds: Bounds

    @property
    def names(self) -> list[Hashable]:
        return [f"row {r + 1}, column {c + 1}" for r, c in np.ndindex(self.rows, self.columns)]

    def at(self, xy: Floats) -> Floats:
        west, south, east, north = self.bounds
        row = np.floor((north - xy[:, 1]) / (north - south or 1) * self.rows + 1e-9)
        column = np.floor((xy[:, 0] - west) / (east - west or 1) * self.columns + 1e-9)
        return np.minimum(row, self.rows - 1) * self.columns + np.minimum(column, self.columns - 1)


@dataclass(frozen=True, eq=False)
class Polygons:
    """Each polygon is a region. A place in several belongs to the first."""

    shapes: list[Any]
    names: list[Hashable]
    turns: tuple[float, ...]
    """The shifts of x that lead to the same place."""

    @classmethod
    def build(cls, regions: gpd.GeoDataFrame | gpd.GeoSeries, crs: CRS | None) -> Polygons:
        shapes = regions.geometry
        check_region_count(len(shapes))
        if not shapes.geom_type.isin(["Polygon", "MultiPolygon"]).all():
            raise InputError("every row of regions must be a polygon. Leave out the others.")
        common_crs(shapes.crs, crs, "regions", "the data")
        shapes = shapes.to_crs(crs) if needs_transform(shapes.crs, crs) else shapes
        valid = shapely.make_valid(join_across_antimeridian(shapes.to_numpy(), crs))
        if shapely.area(valid).sum() > 1.001 * shapely.union_all(valid).area:
            warn("some regions overlap. What lies in several counts for the first.")
        turn = full_turn(crs) if crs is not None and is_geographic(crs) else 0
        return cls(list(valid), list(shapes.index), (0, -turn, turn) if turn else (0,))

    def at(self, xy: Floats) -> Floats:
        found = np.full(len(xy), np.nan)
        for number, shape in enumerate(self.shapes):
            west, south, east, north = shape.bounds
            for turn in self.turns:
                x, y = xy[:, 0] + turn, xy[:, 1]
                near = np.flatnonzero(
                    np.isnan(found) & (x >= west) & (x <= east) & (y >= south) & (y <= north)
                )
                if len(near):
                    # A prepared shape cannot be shared between threads, so each call prepares a copy.
                    own = shapely.from_wkb(shape.wkb)
                    shapely.prepare(own)
                    found[near[shapely.intersects_xy(own, x[near], y[near])]] = number
        return found


def drawn(regions: Any, bounds: Bounds, crs: CRS | None) -> Blocks | Polygons | None:
    """The regions, if they are blocks or polygons."""
    if isinstance(regions, gpd.GeoDataFrame | gpd.GeoSeries):
        return Polygons.build(regions, crs)
    if isinstance(regions, tuple | list) and len(regions) == 2 and isinstance(regions[0], numbers.Real):
        rows, columns = (check_count("the number of blocks", n) for n in regions)
        check_region_count(rows * columns)
        return Blocks(rows, columns, bounds)
    return None


def regions_of_samples(
    frame: gpd.GeoDataFrame, samples: Samples, regions: Any
) -> tuple[Floats, list[Hashable] | None]:
    """Each site's region, and their names unless the numbers are class codes."""
    xy, crs = samples.xy.copy(), samples.space.crs
    if isinstance(regions, xr.DataArray):
        return sample(Raster.from_array(regions, "regions"), xy, crs, name="regions"), None
    if crs is not None and is_geographic(crs):
        xy[:, 0] = unwrap_longitudes(xy[:, 0], crs)
    (west, south), (east, north) = xy.min(axis=0), xy.max(axis=0)
    if (partition := drawn(regions, (west, south, east, north), crs)) is not None:
        return partition.at(xy), partition.names
    codes, names = pd.factorize(select_column(frame, regions), sort=True)
    used, first = (samples.site_of_row >= 0) & (codes >= 0), np.full(len(samples), np.nan)
    np.fmin.at(first, samples.site_of_row[used], codes[used])
    return first, list(names)


def check_region_count(count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"at most {MAX_REGIONS} regions can be compared, not {count:,}. Merge some.")
