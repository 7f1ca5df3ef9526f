"""A trend on any targets: cells, points, or the means over polygons."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.columns import join_across_antimeridian, locations
from gpdgeo.core.crs import full_turn, is_geographic, needs_transform, transform_points
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, Onto, resolve_onto
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.supports import discretize


@dataclass(frozen=True, eq=False)
class Trend:
    """A function of x and y, which broadcasts them, with the area that it was fitted over."""

    function: Callable[[Floats, Floats], Floats]
    area: gpd.GeoDataFrame
    middle: float
    """The x of the area's middle. Longitudes are taken within half a turn of it."""

    @classmethod
    def over_grid(cls, function: Callable[[Floats, Floats], Floats], cells: Grid) -> Trend:
        area = gpd.GeoDataFrame(geometry=[shapely.box(*cells.bounds)], crs=cells.crs)
        return cls(function, area, float(cells.x.mean()))

    def at(self, x: Floats, y: Floats) -> Floats:
        if is_geographic(self.area.crs):
            turn = full_turn(self.area.crs)
            x = x - turn * np.rint((x - self.middle) / turn)
        return self.function(x, y)

    def at_points(self, xy: Floats, crs: CRS | None) -> Floats:
        xy = transform_points(xy, crs, self.area.crs)
        known = np.isfinite(xy).all(axis=1)
        values = np.full(len(xy), np.nan)
        values[known] = self.at(xy[known, 0], xy[known, 1])
        return values

    def onto(self, onto: Onto, attrs: Mapping[str, Any]) -> Any:
        """A Dataset or a GeoDataFrame with ``trend``."""
        targets = resolve_onto(onto, self.area)
        if isinstance(targets, FrameTargets):
            return targets.label({"trend": self._on_features(targets.frame, targets.crs)}, attrs)
        made = map_tiles(
            _on_tile,
            targets.raster.tiling,
            [Layer(targets.wanted)],
            outputs={"trend": Output(np.float64)},
            shared=(self, targets.raster.grid, targets.crs),
            label="Evaluating the trend",
        )
        return targets.label(made, attrs)

    def residuals(self, raster: Raster) -> Array:
        """What the trend leaves of the raster that it was fitted to, north up."""
        return map_tiles(
            _off_tile,
            raster.tiling,
            [Layer(raster.data)],
            outputs={"residual": Output(np.float64)},
            shared=(self.function, raster.grid, raster.coding),
            label="Removing the trend",
        )["residual"]

    def _on_features(self, frame: gpd.GeoDataFrame, crs: CRS | None) -> Floats:
        xy, shapes = locations(frame), np.asarray(frame.geometry.array)
        values = self.at_points(xy, crs)
        wide = ~np.isnan(xy[:, 0]) & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
        if wide.any():
            supports, pieces = discretize(join_across_antimeridian(shapes[wide], crs), Space(crs))
            values[wide] = supports.mean(self.at_points(pieces, crs))
        return values


def _on_tile(tile: Tile, shared: tuple[Trend, Grid, CRS | None], wanted: Bools) -> dict[str, Block]:
    (trend, cells, crs), (rows, columns) = shared, tile.slices
    if needs_transform(crs, trend.area.crs):
        values = trend.at_points(cells.centers(rows, columns), crs).reshape(tile.shape)
    else:
        values = trend.at(cells.x[None, columns], cells.y[rows, None])
    return {"trend": np.where(wanted, values, np.nan)}


def _off_tile(tile: Tile, shared: tuple[Any, Grid, Coding], block: Block) -> dict[str, Block]:
    (function, cells, coding), (rows, columns) = shared, tile.slices
    return {"residual": coding.decode(block) - function(cells.x[None, columns], cells.y[rows, None])}
