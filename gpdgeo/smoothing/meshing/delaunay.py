"""A constrained Delaunay triangulation of a polygon, to which nodes can be added.

Only the inside is triangulated, so the two shores of a barrier never see each other, and a thin
barrier costs no more nodes than a wide one. Points are complex numbers.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from gpdgeo.core.errors import InputError
from gpdgeo.smoothing.meshing.geometry import areas

Edge = tuple[int, int]


def turn(a: complex, b: complex, c: complex) -> float:
    """Twice the area of a triangle, positive if it runs counter-clockwise."""
    return ((b - a).conjugate() * (c - a)).imag


def in_circle(a: complex, b: complex, c: complex, point: complex) -> bool:
    """Whether the point is in the triangle's circumcircle by more than rounding could explain."""
    # The argument of this product is the sum of the two angles that face the edge from a to b.
    angles = (b - c) * (a - c).conjugate() * (a - point) * (b - point).conjugate()
    return angles.imag < -1e-12 * abs(angles)


class Triangulation:
    """`apex[a, b]` is the third node of the triangle to the left of the edge from a to b."""

    def __init__(self, polygon: Any) -> None:
        corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(polygon))
        corners = corners.reshape(-1, 4, 2)[:, :3]
        signed = areas(corners)
        if not np.isclose(np.abs(signed).sum(), polygon.area, rtol=1e-6, atol=0):
            raise InputError("the outline cannot be triangulated. Clean it with .buffer(0), or give a mesh.")
        if signed.sum() < 0:
            corners = corners[:, ::-1]
        points, nodes = np.unique((corners[..., 0] + 1j * corners[..., 1]).ravel(), return_inverse=True)
        self.points: list[complex] = points.tolist()
        self.apex: dict[Edge, int] = {}
        self.fresh: list[tuple[int, int, int]] = []
        """The triangles made since the caller last emptied this list. Some may be gone again."""
        for a, b, c in nodes.reshape(-1, 3).tolist():
            self._add(a, b, c)
        self._flip(list(self.apex))

    def triangles(self) -> list[tuple[int, int, int]]:
        return [(a, b, c) for (a, b), c in self.apex.items() if a < b and a < c]

    def on_boundary(self, a: int, b: int) -> bool:
        return (b, a) not in self.apex

    def split(self, a: int, b: int, share: float) -> int:
        """Add a node on a boundary edge, and return its number."""
        new, c = len(self.points), self._remove(a, b)
        self.points.append(self.points[a] + share * (self.points[b] - self.points[a]))
        self._add(a, new, c)
        self._add(new, b, c)
        self._flip([(c, a), (b, c)])
        return new

    def cavity(self, a: int, b: int, point: complex) -> tuple[list[Edge], list[Edge]]:
        """The triangles that a point would replace, from that on edge (a, b) outward, and their rim."""
        apex, points = self.apex, self.points
        c = apex[a, b]
        inside, rim, pending = [(a, b)], [], [(a, b), (b, c), (c, a)]
        reached = {a, b, c}
        while pending:
            a, b = pending.pop()
            beyond = apex.get((b, a))
            if (
                beyond is not None
                and beyond not in reached
                and in_circle(points[b], points[a], points[beyond], point)
            ):
                reached.add(beyond)
                inside.append((b, a))
                pending += [(a, beyond), (beyond, b)]
            else:
                rim.append((a, b))
        return inside, rim

    def fill(self, inside: list[Edge], rim: list[Edge], point: complex) -> None:
        """Replace a cavity by a fan of triangles about a new node, if that sees the whole rim."""
        points = self.points
        if any(turn(points[a], points[b], point) <= 0 for a, b in rim):
            return
        for a, b in inside:
            self._remove(a, b)
        for a, b in rim:
            self._add(a, b, len(points))
        points.append(point)

    def _add(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b
        self.fresh.append((a, b, c))

    def _remove(self, a: int, b: int) -> int:
        c = self.apex.pop((a, b))
        del self.apex[b, c], self.apex[c, a]
        return c

    def _flip(self, edges: list[Edge]) -> None:
        """Flip edges until all are Delaunay (Lawson 1977)."""
        apex, points = self.apex, self.points
        while edges:
            a, b = edges.pop()
            if (a, b) not in apex or (b, a) not in apex:
                continue
            c, d = apex[a, b], apex[b, a]
            p, q, r, s = points[a], points[b], points[c], points[d]
            if in_circle(p, q, r, s) and turn(p, s, r) > 0 and turn(s, q, r) > 0:
                self._remove(a, b)
                self._remove(b, a)
                self._add(a, d, c)
                self._add(d, b, c)
                edges += [(a, d), (d, b), (b, c), (c, a)]
