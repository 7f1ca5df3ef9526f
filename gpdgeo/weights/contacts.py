"""Exact geometry for the polygons whose outlines do not match: overlaps, T-junctions and gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.weights.ruler import Ruler

_ROUNDS = 4


@dataclass(frozen=True)
class Contacts:
    """Pairs of polygons that may meet, and how much they overlap."""

    pairs: Ints
    """(m, 2), the lower row first."""
    overlap: Floats
    """Half the perimeter of the common area, which is a sliver's length; infinite if one is mostly inside."""
    shapes: Block
    """The polygons, repaired where they are in a pair and were invalid."""
    tree: shapely.STRtree

    @classmethod
    def around(
        cls, polygons: Block, bounds: Floats, suspects: Ints, reach: Floats, ruler: Ruler, rounding: float
    ) -> Contacts:
        """Examine all that lie within reach of the suspects.

        Where two tilings overlap, only their rims have loose segments. So the search spreads
        from each overlap that it finds, and takes in every polygon if that does not end soon.
        """
        n, tree, shapes = len(polygons), shapely.STRtree(polygons), polygons.copy()
        searched, checked = np.zeros((2, n), bool)
        found, overlaps = [np.empty((0, 2), np.int64)], [np.empty(0)]
        while suspects.size:
            a, b = tree.query(ruler.widen(bounds[suspects], reach[suspects]))
            a, b = suspects[a[~searched[b]]], b[~searched[b]]
            searched[suspects] = True
            codes = np.unique((np.minimum(a, b) * n + np.maximum(a, b))[a != b])
            pairs = np.column_stack(np.divmod(codes, n))
            _repair(shapes, checked, pairs)
            found.append(pairs)
            overlaps.append(_overlap(shapes[pairs[:, 0]], shapes[pairs[:, 1]], rounding / ruler.unit))
            overlapping = np.unique(pairs[overlaps[-1] > 0])
            suspects = np.unique(tree.query(polygons[overlapping])[1])
            suspects = suspects[~searched[suspects]]
            if suspects.size and len(found) > _ROUNDS:
                suspects = np.flatnonzero(~searched)
        return cls(np.concatenate(found), np.concatenate(overlaps) * ruler.unit, shapes, tree)

    def bridges(self, which: Bools) -> Floats:
        """The shortest line, (m, 2, 2), between the polygons of each chosen pair."""
        lines = shapely.shortest_line(*self.shapes[self.pairs[which]].T)
        return shapely.get_coordinates(lines).reshape(-1, 2, 2)

    def share_a_line(self, which: Bools, rounding: float) -> Bools:
        """Whether the borders of each chosen pair coincide exactly, for longer than rounding explains."""
        first, second = self.shapes[self.pairs[which]].T
        shared = shapely.relate_pattern(first, second, "****1****")
        shared[shared] = shapely.length(shapely.intersection(first[shared], second[shared])) > 6 * rounding
        return shared

    def is_open(self, bridges: Floats, rounding: float) -> Bools:
        """Which bridges cross empty space rather than a third polygon."""
        middles = shapely.points(bridges.mean(axis=1))
        covered = self.tree.query(middles, predicate="dwithin", distance=rounding / 4)[0]
        return ~np.isin(np.arange(len(bridges)), covered)


def _repair(shapes: Block, checked: Bools, pairs: Ints) -> None:
    rows = np.unique(pairs[~checked[pairs]])
    checked[rows] = True
    invalid = rows[~shapely.is_valid(shapes[rows])]
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=True)


def _overlap(first: Block, second: Block, rounding: float) -> Floats:
    extent = np.zeros(len(first))
    inside = np.flatnonzero(shapely.relate_pattern(first, second, "2********"))
    first, second = first[inside], second[inside]
    parts, pair = shapely.get_parts(shapely.intersection(first, second), return_index=True)
    areas, lengths = shapely.area(parts), shapely.length(parts) / 2
    thick = areas > rounding * lengths
    np.maximum.at(extent, inside[pair[thick]], lengths[thick])
    common = np.bincount(pair, areas, minlength=inside.size)
    extent[inside[2 * common > np.minimum(shapely.area(first), shapely.area(second))]] = np.inf
    return extent
