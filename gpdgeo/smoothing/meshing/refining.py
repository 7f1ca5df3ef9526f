"""Delaunay refinement (Ruppert 1995), with new nodes placed as by an advancing front (Rebay 1993)."""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.smoothing.meshing.delaunay import Edge, Triangulation, turn

MAX_NODES = 250_000
_MIN_SINE = math.sin(math.radians(25))
# In units of the wanted edge. An equilateral triangle has a circumradius of 0.58.
_MAX_RADIUS = 0.76
# Nothing smaller is split for the sake of its angles, which bounds the cost of slivers and sharp corners.
_FINEST = 0.12


def triangulate(polygons: Any, size: float) -> tuple[Floats, Ints]:
    """Nodes and counter-clockwise triangles, with edges of about `size`."""
    points: list[complex] = []
    triangles = []
    for polygon in polygons:
        net = Triangulation(polygon)
        _divide_boundary(net, size)
        _refine(net, size, MAX_NODES - len(points))
        triangles.append(np.array(net.triangles()) + len(points))
        points += net.points
    return np.array(points).view(float).reshape(-1, 2), np.concatenate(triangles)


def _divide_boundary(net: Triangulation, size: float) -> None:
    edges = [
        (a, b, round(abs(net.points[b] - net.points[a]) / size + 0.2))
        for a, b in net.apex
        if net.on_boundary(a, b)
    ]
    # By halves and all edges in turn, since working along one edge would take quadratically many flips.
    for a, b, pieces in edges:
        if pieces > 1:
            half = pieces // 2
            middle = net.split(a, b, half / pieces)
            edges += [(a, middle, half), (middle, b, pieces - half)]


def _refine(net: Triangulation, size: float, limit: int) -> None:
    queue: list[tuple[float, int, int, int, int, complex]] = []
    net.fresh = net.triangles()
    while True:
        for a, b, c in net.fresh:
            if net.apex.get((a, b)) == c and (cure := _cure(net, a, b, c, size)):
                heapq.heappush(queue, cure)
        net.fresh = []
        if len(net.points) > limit:
            raise InputError(
                f"the outline needs more than the {MAX_NODES:,} nodes that a mesh may have. "
                "Give a larger resolution, or leave out its smallest parts and holes."
            )
        if not queue:
            return
        _, _, a, b, c, point = heapq.heappop(queue)
        if net.apex.get((a, b)) != c:
            continue
        inside, rim = net.cavity(a, b, point)
        length, edge = _encroached(net, rim, point)
        if edge is None:
            net.fill(inside, rim, point)
        elif length > _FINEST * size:
            net.split(*edge, 0.5)
            net.fresh.append((a, b, c))


def _cure(
    net: Triangulation, a: int, b: int, c: int, size: float
) -> tuple[float, int, int, int, int, complex] | None:
    """For a triangle too large or too sharp: its rank, its nodes (shortest edge first) and a new point."""
    p, q, r = net.points[a], net.points[b], net.points[c]
    short, second, third = abs(q - p), abs(r - q), abs(p - r)
    while short > second or short > third:
        a, b, c, p, q, r, short, second, third = b, c, a, q, r, p, second, third, short
    radius = short * second * third / max(2 * turn(p, q, r), 1e-9 * second * third)
    if radius <= _MAX_RADIUS * size:
        corner = net.on_boundary(b, c) and net.on_boundary(c, a)
        if corner or short >= 2 * _MIN_SINE * radius or radius < _FINEST * size / 2:
            return None
    # On the edge's bisector, no farther than the circumcenter, and if possible at the wanted distance.
    reach = min(radius, max(min(size, 2.2 * short), _FINEST * size / 2, 0.75 * short))
    height = math.sqrt(max(reach**2 - short**2 / 4, 0))
    point = (p + q) / 2 + 1j * (q - p) * (height / short)
    return round(short / size, 3), max(a, b), a, b, c, point


def _encroached(net: Triangulation, rim: list[Edge], point: complex) -> tuple[float, Edge | None]:
    """The longest boundary edge that the point is beyond or too close to, after its length."""
    longest, found = 0.0, None
    for a, b in rim:
        if net.on_boundary(a, b):
            p, q = net.points[a], net.points[b]
            angle = (p - point).conjugate() * (q - point)
            if (angle.real < 0 or angle.imag <= 0) and abs(q - p) > longest:
                longest, found = abs(q - p), (a, b)
    return longest, found
