"""From a domain to its mesh."""

from __future__ import annotations

import math
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import common_crs, is_geographic
from gpdgeo.core.errors import InputError, check_positive
from gpdgeo.core.samples import reproject_samples
from gpdgeo.smoothing.meshing.elements import Mesh
from gpdgeo.smoothing.meshing.geometry import unpinch
from gpdgeo.smoothing.meshing.outline import dissolve, lay_out, polygons_of, to_plane
from gpdgeo.smoothing.meshing.refining import MAX_NODES, triangulate
from gpdgeo.smoothing.meshing.simplifying import simplify

_TOLERANCE = 0.1
"""How far the boundary may be from the outline, as a share of the resolution."""
_GRAIN = 2.0**-32
_AREA_PER_NODE = math.sqrt(3) / 2


def mesh(
    domain: gpd.GeoDataFrame | gpd.GeoSeries | shapely.Geometry,
    resolution: float | None = None,
    *,
    samples: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
) -> Mesh:
    """Cover a domain with triangles, to smooth over it.

    The outline is simplified by at most a tenth of the resolution. No channel is closed, no barrier
    is bridged, and no sample is left outside by that. Angles are at least 25°, except at sharper
    corners and around details smaller than an eighth of the resolution.

    Parameters
    ----------
    domain
        Polygons, which may have holes. Those that adjoin or overlap are merged.
    resolution
        The usual length of an edge, in CRS units, or meters for lon/lat. The default gives about two
        nodes for each site of `samples`, from 300 to 4,000, and more along an intricate outline.
        A mesh may have up to 250,000 nodes.
    samples
        The points that will be smoothed.

    Returns
    -------
    Mesh
        In the CRS of the domain.

    References
    ----------
    Ruppert (1995), A Delaunay refinement algorithm for quality 2-dimensional mesh generation.

    Examples
    --------
    >>> import shapely
    >>> lake = shapely.box(0, 0, 10, 6) - shapely.box(4, 2, 6, 4)
    >>> round(float(mesh(lake, 0.5).to_frame().area.sum()), 6)
    56.0
    """
    return build_mesh(domain, resolution, samples, math.inf)


def build_mesh(domain: Any, resolution: float | None, samples: Any, most_sites: float) -> Mesh:
    """`mesh`, whose default resolution counts no more than `most_sites`."""
    if resolution is not None:
        resolution = check_positive("resolution", resolution)
    crs, xy = _sites(samples, domain)
    outline = dissolve(polygons_of(domain, crs, "the domain"))
    flat, plane = lay_out(outline, crs)

    # Rounded in a unit square, the same shape gives the same triangles in any units and at any offset.
    origin = np.array(flat.bounds[:2])
    scale = float((flat.bounds[2:] - origin).max())
    unit = shapely.set_precision(shapely.transform(flat, lambda corners: (corners - origin) / scale), _GRAIN)
    if unit.is_empty:
        raise InputError("the domain is too thin to hold a triangle. Give polygons that have an area.")
    unit = shapely.set_precision(unit, 0)
    sites = np.unique((to_plane(xy, crs, plane) - origin) / scale, axis=0)
    sites = sites[np.isfinite(sites).all(axis=1)]

    size = _automatic_size(unit, min(len(sites), most_sites)) if resolution is None else resolution / scale
    size = float(f"{size:.7g}")
    _check_size(unit, size, scale, crs)
    nodes, triangles = unpinch(*triangulate(simplify(unit, _TOLERANCE * min(size, 0.1), sites), size))
    return Mesh(origin + scale * nodes, triangles, crs, resolution or size * scale, outline, plane)


def _sites(samples: Any, domain: Any) -> tuple[CRS | None, Floats]:
    """The CRS to work in, and the samples' coordinates in it."""
    crs = getattr(domain, "crs", None)
    if samples is None:
        return crs, np.empty((0, 2))
    if not isinstance(samples, gpd.GeoDataFrame | gpd.GeoSeries):
        raise InputError(f"samples must be a GeoDataFrame or a GeoSeries, not {type(samples).__name__}.")
    bare = isinstance(domain, shapely.Geometry)
    crs = samples.crs if bare else common_crs(samples.crs, crs, "the samples", "the domain")
    shapes = np.asarray(samples.geometry.array)
    xy = shapely.get_coordinates(
        shapes if (shapely.get_dimensions(shapes) < 1).all() else shapely.centroid(shapes)
    )
    return crs, reproject_samples(xy[np.isfinite(xy).all(axis=1)], samples.crs, crs)


def _automatic_size(shape: Any, sites: float) -> float:
    nodes = min(max(2 * sites, 300), 4000) if sites else 1000
    size = math.sqrt(shape.area / (_AREA_PER_NODE * nodes))
    # A river has its nodes on its banks, however small its area.
    return max(size, _shore(shape, size) / (2 * nodes))


def _shore(shape: Any, size: float) -> float:
    """The length of the outline without its detail."""
    return float(shapely.simplify(shape.boundary, _TOLERANCE * size, preserve_topology=False).length)


def _check_size(shape: Any, size: float, scale: float, crs: CRS | None) -> None:
    size = max(size, 1e-100)
    inner, outer = shape.area / _AREA_PER_NODE / size / size, _shore(shape, size) / size
    # Where fronts meet, nodes lie closer than in a lattice.
    nodes = 1.05 * inner + outer
    if nodes > MAX_NODES:
        enough = 1.1 * size * scale * max(math.sqrt(nodes / MAX_NODES), outer / MAX_NODES)
        unit = " For lon/lat it is in meters." if is_geographic(crs) else ""
        raise InputError(
            f"resolution={size * scale:.6g} would need about {float(f'{nodes:.2g}'):,.15g} nodes, and a mesh "
            f"may have {MAX_NODES:,}. Give at least {float(f'{enough:.2g}'):g}, or leave it out.{unit}"
        )
