"""A k-d tree in three arrays, so that kernels can search it and a copy needs no rebuilding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel

_LEAF = 16
DEPTH = 64
"""Room for the nodes that a search has yet to visit."""


class Tree(NamedTuple):
    """Node 1 is the root, and node i has the children 2 i and 2 i + 1. The later half are the leaves."""

    xyz: Floats
    """(3, n), leaf by leaf."""
    labels: Ints
    """Where each point was before."""
    boxes: Floats
    """(nodes, 6): the least coordinates in a node, then the greatest."""


def build_tree(xyz: Floats) -> Tree:
    """The tree of finite points (3, n), which are reordered in place."""
    n = xyz.shape[1]
    leaves = 1 << (max(n - 1, 0) // _LEAF).bit_length()
    tree = Tree(xyz, np.arange(n, dtype=np.int32), np.zeros((2 * leaves, 6)))
    _subdivide(tree)
    return tree


@kernel
def _subdivide(tree: Tree) -> None:
    xyz, labels, boxes = tree
    level, run, draw = 1, len(boxes) // 2 * _LEAF, 1
    for node in range(1, len(boxes)):
        if node == 2 * level:
            level, run = node, run // 2
        start = (node - level) * run
        stop, longest, extent = min(start + run, len(labels)), 0, 0.0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for i in range(np.uint64(start), np.uint64(stop)):
                low, high = min(low, xyz[axis, i]), max(high, xyz[axis, i])
            boxes[node, axis], boxes[node, 3 + axis] = low, high
            if high - low > extent:
                longest, extent = axis, high - low
        middle, left, right = start + run // 2, start, stop - 1
        while run > _LEAF and left < middle <= right:  # Hoare's selection of the median.
            draw = draw * 48271 % 2147483647  # A fixed pivot takes quadratic time on a curved track.
            pivot, up, down = xyz[longest, left + draw % (right - left + 1)], left, right
            while up <= down:
                while xyz[longest, up] < pivot:
                    up += 1
                while xyz[longest, down] > pivot:
                    down -= 1
                if up <= down:
                    labels[up], labels[down] = labels[down], labels[up]
                    for axis in range(3):
                        xyz[axis, up], xyz[axis, down] = xyz[axis, down], xyz[axis, up]
                    up, down = up + 1, down - 1
            left, right = (left, down) if middle <= down else (up, right)


@kernel(inner=True, inline=True)
def _square_to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    at = np.uint64(node)
    east = max(boxes[at, 0] - x, x - boxes[at, 3], 0.0)
    north = max(boxes[at, 1] - y, y - boxes[at, 4], 0.0)
    up = max(boxes[at, 2] - z, z - boxes[at, 5], 0.0)
    return float(east * east + north * north + up * up)


@kernel(inner=True)
def ranked_square(tree: Tree, x: float, y: float, z: float, heap: Floats, stack: Ints) -> float:
    """The squared distance to the k-th nearest point, where k is the length of `heap`."""
    xyz, leaves, k = tree.xyz, len(tree.boxes) // 2, len(heap)
    for i in range(k):
        heap[i] = np.inf
    stack[0], waiting = 1, 1
    while waiting:
        waiting -= 1
        node = stack[waiting]
        if _square_to_box(tree.boxes, node, x, y, z) >= heap[0]:
            continue
        if node < leaves:
            first = _square_to_box(tree.boxes, 2 * node, x, y, z)
            nearer = 2 * node + (_square_to_box(tree.boxes, 2 * node + 1, x, y, z) < first)
            stack[waiting], stack[waiting + 1] = nearer ^ 1, nearer
            waiting += 2
            continue
        start = (node - leaves) * _LEAF
        for j in range(np.uint64(start), np.uint64(min(start + _LEAF, xyz.shape[1]))):
            square = (xyz[0, j] - x) ** 2 + (xyz[1, j] - y) ** 2 + (xyz[2, j] - z) ** 2
            if square < heap[0]:
                hole, child = 0, 1
                while child < k:
                    child += heap[np.uint64(min(child + 1, k - 1))] > heap[np.uint64(child)]
                    if heap[np.uint64(child)] <= square:
                        break
                    heap[np.uint64(hole)] = heap[np.uint64(child)]
                    hole, child = child, 2 * child + 1
                heap[np.uint64(hole)] = square
    return float(heap[0])


@kernel(inner=True)
def gather(
    tree: Tree, x: float, y: float, z: float, reach: float, most: int, found: Floats, stack: Ints
) -> int:
    """Copy the points within `reach` to the columns of `found`, as x, y, z and label, and count them.

    It gives up once there are over `most`, so `found` needs `most` + 17 columns.
    """
    xyz, leaves, count, bound = tree.xyz, len(tree.boxes) // 2, 0, reach * reach
    stack[0], waiting = 1, 1
    while waiting and count <= most:
        waiting -= 1
        node = stack[waiting]
        if _square_to_box(tree.boxes, node, x, y, z) > bound:
            continue
        if node < leaves:
            stack[waiting], stack[waiting + 1] = 2 * node + 1, 2 * node
            waiting += 2
            continue
        start = (node - leaves) * _LEAF
        for j in range(np.uint64(start), np.uint64(min(start + _LEAF, xyz.shape[1]))):
            at, east, north, up = np.uint64(count), xyz[0, j], xyz[1, j], xyz[2, j]
            found[0, at], found[1, at], found[2, at], found[3, at] = east, north, up, tree.labels[j]
            count += (east - x) ** 2 + (north - y) ** 2 + (up - z) ** 2 <= bound
    return count


@kernel
def ranked_distances(tree: Tree, targets: Floats, rank: int) -> Floats:
    """The distance from each of the targets (3, m) to its `rank`-th nearest point."""
    out, heap, stack = np.empty(targets.shape[1]), np.empty(rank), np.empty(DEPTH, np.int64)
    for t in range(len(out)):
        out[t] = np.sqrt(ranked_square(tree, targets[0, t], targets[1, t], targets[2, t], heap, stack))
    return out
