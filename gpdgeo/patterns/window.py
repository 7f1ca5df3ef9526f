"""The region in which points were looked for, laid out in a plane."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import LambertAzimuthalEqualAreaConversion

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.crs import common_crs, is_geographic, needs_transform, transform_points
from gpdgeo.core.errors import InputError, check_choice, not_none, warn
from gpdgeo.core.space import Space

WindowLike: TypeAlias = Any
"""Polygons (a frame, a series or a geometry), bounds, ``"hull"`` or ``"box"``."""

RUN = 32
"""So many successive edges share a bounding box."""
_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Window:
    """A polygon in `plane`: the data's CRS, or for lon/lat an equal-area projection about its middle."""

    shape: Any
    crs: CRS | None
    plane: CRS | None
    source: str

    @classmethod
    def given(cls, area: WindowLike, crs: CRS | None) -> Window:
        """The union of polygons, or bounds in `crs`."""
        parts, own, source = _polygons(area, crs)
        # Straight edges bend in another projection.
        corners = shapely.get_coordinates(parts)
        bent = shapely.segmentize(parts, np.ptp(corners, axis=0).max() / 64 or 1)
        # The outline of the whole globe is one meridian, so a point within is needed too.
        extent = shapely.get_coordinates([*bent, *shapely.point_on_surface(parts)])
        plane = plane_for(transform_points(extent, own, crs), crs)
        if needs_transform(own, plane):
            parts = shapely.transform(bent, lambda xy: transform_points(xy, own, plane))
        if not np.isfinite(shapely.get_coordinates(parts)).all():
            raise InputError("the window cannot be drawn in the CRS of the points. Check both CRSs.")
        if not shapely.is_valid(parts).all():
            warn("the window has invalid polygons, which were repaired. Check its area in the result.")
            parts = shapely.buffer(shapely.make_valid(parts), 0)
        return cls(shapely.union_all(parts), crs, plane, source)

    @classmethod
    def around(cls, xy: Floats, crs: CRS | None, kind: str) -> Window:
        """The points' hull or box, enlarged since it always falls short (Ripley and Rasson 1977)."""
        check_choice("window", kind, ("hull", "box"))
        plane = plane_for(xy, crs)
        sites = np.unique(transform_points(xy, crs, plane), axis=0)
        n, hull = len(sites), shapely.convex_hull(shapely.multipoints(sites))
        corners = shapely.get_num_coordinates(hull) - 1
        if hull.area <= 1e-12 * hull.length**2 or (kind == "hull" and corners >= n):
            raise InputError("the points are too few, or in a line, to outline a window. Pass window.")
        shape = hull if kind == "hull" else hull.envelope
        factor = 1 / math.sqrt(1 - corners / n) if kind == "hull" else (n + 1) / (n - 1)
        middle = shapely.get_coordinates(shape.centroid)
        shape = shapely.transform(shape, lambda corner: middle + factor * (corner - middle))
        return cls(shape, crs, plane, f"enlarged {kind} of the points")

    def __post_init__(self) -> None:
        if not self.area > 0:
            raise InputError("the window has no area. Give polygons or (west, south, east, north).")

    @functools.cached_property
    def area(self) -> float:
        return float(self.shape.area)

    @functools.cached_property
    def corner(self) -> Floats:
        return np.array(self.shape.bounds[:2])

    @functools.cached_property
    def sides(self) -> Floats:
        return np.array(self.shape.bounds[2:]) - self.corner

    @property
    def rectangular(self) -> bool:
        return math.isclose(self.area, self.sides.prod(), rel_tol=1e-9)

    @property
    def unit(self) -> str:
        return Space(self.crs).unit

    @functools.cached_property
    def outline(self) -> tuple[Floats, Floats]:
        """Edges (x0, y0, x1, y1) with the inside on their left, and the bounds of each `RUN` of them."""
        # In normal form, shells run clockwise and holes the other way.
        rings = shapely.get_rings(shapely.get_parts(shapely.normalize(self.shape)))
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.hstack([xy[1:], xy[:-1]])[(ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)]
        starts = np.arange(0, len(edges), RUN)
        low = np.minimum.reduceat(np.minimum(edges[:, :2], edges[:, 2:]), starts)
        high = np.maximum.reduceat(np.maximum(edges[:, :2], edges[:, 2:]), starts)
        return edges, np.hstack([low, high])

    def covers(self, xy: Floats) -> Bools:
        """Whether each point is inside or on the boundary."""
        if self.rectangular:
            return np.all((xy >= self.corner) & (xy <= self.shape.bounds[2:]), axis=1)
        # A prepared geometry builds its index on first use, so threads cannot share one.
        own = shapely.from_wkb(self.shape.wkb)
        shapely.prepare(own)
        return shapely.intersects_xy(own, xy[:, 0], xy[:, 1])

    def scatter(self, n: int, rng: np.random.Generator) -> Floats:
        """Independent uniform points."""
        batches, found = [np.empty((0, 2))], 0
        while found < n:
            tries = min(int(1.05 * (n - found) * self.sides.prod() / self.area) + 20, _BATCH)
            xy = self.corner + self.sides * rng.random((tries, 2))
            batches.append(xy[self.covers(xy)])
            found += len(batches[-1])
        return np.concatenate(batches)[:n]

    def on_map(self, shapes: Any) -> gpd.GeoSeries:
        """Geometries of the plane in the data's CRS."""
        series = gpd.GeoSeries(shapes, crs=self.plane)
        if not is_geographic(self.crs):
            return series
        turned = np.asarray(series.to_crs(self.crs).array)
        return gpd.GeoSeries(join_across_antimeridian(turned, self.crs), crs=self.crs)


def plane_for(xy: Floats, crs: CRS | None) -> CRS | None:
    """The CRS to measure in."""
    if crs is None or not is_geographic(crs):
        return crs
    space = Space.around(xy, crs)
    radius = not_none(crs.ellipsoid).semi_major_metre
    sine = np.linalg.norm(space.embed(xy)[:, :2], axis=1).max() / radius
    beyond_horizon = space.embed(xy)[:, 2].min() < -radius
    if beyond_horizon:
        raise InputError("the window spans more than a hemisphere, which no plane can hold. Split it.")
    stretch = 1 / math.cos(math.asin(min(sine, 1)) / 2) - 1
    if stretch > 0.01:
        warn(f"the window is so large that distances at its rim are off by up to {stretch:.0%}.")
    longitude, latitude = np.degrees(space.center).tolist()
    return ProjectedCRS(LambertAzimuthalEqualAreaConversion(latitude, longitude), geodetic_crs=crs.to_2d())


def _polygons(area: WindowLike, crs: CRS | None) -> tuple[Any, CRS | None, str]:
    own, source = crs, "polygons"
    if isinstance(area, gpd.GeoDataFrame | gpd.GeoSeries):
        common_crs(crs, area.crs, "the points", "the window")
        own, area = area.crs or crs, np.asarray(area.geometry.array)
    elif not isinstance(area, shapely.Geometry):
        area, source = shapely.box(*_bounds(area)), "bounds"
    parts = shapely.get_parts(shapely.get_parts(area))
    parts = parts[~shapely.is_empty(parts)]
    if not len(parts) or (shapely.get_type_id(parts) != shapely.GeometryType.POLYGON).any():
        raise InputError("the window must hold polygons, and nothing else. Give the area that was surveyed.")
    return parts if source == "bounds" else join_across_antimeridian(parts, own), own, source


def _bounds(area: Any) -> Floats:
    try:
        bounds = np.asarray(area, dtype=float)
    except (TypeError, ValueError):
        bounds = np.empty(0)
    if bounds.shape != (4,) or not np.isfinite(bounds).all() or (bounds[2:] <= bounds[:2]).any():
        raise InputError(f"window={area!r:.80} is neither polygons nor bounds (west, south, east, north).")
    return bounds
