"""Matching the vertices and segments that polygons share exactly.

Rings lie end to end in `xy`. Segment k runs from vertex k to k + 1, and `side[k]` is 1 if its polygon
lies on its left, -1 if on its right, and 0 where there is no segment.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_bits


@kernel(allocates=False)
def find_sides(xy: Floats, ring_starts: Ints, is_hole: Bools, side: Block) -> None:
    """Fill `side` from the sign of each ring's area."""
    for ring in range(is_hole.size):
        first, last = ring_starts[ring], ring_starts[ring + 1] - 1
        x, y, area = xy[first, 0], xy[first, 1], 0.0
        for k in range(first, last):
            area += (xy[k, 0] - x) * (xy[k + 1, 1] - y) - (xy[k + 1, 0] - x) * (xy[k, 1] - y)
        for k in range(first, last):
            if xy[k, 0] != xy[k + 1, 0] or xy[k, 1] != xy[k + 1, 1]:
                side[k] = 1 if (area > 0) != is_hole[ring] else -1


@kernel(allocates=False)
def chain_twins(bits: Block, table: Ints, place: Ints, twin: Ints) -> None:
    """Give equal vertices one `place`, and join them in a cycle through `twin`.

    `bits` holds the coordinates as integers. `table` is a hash table of -1s, a power of two long.
    """
    mask = table.size - 1
    for k in range(place.size):
        slot = np.int64(random_bits(random_bits(bits[k, 0], 0) ^ bits[k, 1], 0)) & mask
        first = table[slot]
        while first >= 0 and (bits[first, 0] != bits[k, 0] or bits[first, 1] != bits[k, 1]):
            slot = (slot + 1) & mask
            first = table[slot]
        if first < 0:
            table[slot] = place[k] = twin[k] = k
        else:
            place[k], twin[k] = first, twin[first]
            twin[first] = k


@kernel(allocates=False)
def match_outlines(
    place: Ints, twin: Ints, owner: Ints, side: Block, rook: bool, seen: Ints, pairs: Ints, loose: Bools
) -> int:
    """List the owners that share a vertex, or if `rook` a segment, and mark the `loose` segments.

    A segment is loose unless it has exactly one twin, with its polygon on the other side.
    Returns the number of pairs, which may be more than `pairs` had room for.
    """
    count = 0
    for k in range(place.size):
        facing = alongside = 0
        m = twin[k]
        while m != k:
            along = 0
            if side[k] != 0:
                if side[m] != 0 and place[m + 1] == place[k + 1]:
                    along = side[m] * side[k]
                elif m > 0 and side[m - 1] != 0 and place[m - 1] == place[k + 1]:
                    along = -side[m - 1] * side[k]
            facing += along < 0
            alongside += along > 0
            if owner[m] > owner[k] and (along != 0 or not rook) and seen[owner[m]] != owner[k]:
                seen[owner[m]] = owner[k]
                if count < len(pairs):
                    pairs[count, 0], pairs[count, 1] = owner[k], owner[m]
                count += 1
            m = twin[m]
        loose[k] = side[k] != 0 and (facing != 1 or alongside != 0)
    return count
