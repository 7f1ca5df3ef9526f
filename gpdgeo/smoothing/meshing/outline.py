"""Reading a domain, and laying it out in a plane."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import StereographicConversion

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import join_across_antimeridian
from gpdgeo.core.crs import is_geographic, unwrap_longitudes
from gpdgeo.core.errors import InputError, listed, not_none, warn
from gpdgeo.core.space import Space


def polygons_of(domain: Any, crs: CRS | None, name: str) -> Any:
    """The single polygons of a layer or a geometry. Those on both sides of 180° are put together."""
    if isinstance(domain, gpd.GeoDataFrame | gpd.GeoSeries):
        domain = np.asarray(domain.geometry.array)
    elif not isinstance(domain, shapely.Geometry):
        raise InputError(
            f"{name} must be a GeoDataFrame, a GeoSeries or a shapely polygon, not {type(domain).__name__}."
        )
    parts = shapely.force_2d(shapely.get_parts(shapely.get_parts(domain)))
    parts = parts[~shapely.is_empty(parts)]
    others = parts[shapely.get_type_id(parts) != shapely.GeometryType.POLYGON]
    if len(others) or not len(parts):
        held = listed(sorted({shape.geom_type for shape in others})) or "nothing"
        raise InputError(f"{name} must hold polygons only, but it holds {held}. Give the area as polygons.")
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError(f"{name} has coordinates that are not finite. Check its CRS.")
    if crs is None or not is_geographic(crs):
        return parts
    parts = join_across_antimeridian(parts, crs)
    corners, owner = shapely.get_coordinates(parts, return_index=True)
    shift = unwrap_longitudes(corners[:, 0], crs) - corners[:, 0]
    if (np.abs(np.diff(shift)) > 1)[np.diff(owner) == 0].any():
        return parts  # A polygon spans the new seam, and would be torn.
    corners[:, 0] += shift
    return shapely.set_coordinates(parts, corners)


def dissolve(parts: Any) -> Any:
    """One valid area from polygons that may overlap, adjoin or cross themselves."""
    valid = shapely.is_valid(parts)
    whole = shapely.union_all([*parts[valid], *repair(parts[~valid])])
    if not whole.area > 0:
        raise InputError("the domain has no area. Give polygons whose corners are not in one line.")
    if not valid.all():
        reason = shapely.is_valid_reason(parts[~valid][0])
        warn(f"the domain has invalid polygons, which were repaired ({reason}). Check the plot of the mesh.")
    return whole


def repair(shapes: Any) -> Any:
    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def plane_for(xy: Floats, crs: CRS | None) -> CRS | None:
    """For lon/lat, a stereographic plane about the middle: it keeps angles, so no direction is favored."""
    if crs is None or not is_geographic(crs):
        return None
    space = Space.around(xy, crs)
    drop = -space.embed(xy)[:, 2].min() / not_none(crs.ellipsoid).semi_major_metre
    if drop > 1:
        raise InputError("the domain spans more than a hemisphere, which no plane can hold. Split it.")
    if (stretch := drop / (2 - drop)) > 0.1:
        warn(f"the domain is so large that distances at its rim are stretched by up to {stretch:.0%}.")
    longitude, latitude = np.degrees(space.center).tolist()
    return ProjectedCRS(StereographicConversion(latitude, longitude), geodetic_crs=crs.geodetic_crs.to_2d())  # type: ignore[union-attr]


def to_plane(xy: Floats, crs: CRS | None, plane: CRS | None) -> Floats:
    if plane is None:
        return xy
    return np.column_stack(Transformer.from_crs(crs, plane, always_xy=True).transform(*xy.T))


def lay_out(shape: Any, crs: CRS | None) -> tuple[Any, CRS | None]:
    """The shape in the plane of its mesh, and that plane, which is None if it is the CRS itself."""
    if not is_geographic(crs):
        return shape, None
    # Edges that are straight in lon/lat bend in the plane.
    bent = shapely.segmentize(shape, np.ptp(shapely.get_coordinates(shape), axis=0).max() / 512)
    plane = plane_for(shapely.get_coordinates([bent, shapely.point_on_surface(shape)]), crs)
    return repair(shapely.transform(bent, lambda xy: to_plane(xy, crs, plane))), plane
