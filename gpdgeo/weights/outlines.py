"""What coordinates alone tell of contiguity. In a clean tiling that is all but the outer border."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.weights.outline_kernels import chain_twins, find_sides, match_outlines


@dataclass(frozen=True)
class Outlines:
    """The polygons that match exactly, and the segments that are left over."""

    pairs: Ints
    """(m, 2), the lower row first."""
    loose: Floats
    """The ends, (s, 2, 2), of the segments that no other polygon faces exactly."""
    owners: Ints
    """The row of each loose segment."""

    @classmethod
    def match(cls, polygons: Block, *, rook: bool) -> Outlines:
        """Pair the polygons that share a vertex or, if `rook`, a segment."""
        rings, ring_owners, is_hole = _rings(polygons)
        sizes = shapely.get_num_coordinates(rings)
        xy = shapely.get_coordinates(rings) + 0.0  # Turns -0.0 into 0.0, so that equal numbers hash alike.
        owner = np.repeat(ring_owners.astype(np.int32), sizes)
        side = np.zeros(len(xy), np.int8)
        find_sides(xy, np.append(0, np.cumsum(sizes, dtype=np.int64)), is_hole, side)

        place, twin = np.empty((2, len(xy)), np.int32)
        chain_twins(xy.view(np.uint64), np.full(2 << len(xy).bit_length(), -1, np.int32), place, twin)

        loose, room = np.empty(len(xy), bool), 5 * len(polygons)
        while True:
            pairs, seen = np.empty((room, 2), np.int32), np.full(len(polygons), -1, np.int32)
            room = match_outlines(place, twin, owner, side, rook, seen, pairs, loose)
            if room <= len(pairs):
                starts = np.flatnonzero(loose)
                return cls(pairs[:room], np.stack([xy[starts], xy[starts + 1]], axis=1), owner[starts])


def _rings(polygons: Block) -> tuple[Block, Ints, Bools]:
    """Every ring, its row, and whether it is a hole, in the order of the rows."""
    # A polygon without holes stands for its own ring, since extracting rings copies them.
    plain = (shapely.get_type_id(polygons) == shapely.GeometryType.POLYGON) & (
        shapely.get_num_interior_rings(polygons) == 0
    )
    parts, rows = polygons[~plain], np.flatnonzero(~plain)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        rows = rows[whole]
    rings, part = shapely.get_rings(parts, return_index=True)
    is_hole = np.append(np.zeros(plain.sum(), bool), np.diff(part, prepend=-1) == 0)
    rings, rows = np.append(polygons[plain], rings), np.append(np.flatnonzero(plain), rows[part])
    order = np.argsort(rows, kind="stable")
    order = order[~shapely.is_empty(rings[order])]
    return rings[order], rows[order], is_hole[order]
