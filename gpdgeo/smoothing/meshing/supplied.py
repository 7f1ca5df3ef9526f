"""Reading a mesh from a layer of triangles, and checking that they fit together."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, counted
from gpdgeo.smoothing.meshing.geometry import areas, boundary, sides, unpinch
from gpdgeo.smoothing.meshing.outline import plane_for, polygons_of, repair, to_plane
from gpdgeo.smoothing.meshing.refining import MAX_NODES

_WAY_OUT = "Mend the layer, or make a mesh of its outline with gpdgeo.smoothing.mesh()."


def read_triangles(frame: Any, crs: CRS | None) -> tuple[Floats, Ints, Any, CRS | None]:
    """The nodes in the plane, the triangles, their outline in the CRS, and the plane."""
    shapes = polygons_of(frame, crs, "the mesh")
    if others := int((shapely.get_num_coordinates(shapes) != 4).sum()):
        raise InputError(f"the mesh has {counted(others, 'polygon')} with more than 3 corners. {_WAY_OUT}")
    corners = shapely.get_coordinates(shapes).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    xy, triangles = np.unique(corners, axis=0, return_inverse=True)
    triangles = triangles.reshape(-1, 3)
    if len(xy) > MAX_NODES:
        raise InputError(f"the mesh has {len(xy):,} nodes, and may have {MAX_NODES:,}. Give a coarser one.")
    plane = plane_for(xy, crs)
    nodes = to_plane(xy, crs, plane)
    area = areas(nodes[triangles])
    triangles[area < 0] = triangles[area < 0, ::-1]

    def refuse(fault: str, culprits: Ints) -> None:
        if len(culprits):
            x, y = xy[culprits[0]]
            raise InputError(f"the mesh has {fault}, as at ({x:.10g}, {y:.10g}). {_WAY_OUT}")

    refuse("triangles without area", triangles[area == 0, 0])
    edges, uses = np.unique(sides(triangles), axis=0, return_counts=True)
    refuse("triangles that overlap", edges[uses > 1, 0])
    refuse("triangles that do not meet corner to corner", _hanging(xy, boundary(triangles)))
    flat = shapely.polygons(nodes[triangles])
    # Where triangles overlap, one of them has a side without a neighbor.
    rim = np.flatnonzero(np.isin(triangles, boundary(triangles)).any(axis=1))
    first, second = shapely.STRtree(flat).query(flat[rim], "intersects")
    overlap = (rim[first] != second) & shapely.relate_pattern(flat[rim[first]], flat[second], "2********")
    refuse("triangles that overlap", triangles[second[overlap], 0])
    outline = shapely.union_all(repair(shapes))
    return *unpinch(nodes, triangles), outline, plane


def _hanging(xy: Floats, edges: Ints) -> Ints:
    """Nodes that lie on a side which does not end in them: a crack, which would act as a barrier."""
    slack = 1e-11 * np.ptp(xy, axis=0).max() + 8 * np.spacing(np.abs(xy).max())
    index = shapely.STRtree(shapely.linestrings(xy[edges]))
    at, edge = index.query(shapely.points(xy[edges[:, 0]]), "dwithin", distance=slack)
    node = edges[at, 0]
    return node[(node[:, None] != edges[edge]).all(axis=1)]
