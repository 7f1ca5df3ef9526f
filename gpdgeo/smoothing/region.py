"""Where places lie with respect to the domain as it was given, which the mesh only approximates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.crs import full_turn, is_geographic, needs_transform, transform_points
from gpdgeo.smoothing.meshing import Mesh

# Both are shares of the side of a square as large as the domain, so that the mesh cannot change them.
_REACH = 0.02
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Region:
    mesh: Mesh
    outline: shapely.Geometry
    """The domain in the mesh's plane."""

    @classmethod
    def of(cls, mesh: Mesh) -> Region:
        curved = is_geographic(mesh.crs)
        parts = shapely.get_parts(_densified(mesh.domain, 2000) if curved else mesh.domain)
        flat = shapely.transform(parts, lambda xy: mesh._flatten(*xy.T))
        if not curved:
            return cls(mesh, shapely.multipolygons(flat))
        # The hair's breadth closes the seam of a domain that was cut at 180°.
        hair = 1e-9 * math.sqrt(shapely.area(flat).sum())
        return cls(mesh, shapely.union_all(shapely.buffer(flat, hair, join_style="mitre")))

    @property
    def reach(self) -> float:
        """How far outside a point may lie and still be moved in."""
        return _REACH * math.sqrt(self.outline.area)

    def length_text(self, length: float) -> str:
        crs = self.mesh.crs
        in_meters = crs is not None and (crs.is_geographic or crs.axis_info[0].unit_name == "metre")
        return f"{float(f'{length:.3g}'):,.10g}{' m' if in_meters else ''}"

    def flatten(self, xy: Floats, crs: CRS | None) -> Floats:
        """Points of any CRS in the plane, with NaN for those that it cannot hold."""
        xy = transform_points(xy, crs, self.mesh.crs)
        points, held = np.full(xy.shape, np.nan), np.isfinite(xy).all(axis=1)
        if held.any():
            points[held] = self.mesh._flatten(*xy[held].T)
        return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)

    def holds(self, points: Floats) -> Bools:
        outline = shapely.force_2d(self.outline)  # A copy: a prepared geometry is not safe across threads.
        shapely.prepare(outline)
        return np.asarray(shapely.intersects_xy(outline, *points.T))

    def distances(self, points: Floats) -> Floats:
        """How far each point is outside: 0 within rounding of the domain, and infinite for NaN."""
        distances = np.where(np.isnan(points[:, 0]), np.inf, 0.0)
        outside = np.flatnonzero(~self.holds(points) & (distances == 0))
        if outside.size:
            xy, ring = shapely.get_coordinates(
                shapely.get_rings(shapely.get_parts(self.outline)), return_index=True
            )
            edges = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1)[ring[:-1] == ring[1:]])
            distances[outside] = shapely.STRtree(edges).query_nearest(
                shapely.points(points[outside]), return_distance=True, all_matches=False
            )[1]
        return np.where(distances <= _ROUNDING / _REACH * self.reach, 0.0, distances)

    def clip(self, shapes: Block, crs: CRS | None) -> tuple[Block, Floats]:
        """What lies inside of polygons or lines, in the mesh's CRS, and its share of each."""
        own, domain = self.mesh.crs, self.mesh.domain
        shapes = shapely.make_valid(join_across_antimeridian(_reprojected(shapes, crs, own), own))
        if own is not None and is_geographic(own):
            shifts = np.array([[-1, 0], [0, 0], [1, 0]]) * full_turn(own)
            domain = shapely.union_all([shapely.transform(domain, shift.__add__) for shift in shifts])
        inside, dimensions = shapely.intersection(shapes, domain), shapely.get_dimensions(shapes)

        def size(geometries: Block) -> Floats:
            measures = shapely.get_num_coordinates, shapely.length, shapely.area
            return np.choose(np.maximum(dimensions, 0), [measure(geometries) for measure in measures])

        return inside, size(inside) / np.maximum(size(shapes), np.finfo(float).tiny)

    def border(self, crs: CRS | None) -> gpd.GeoSeries:
        """The outline as lines in any CRS."""
        parts = _reprojected(shapely.get_parts(self.mesh.domain), self.mesh.crs, crs)
        return gpd.GeoSeries(shapely.boundary(parts), crs=crs or self.mesh.crs)


def _densified(shapes: Block, pieces: int) -> Block:
    """With enough corners that straight edges bend with a projection."""
    return shapely.segmentize(shapes, np.maximum(shapely.length(shapes) / pieces, 1e-12))


def _reprojected(shapes: Block, source: CRS | None, target: CRS | None) -> Block:
    if not needs_transform(source, target):
        return shapes
    moved = shapely.transform(_densified(shapes, 200), lambda xy: transform_points(xy, source, target))
    return np.where(np.isfinite(shapely.bounds(moved)).all(axis=1), moved, shapely.Polygon())
