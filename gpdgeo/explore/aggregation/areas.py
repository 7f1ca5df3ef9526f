"""Polygons on the cells of a raster, with true areas on lon/lat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely
from pyproj import CRS, Transformer

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.crs import full_turn, is_geographic, needs_transform, transform_points
from gpdgeo.core.errors import not_none
from gpdgeo.core.grid import Grid
from gpdgeo.core.tiling import Tile

METERS_PER_DEGREE = 111_320


def equal_area(y: Floats, crs: CRS | None) -> Floats:
    """A northing whose differences, times those of x, are in proportion to areas."""
    if crs is None or not is_geographic(crs):
        return y
    ellipsoid = not_none(crs.ellipsoid)
    e = np.sqrt(1 - (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2)
    sine = np.sin(np.clip(y * (2 * np.pi / full_turn(crs)), -np.pi / 2, np.pi / 2))
    return sine / (1 - (e * sine) ** 2) + (np.arctanh(e * sine) / e if e else sine)


def edges(cells: Grid) -> tuple[Floats, Floats]:
    """The x of the columns' edges from the west, and the y of the rows' edges from the north."""
    t, (rows, columns) = cells.transform, cells.shape
    return t.c + t.a * np.arange(columns + 1), t.f + t.e * np.arange(rows + 1)


def outlines(cells: Grid, tile: Tile) -> Block:
    """A tile's cells as polygons, row by row."""
    x, y = edges(cells)
    x, y = x[tile.left : tile.right + 1], y[tile.top : tile.bottom + 1, None]
    return shapely.box(x[:-1], y[1:], x[1:], y[:-1]).ravel()


def turns(crs: CRS | None) -> tuple[float, ...]:
    """The shifts of x that lead to the same place."""
    return (0.0, -full_turn(crs), full_turn(crs)) if crs is not None and is_geographic(crs) else (0.0,)


def footprint(cells: Grid, crs: CRS | None) -> shapely.Geometry | None:
    """A region of another CRS that holds the whole grid, or None if that cannot be told."""
    west, south, east, north = cells.bounds
    if needs_transform(cells.crs, crs):
        if is_geographic(cells.crs) and east - west > 60:
            return None  # The outline of so much of the globe says little about its inside.
        transformer = Transformer.from_crs(cells.crs, crs, always_xy=True)
        west, south, east, north = transformer.transform_bounds(*cells.bounds, densify_pts=200)
        east += turns(crs)[-1] * (east < west)
    if not np.isfinite([west, south, east, north]).all():
        return None
    pad = 0.01 * max(east - west, north - south)
    boxes = [shapely.box(west + t - pad, south - pad, east + t + pad, north + pad) for t in turns(crs)]
    return shapely.union_all(boxes)


def polygons_of(shapes: Block) -> Block:
    """Valid polygons without heights. Shapes with no area become None."""
    shapes = shapely.force_2d(shapes)
    odd = ~shapely.is_valid(shapes) | (shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    for row in np.flatnonzero(odd & ~shapely.is_missing(shapes)):
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes[row])))
        shapes[row] = shapely.union_all(parts[shapely.area(parts) > 0])
    return np.where(shapely.area(shapes) > 0, shapes, np.array(None))


def reproject(shapes: Block, crs: CRS | None, target: CRS | None, size: float) -> Block:
    """Polygons of about this size in another CRS, with bent edges. Those that it cannot hold become None."""
    if not needs_transform(crs, target):
        return shapes
    unit = METERS_PER_DEGREE if is_geographic(crs) else not_none(crs).axis_info[0].unit_conversion_factor
    # An edge of a kilometer bends by centimeters. One step for all keeps shared borders shared.
    dense = shapely.segmentize(shapes, max(1000 / unit, size / 15.9))
    xy, owner = shapely.get_coordinates(dense, return_index=True)
    xy = transform_points(xy, crs, target)
    lost = ~np.isfinite(xy.sum(axis=1))
    moved = shapely.set_coordinates(dense, np.where(lost[:, None], 0, xy))
    moved[owner[lost]] = None
    if turn := turns(target)[-1]:
        west, _, east, _ = shapely.bounds(moved).T
        for row in np.flatnonzero(east - west > turn / 2):
            moved[row] = _unwrapped(moved[row], turn)
    return polygons_of(moved)


def _unwrapped(shape: shapely.Geometry, turn: float) -> shapely.Geometry:
    """A shape that was torn at the antimeridian, or that surrounds a pole."""

    def filled(ring: shapely.Geometry) -> shapely.Geometry:
        x, y = shapely.get_coordinates(ring).T
        x = np.unwrap(x, period=turn)
        if abs(x[-1] - x[0]) > turn / 2:
            pole = np.copysign(turn / 4, y.mean())
            x, y = np.append(x, [x[-1], x[0]]), np.append(y, [pole, pole])
        return shapely.make_valid(shapely.Polygon(np.column_stack([x, y])))

    parts = []
    for polygon in shapely.get_parts(shape):
        holes = [_shifted(filled(ring), t) for ring in polygon.interiors for t in (0, -turn, turn)]
        parts.append(filled(polygon.exterior).difference(shapely.union_all(holes)))
    return shapely.union_all(parts)


def _shifted(shapes: Block, east: float) -> Block:
    return shapely.transform(shapes, lambda xy: xy + np.array([east, 0])) if east else shapes


def in_cell_units(shapes: Block, cells: Grid) -> tuple[Block, Ints, Floats]:
    """Polygons in the grid's CRS as (column, -row), so that equal parts of a cell have equal true areas.

    Returns the shapes that meet the grid, which on lon/lat may be several copies a turn apart, the
    number of the polygon that each stands for, and every polygon's whole area.
    """
    crs, (rows, columns) = cells.crs, cells.shape
    x, y = edges(cells)
    if is_geographic(crs):
        shapes = shapely.segmentize(shapes, 0.1)
    flat = shapely.transform(shapes, lambda xy: np.column_stack([xy[:, 0], equal_area(xy[:, 1], crs)]))
    north = equal_area(y, crs)

    def locate(xy: Floats) -> Floats:
        row = (y[0] - xy[:, 1]) / cells.resolution[1]
        if is_geographic(crs):
            within = np.interp(-equal_area(xy[:, 1], crs), -north, np.arange(rows + 1))
            row = np.where((row > 0) & (row < rows), within, row)
        return np.column_stack([(xy[:, 0] - x[0]) / cells.resolution[0], -row])

    placed = shapely.transform(shapes, locate)
    west, bottom, east, top = shapely.bounds(placed).T
    copies, owners = [], []
    for shift in np.array(turns(crs)) / cells.resolution[0]:
        meeting = np.flatnonzero((east + shift > 0) & (west + shift < columns) & (top > -rows) & (bottom < 0))
        copies.append(_shifted(placed[meeting], shift))
        owners.append(meeting)
    return np.concatenate(copies), np.concatenate(owners), shapely.area(flat)


def within_reach(shapes: Block, region: shapely.Geometry | None) -> Block:
    """Far from its area of use a projection folds over, and could put a shape on the raster."""
    if region is None:
        return shapes
    return np.where(shapely.intersects(shapely.envelope(shapes), region), shapes, np.array(None))


def as_features(shapes: Block) -> object:
    """The shapes for exactextract, whose own reader of frames is slow and needs a CRS."""
    from exactextract.feature import JSONFeature, JSONFeatureSource

    class Shape(JSONFeature):
        def geometry(self) -> bytes:
            return self.feature["wkb"]

    class Shapes(JSONFeatureSource):
        def __iter__(self) -> Iterator[Shape]:
            return (Shape({"wkb": wkb}) for wkb in self.src)

    return Shapes(shapely.to_wkb(shapes).tolist())
