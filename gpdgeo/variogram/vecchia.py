"""The conditioning sets of Vecchia's (1988) approximation, in blocks and from coarse to fine."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.seeds import generator

_FIRST, _BLOCK, _NEIGHBORS = 64, 16, 40


def plan_blocks(points: Floats, budget: int) -> tuple[Ints, Ints]:
    """The rows of `points`, block after block, and each block's (start, first member, stop) among them.

    Samples enter in a fixed random order, in levels that double in size, so early blocks see long lags
    and late ones short lags. If there are more samples than `budget`, the large levels keep only some
    of their blocks, whose neighbors are still drawn from all earlier samples.
    """
    order = generator(0, "vecchia").permutation(len(points))
    edges = [min(_FIRST, len(order))]
    while edges[-1] < len(order):
        edges.append(min(2 * edges[-1], len(order)))
    sizes = np.diff(edges)
    share = budget
    while share > _BLOCK and edges[0] + np.minimum(sizes, share).sum() > budget:
        share -= _BLOCK
    rows, given = [order[: edges[0]]], [0]
    for low, size in zip(edges, sizes, strict=False):
        high = low + size
        order[low:high] = order[low:high][spatial_order(points[order[low:high]])]
        tree = KDTree(points[order[:high]])
        starts = np.arange(low, high, _BLOCK)
        kept = min(len(starts), -(-share // _BLOCK))
        for start in starts[np.arange(kept) * len(starts) // kept]:
            members = order[start : min(start + _BLOCK, high)]
            neighbors = _earlier(tree.query(points[members], k=min(64, high))[1], start)
            rows.append(np.concatenate([order[neighbors], members]))
            given.append(len(neighbors))
    lengths = np.array([len(block) for block in rows])
    stops = lengths.cumsum()
    return np.concatenate(rows), np.column_stack([stops - lengths, stops - lengths + given, stops])


def _earlier(nearest: Ints, start: int) -> Ints:
    """Each member's nearest earlier sample, then each one's next, so that a cluster cannot take them all."""
    ranked = nearest.T[start > nearest.T]
    return ranked[np.sort(np.unique(ranked, return_index=True)[1])[:_NEIGHBORS]]
