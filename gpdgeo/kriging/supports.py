"""Blocks: the weighted points that stand for a polygon when its mean is kriged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import not_none
from gpdgeo.core.space import Space

_PIECES = 100


@dataclass(frozen=True, eq=False)
class Supports:
    """The points of several blocks, end to end."""

    starts: Ints
    points: Floats
    """(s, 3), embedded."""
    weights: Floats
    """They add up to 1 in each block."""

    def mean(self, values: Floats) -> Floats:
        """Each block's mean of values (s, ...) at its points."""
        return np.add.reduceat((values.T * self.weights).T, self.starts[:-1])


def discretize(shapes: Block, space: Space, count: int | Ints = _PIECES) -> tuple[Supports, Floats]:
    """Cut each shape into about `count` pieces. Also returns the map coordinates of their centroids."""
    pieces = list(map(_pieces, shapes, np.broadcast_to(count, len(shapes)).tolist()))
    xy, weights = (np.concatenate(column) for column in zip(*pieces, strict=True))
    starts = np.cumsum([0, *(len(sizes) for _, sizes in pieces)], dtype=np.int64)
    if space.crs is not None and space.geographic:
        weights = weights * np.cos(xy[:, 1] * 2 * np.pi / full_turn(space.crs))
    weights = weights / np.repeat(np.add.reduceat(weights, starts[:-1]), np.diff(starts))
    return Supports(starts, space.embed(xy), weights), xy


def rectangles(centers: Floats, size: float | tuple[float, float], space: Space) -> tuple[Supports, Floats]:
    """The same for rectangles around points, each cut into 4 × 4 pieces.

    One size is a distance, so meters for lon/lat. Two are a cell's width and height in map units.
    """
    steps = (np.arange(4) - 1.5) / 4
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * size
    if space.crs is not None and space.geographic and not isinstance(size, tuple):
        xy = _walk(centers, offsets, space.crs)
    else:
        xy = (centers[:, None] + offsets).reshape(-1, 2)
    return Supports(16 * np.arange(len(centers) + 1), space.embed(xy), np.full(len(xy), 1 / 16)), xy


def _walk(centers: Floats, offsets: Floats, crs: CRS) -> Floats:
    """The places that lie so many meters east and north of each center, on its side of the antimeridian."""
    geod, degrees = not_none(crs.get_geod()), 360 / full_turn(crs)
    lon, lat = np.repeat(centers * degrees, len(offsets), axis=0).T
    east, north = np.tile(offsets, (len(centers), 1)).T
    x, y, _ = geod.fwd(lon, lat, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return np.column_stack([lon + (x - lon + 180) % 360 - 180, y]) / degrees


def _pieces(shape: shapely.Geometry, count: int) -> tuple[Floats, Floats]:
    if not shape.is_valid:
        shape = shapely.make_valid(shape)
    if shape.area == 0:
        if shape.length == 0:
            xy = shapely.get_coordinates(shape)
        else:
            along = (np.arange(count) + 0.5) / count
            lines = shapely.multilinestrings([p for p in shapely.get_parts(shape) if p.length])
            xy = shapely.get_coordinates(shapely.line_interpolate_point(lines, along, normalized=True))
        return xy, np.ones(len(xy))
    west, south, east, north = shape.bounds
    width, height = east - west, north - south
    side = max(np.sqrt(max(shape.area, width * height / 25) / count), max(width, height) / (2 * count))
    x = np.linspace(west, east, max(round(width / side), 1) + 1)
    y = np.linspace(south, north, max(round(height / side), 1) + 1)
    cells = shapely.box(x[None, :-1], y[:-1, None], x[None, 1:], y[1:, None]).ravel()
    cells = cells[shapely.STRtree(cells).query(shape, "intersects")]
    cut = np.ones(len(cells), dtype=bool)
    cut[shapely.STRtree(cells).query(shape, "contains")] = False
    cells[cut] = [shapely.clip_by_rect(shape, *bounds) for bounds in shapely.bounds(cells[cut])]
    cells = cells[shapely.area(cells) > 0]
    return shapely.get_coordinates(shapely.centroid(cells)), shapely.area(cells)
