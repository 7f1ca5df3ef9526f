"""A mesh, and the linear finite elements on it."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import counted
from gpdgeo.core.space import Space
from gpdgeo.smoothing.meshing.geometry import areas, boundary, components, sides
from gpdgeo.smoothing.meshing.locating import Locator
from gpdgeo.smoothing.meshing.outline import to_plane
from gpdgeo.smoothing.meshing.supplied import read_triangles

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles that cover a domain. Make one with `mesh` or `Mesh.from_frame`.

    Attributes
    ----------
    nodes
        Coordinates (N, 2): those of `crs`, or for lon/lat, meters in a local conformal plane.
    triangles
        The numbers (T, 3) of each triangle's nodes, counter-clockwise.
    resolution
        The usual length of an edge, in the units of `nodes`.
    domain
        The outline before it was simplified, as a shapely geometry in `crs`.
    """

    nodes: Floats
    triangles: Ints
    crs: CRS | None
    resolution: float
    domain: Any
    _plane: CRS | None = None

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame | gpd.GeoSeries) -> Mesh:
        """The mesh of a layer of triangles, which must meet corner to corner and not overlap."""
        crs = getattr(frame, "crs", None)
        nodes, triangles, outline, plane = read_triangles(frame, crs)
        start, end = sides(triangles).T
        return cls(
            nodes, triangles, crs, float(np.median(np.hypot(*(nodes[end] - nodes[start]).T))), outline, plane
        )

    def to_frame(self) -> gpd.GeoDataFrame:
        """The triangles as polygons, with the `part` of each and its `smallest_angle` in degrees."""
        columns = {"part": self.parts[self.triangles[:, 0]], "smallest_angle": self._smallest_angles()}
        return gpd.GeoDataFrame(
            columns, geometry=shapely.polygons(self._on_map()[self.triangles]), crs=self.crs
        )

    @functools.cached_property
    def parts(self) -> Ints:
        """The number of the connected part that each node is in. A single point connects nothing."""
        return components(len(self.nodes), *sides(self.triangles).T)

    def _flatten(self, x: Any, y: Any) -> Floats:
        """Coordinates in `crs` as points (n, 2) in the plane of `nodes`."""
        return to_plane(np.column_stack([np.ravel(x), np.ravel(y)]).astype(float), self.crs, self._plane)

    def _basis(self, points: Floats) -> tuple[sparse.csr_array, Floats]:
        """The nodes' hat functions (n, N) at points of the plane, and each point's distance from the mesh.

        A point outside takes the values at the nearest point of the boundary.
        """
        nodes, weights, distance = self._locator.locate(np.asarray(points, dtype=float))
        starts = np.arange(0, nodes.size + 1, 3)
        values = sparse.csr_array((weights.ravel(), nodes.ravel(), starts), (len(nodes), len(self.nodes)))
        values.sum_duplicates()
        return values, distance

    def _matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Mass and stiffness: the integrals of the products of the hat functions, and of their gradients."""
        corners = self.nodes[self.triangles]
        area = areas(corners)[:, None, None]
        facing = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        places = np.repeat(self.triangles, 3, axis=1).ravel(), np.tile(self.triangles, 3).ravel()

        def assemble(blocks: Floats) -> sparse.csr_array:
            return sparse.csr_array((blocks.ravel(), places), shape=(len(self.nodes),) * 2)

        return assemble(area * (1 + np.eye(3)) / 12), assemble(facing @ facing.swapaxes(1, 2) / (4 * area))

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the triangles, over the outline as it was given."""
        from matplotlib.collections import LineCollection, PolyCollection

        ax, xy = plotting.axes(ax), self._on_map()
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(self.domain))]
        width = float(np.clip(20 / np.sqrt(len(self.triangles)), 0.1, 0.5))
        faces: Any = xy[self.triangles]
        ax.add_collection(PolyCollection(faces, facecolor="#eef5f8", edgecolor=plotting.PRIMARY, lw=width))
        ax.add_collection(LineCollection(rings, color=plotting.MUTED, lw=0.4))
        ax.add_collection(LineCollection(list(xy[boundary(self.triangles)]), color=plotting.INK, lw=0.8))
        ax.autoscale_view()
        return plotting.frame_map(ax, self.crs, f"Mesh of {counted(len(self.nodes), 'node')}")

    def __repr__(self) -> str:
        length = f"{float(f'{self.resolution:.3g}'):,.10g} {Space(self.crs).unit}".strip()
        return (
            f"<Mesh: {counted(len(self.nodes), 'node')}, {counted(len(self.triangles), 'triangle')}, "
            f"{counted(int(self.parts.max()) + 1, 'part')}, resolution {length}, "
            f"smallest angle {self._smallest_angles().min():.3g}°>"
        )

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        from dask.base import tokenize

        systems = [None if crs is None else crs.to_wkt() for crs in (self.crs, self._plane)]
        return "Mesh", tokenize(self.nodes, self.triangles, systems, self.resolution, self.domain.wkb)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @functools.cached_property
    def _locator(self) -> Locator:
        return Locator(self.nodes, self.triangles)

    def _smallest_angles(self) -> Floats:
        z = (self.nodes[:, 0] + 1j * self.nodes[:, 1])[self.triangles]
        return np.angle((np.roll(z, 1, axis=1) - z) / (np.roll(z, -1, axis=1) - z), deg=True).min(axis=1)

    def _on_map(self) -> Floats:
        """The nodes in `crs`, with longitudes on the same side of 180° as the domain's."""
        if self.crs is None or self._plane is None:
            return self.nodes
        xy, turn = to_plane(self.nodes, self._plane, self.crs), full_turn(self.crs)
        west, _, east, _ = self.domain.bounds
        xy[:, 0] += turn * np.round(((west + east) / 2 - xy[:, 0]) / turn)
        return xy
