"""K and the distributions of nearest distances, from coordinates. `r` is evenly spaced from 0."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.patterns import pair_kernels
from gpdgeo.patterns.window import Window

_CODES = {"none": pair_kernels.NONE, "border": pair_kernels.BORDER, "isotropic": pair_kernels.ISOTROPIC}


def border_distances(xy: Floats, window: Window, reach: float) -> Floats:
    """Distances to the boundary, exact as far as `reach` and beyond it elsewhere."""
    out = np.empty(len(xy))
    pair_kernels.border_distances(np.ascontiguousarray(xy), *window.outline, 1.01 * reach, out)
    return out


def k_values(xy: Floats, others: Floats | None, window: Window, r: Floats, correction: str) -> Floats:
    """Ripley's K of `xy`, or the cross-K from `xy` to `others`."""
    reach, same = float(r[-1]), others is None
    height = 1.001 * reach
    stride = window.sides[0] + 4 * height

    def in_strips(points: Floats) -> tuple[Floats, Floats]:
        x, y = (points - window.corner).T
        keys = np.floor(y / height) * stride + x
        order = np.argsort(keys)
        return points[order], keys[order]

    xy, keys = in_strips(xy)
    others, other_keys = (xy, keys) if others is None else in_strips(others)
    shifts = stride * np.arange(-1, 2)[:, None] + [-height, height]
    spans = np.ascontiguousarray(np.searchsorted(other_keys, shifts[..., None] + keys).transpose(2, 0, 1))
    border = border_distances(xy, window, reach)
    edges, boxes = window.outline
    slack = 1e-13 * float(np.abs(boxes).max())
    steps, near, step = np.zeros(len(r) + 1), np.empty((len(edges), 5)), float(r[1])
    code = _CODES[correction]
    pair_kernels.count_pairs(xy, others, spans, same, border, edges, boxes, slack, code, step, near, steps)
    pairs = np.cumsum(steps[:-1])
    if correction == "border":
        centers = len(xy) - np.searchsorted(np.sort(np.floor(border / step)), np.arange(len(r)))
        return _ratio(pairs * window.area / len(others), centers.astype(float))
    return pairs * window.area / (len(xy) * (len(others) - same))


def nearest_distances(xy: Floats, places: Floats | None = None) -> Floats:
    """From each place to the nearest point, or from each point to the nearest other."""
    tree = KDTree(xy, balanced_tree=False, compact_nodes=False)
    if places is not None:
        return np.asarray(tree.query(places)[0])
    # Queries in the tree's own order stay in the cache.
    found = np.empty(len(xy))
    found[tree.indices] = np.asarray(tree.query(xy[tree.indices], k=2)[0])[:, 1]
    return found


def distribution(distances: Floats, border: Floats, r: Floats, correction: str) -> Floats:
    """The share of distances up to `r`, where those beyond `border` are only known to exceed it."""

    def up_to(values: Floats) -> Floats:
        return np.searchsorted(np.sort(values), r, side="right").astype(float)

    def below(values: Floats) -> Floats:
        return np.searchsorted(np.sort(values), r).astype(float)

    n, seen = len(distances), distances <= border
    if correction == "none":
        return up_to(distances) / n
    if correction == "border":
        return _ratio(up_to(distances[seen]) - below(border[seen]), n - below(border))
    times, events = np.unique(distances[seen], return_counts=True)
    at_risk = n - np.searchsorted(np.sort(np.minimum(distances, border)), times)
    survival = np.concatenate([[1.0], np.cumprod(1 - events / at_risk)])
    return 1 - survival[np.searchsorted(times, r, side="right")]


def lattice(window: Window, count: int) -> Floats:
    """About `count` evenly spread places in the window."""
    spacing = max(math.sqrt(window.area / count), math.sqrt(window.sides.prod() / 8e6))
    cells = np.maximum(np.round(window.sides / spacing), 1).astype(int)
    axes = [(np.arange(k) + 0.5) / k for k in cells]
    places = window.corner + window.sides * np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return places[window.covers(places)]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)
