"""Plane geometry and connectivity of many triangles or segments at once."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gpdgeo.core.arrays import Floats, Ints


def cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def areas(corners: Floats) -> Floats:
    """The areas of triangles (T, 3, 2), negative for those that run clockwise."""
    return cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def project(points: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The share of each segment at which it comes nearest to its point, and the distance there."""
    along, offset = ends - starts, points - starts
    squared = np.maximum(np.einsum("ij,ij->i", along, along), np.finfo(float).tiny)
    share = np.clip(np.einsum("ij,ij->i", offset, along) / squared, 0, 1)
    return share, np.hypot(*(offset - share[:, None] * along).T)


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The members of several ranges, each with the number of its range."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + (starts - np.cumsum(counts) + counts)[owner], owner


def sides(triangles: Ints) -> Ints:
    """Node pairs (3T, 2). Side 3t + k runs from corner k of triangle t to the next corner."""
    return np.column_stack([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()]).astype(np.int64)


def twins(triangles: Ints) -> Ints:
    """For each side, the neighbor's side that runs the other way, or -1 on the boundary."""
    start, end = sides(triangles).T
    size = start.max() + 1
    forward, backward = start * size + end, end * size + start
    order = np.argsort(forward)
    found = order[np.searchsorted(forward, backward, sorter=order) % len(order)]
    return np.where(forward[found] == backward, found, -1)


def boundary(triangles: Ints) -> Ints:
    """The sides that have no neighbor, as node pairs."""
    return sides(triangles)[twins(triangles) < 0]


def components(size: int, first: Ints, second: Ints) -> Ints:
    links = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    return connected_components(links, directed=False)[1]


def unpinch(nodes: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """Give triangles that meet only at a point a node each, since nothing flows through a point."""
    twin = twins(triangles)
    corner = np.flatnonzero(twin >= 0)
    fan = components(triangles.size, corner, twin[corner] // 3 * 3 + (twin[corner] + 1) % 3)
    first = np.unique(fan, return_index=True)[1]
    return nodes[triangles.ravel()[first]], fan.reshape(-1, 3).astype(np.int64)
