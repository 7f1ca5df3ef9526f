"""Distances to a polygon's boundary, and counts of pairs weighted for what it hides."""

import math

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.patterns.window import RUN

NONE, BORDER, ISOTROPIC = range(3)

# One pair in a far corner must not swamp the rest. spatstat has the same limit.
_MAX_WEIGHT = 100.0


@kernel(inner=True)
def _box_square(boxes: Floats, run: int, x: float, y: float) -> float:
    across = max(boxes[run, 0] - x, x - boxes[run, 2], 0.0)
    up = max(boxes[run, 1] - y, y - boxes[run, 3], 0.0)
    return float(across * across + up * up)


@kernel(inner=True)
def _view(edges: Floats, e: int, x: float, y: float) -> tuple[float, float, float, float]:
    """An edge from a point: its line's signed distance, its ends along it, and its squared distance."""
    ax, ay = edges[e, 0] - x, edges[e, 1] - y
    dx, dy = edges[e, 2] - edges[e, 0], edges[e, 3] - edges[e, 1]
    length = math.sqrt(dx * dx + dy * dy)
    height, start = (ax * dy - ay * dx) / length, (ax * dx + ay * dy) / length
    along = max(start, -start - length, 0.0)
    return height, start, start + length, height * height + along * along


@kernel
def border_distances(xy: Floats, edges: Floats, boxes: Floats, limit: float, out: Floats) -> None:
    """The distance from each point to the boundary, or `limit` if that is less."""
    for i in range(len(xy)):
        best = limit * limit
        for run in range(len(boxes)):
            if _box_square(boxes, run, xy[i, 0], xy[i, 1]) < best:
                for e in range(run * RUN, min((run + 1) * RUN, len(edges))):
                    best = min(best, _view(edges, e, xy[i, 0], xy[i, 1])[3])
        out[i] = math.sqrt(best)


@kernel(inner=True)
def _near_edges(
    edges: Floats, boxes: Floats, x: float, y: float, reach: float, slack: float, near: Floats
) -> tuple[int, float]:
    """List the edges within reach, and sum the angles that they subtend."""
    count, total = 0, 0.0
    for run in range(len(boxes)):
        if _box_square(boxes, run, x, y) < reach * reach:
            for e in range(run * RUN, min((run + 1) * RUN, len(edges))):
                height, start, end, square = _view(edges, e, x, y)
                if square < reach * reach and abs(height) > slack:
                    near[count, 0], near[count, 1] = square, height
                    near[count, 2] = math.atan(start / abs(height))
                    near[count, 3] = math.atan(end / abs(height))
                    near[count, 4] = height * height + max(start * start, end * end)
                    total += math.copysign(near[count, 3] - near[count, 2], height)
                    count += 1
    return count, total


@kernel(inner=True)
def _hidden_angle(near: Floats, count: int, square: float) -> float:
    """The angle of a circle that is outside the window: that subtended by the boundary within it."""
    angle = 0.0
    for e in range(count):
        if near[e, 0] < square:
            low, high = near[e, 2], near[e, 3]
            if square < near[e, 4]:
                half = math.acos(min(abs(near[e, 1]) / math.sqrt(square), 1.0))
                low, high = max(low, -half), min(high, half)
            angle += math.copysign(max(high - low, 0.0), near[e, 1])
    return angle


@kernel
def count_pairs(
    xy: Floats,
    others: Floats,
    spans: Ints,
    same: bool,
    border: Floats,
    edges: Floats,
    boxes: Floats,
    slack: float,
    correction: int,
    step: float,
    near: Floats,
    steps: Floats,
) -> None:
    """Add to `steps[k]` the rise in the weighted count of pairs at distance ``k * step``.

    `spans` has three ranges of `others` for each point. `near` is room for five numbers an edge.
    """
    last = len(steps) - 2
    reach = last * step
    for i in range(len(xy)):
        x, y = xy[i, 0], xy[i, 1]
        count, whole = 0, 2 * np.pi
        if correction == ISOTROPIC and border[i] <= 2 * slack:
            # On the boundary, even the smallest circle is partly outside.
            count, whole = _near_edges(edges, boxes, x, y, np.inf, slack, near)
        elif correction == ISOTROPIC and border[i] < reach:
            count = _near_edges(edges, boxes, x, y, reach, slack, near)[0]
        stop = min(int(border[i] / step), last) if correction == BORDER else last
        for strip in range(3):
            for j in range(spans[i, strip, 0], spans[i, strip, 1]):
                dx, dy = others[j, 0] - x, others[j, 1] - y
                square = dx * dx + dy * dy
                if square > reach * reach or (same and i == j):
                    continue
                distance = math.sqrt(square)
                k = math.ceil(distance / step)
                if k > stop:
                    continue
                weight = 1.0
                if count > 0 and distance > border[i]:
                    seen = whole - _hidden_angle(near, count, square)
                    weight = 2 * np.pi / max(seen, 2 * np.pi / _MAX_WEIGHT)
                steps[k] += weight
                if correction == BORDER:
                    steps[stop + 1] -= 1.0
