"""Dropping the detail of an outline that a mesh cannot show, and none that matters.

This is the method of Douglas and Peucker (1973), with more reasons to split a chord than its
distance from the stretch of outline that it replaces.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.smoothing.meshing.geometry import cross, project, ranges

_TOUCHING = 1e-9
"""A distance that rounding could explain, in the unit square where outlines are simplified."""


def simplify(shape: Any, tolerance: float, sites: Floats) -> Any:
    """Polygons within `tolerance` of `shape` that keep its channels, its barriers and its `sites`."""
    parts = shapely.get_parts(shapely.normalize(shape))
    rings, part = shapely.get_rings(parts, return_index=True)
    wanted = ~_specks(rings, part, tolerance)
    rings, part = rings[wanted], part[wanted]
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    kept = _anchors(xy)
    site_index = shapely.STRtree(shapely.points(sites))
    checked = np.zeros(len(xy), bool)
    while True:
        chords = _Chords(xy, ring, kept)
        split = (chords.error > tolerance) | chords.collapsed()
        if not split.any():
            new = ~(checked[chords.start] & checked[chords.end])
            split = chords.crowding(new) | chords.passing(new, site_index, sites)
            checked = kept.copy()
        split &= chords.end - chords.start > 1
        if not split.any():
            break
        kept[chords.farthest[split]] = True
    simple = shapely.polygons(shapely.linearrings(xy[kept], indices=ring[kept]), indices=part)
    if shapely.is_valid(shapely.multipolygons(simple)):
        return simple
    return simplify(shape, tolerance / 4, sites) if tolerance > _TOUCHING else parts


def _specks(rings: Any, part: Ints, tolerance: float) -> Bools:
    """Holes that are too small to see, and too far from other shores to be part of a barrier."""
    width = 2 * shapely.minimum_bounding_radius(rings)
    speck = (np.diff(part, prepend=-1) == 0) & (width < tolerance)
    small = np.flatnonzero(speck)
    shapely.prepare(rings)
    hole, other = shapely.STRtree(rings).query(shapely.buffer(shapely.envelope(rings[small]), width[small]))
    hole = small[hole]
    speck[hole[(hole != other) & shapely.dwithin(rings[other], rings[hole], width[hole])]] = False
    return speck


def _anchors(xy: Floats) -> Bools:
    """The vertices that occur twice: where a ring closes, and where two rings touch."""
    _, place, count = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True, return_counts=True)
    return count[place] > 1


class _Chords:
    """The segments between kept vertices, each of which stands for a stretch of the outline."""

    def __init__(self, xy: Floats, ring: Ints, kept: Bools) -> None:
        at = np.flatnonzero(kept)
        joined = ring[at[1:]] == ring[at[:-1]]
        self.xy, self.start, self.end = xy, at[:-1][joined], at[1:][joined]
        self.ring = ring[self.start]
        vertex, chord = self._stretches(np.arange(len(self.start)))
        self.offset = np.zeros(len(xy))
        self.offset[vertex] = self._distance(xy[vertex], chord)
        self.error = np.maximum.reduceat(self.offset, self.start)
        worst = (self.offset[vertex] == self.error[chord]) & ~kept[vertex]
        self.farthest = self.start.copy()
        self.farthest[chord[worst]] = vertex[worst]
        self.lines = shapely.linestrings(np.stack([xy[self.start], xy[self.end]], axis=1))

    def collapsed(self) -> Bools:
        """The chords of rings that have no area yet."""
        return (np.bincount(self.ring)[self.ring] < 3) & (self.error > 0)

    def crowding(self, new: Bools) -> Bools:
        """Chords that cross another, halve the width of a passage, or shift a shore toward another."""
        split = np.zeros(len(self.start), bool)
        own, other = shapely.STRtree(self.lines).query(self.lines, "dwithin", distance=2 * self.error)
        apart = (own != other) & (self.error[own] > 0) & (new[own] | new[other])
        own, other = own[apart], other[apart]
        split[own[shapely.crosses(self.lines[own], self.lines[other])]] = True

        # A place that is cut off takes the value of the nearest chord, which must be on its own shore.
        vertex, pair = self._stretches(own)
        strayed = self._distance(self.xy[vertex], other[pair]) < 0.99 * self.offset[vertex]
        split[own[pair[strayed]]] = True

        corners = self.xy[self.start[other]]
        enclosed, before = self._pockets(own, corners)
        after = self._distance(corners, own)
        split[own[(before > 0) & (enclosed | (after < before / 2))]] = True
        return split

    def passing(self, new: Bools, index: shapely.STRtree, sites: Floats) -> Bools:
        """Chords that run on the other side of a site than their stretch does."""
        split = np.zeros(len(self.start), bool)
        chord, site = index.query(self.lines, "dwithin", distance=self.error + _TOUCHING)
        chord, site = chord[new[chord]], site[new[chord]]
        enclosed, distance = self._pockets(chord, sites[site])
        off_chord = self._distance(sites[site], chord) > _TOUCHING / 2
        split[chord[off_chord & (enclosed | (distance < _TOUCHING))]] = True
        return split

    def _stretches(self, chords: Ints) -> tuple[Ints, Ints]:
        return ranges(self.start[chords], self.end[chords] - self.start[chords])

    def _distance(self, points: Floats, chords: Ints) -> Floats:
        return project(points, self.xy[self.start[chords]], self.xy[self.end[chords]])[1]

    def _pockets(self, chords: Ints, points: Floats) -> tuple[Bools, Floats]:
        """Whether each point lies between its chord and the stretch, and its distance from the stretch."""
        vertex, pair = self._stretches(chords)
        edges = points[pair], self.xy[vertex], self.xy[vertex + 1]
        crossings = np.bincount(pair, _ray_hits(*edges), len(chords))
        crossings = crossings + _ray_hits(points, self.xy[self.start[chords]], self.xy[self.end[chords]])
        distance = np.full(len(chords), np.inf)
        np.minimum.at(distance, pair, project(*edges)[1])
        return crossings % 2 == 1, distance


def _ray_hits(points: Floats, starts: Floats, ends: Floats) -> Bools:
    """Whether a ray to the east from each point crosses its segment."""
    rising = ends[:, 1] > points[:, 1]
    return (rising != (starts[:, 1] > points[:, 1])) & (rising == (cross(ends - starts, points - starts) > 0))
