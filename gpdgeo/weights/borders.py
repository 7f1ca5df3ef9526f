"""Borders that polygons share although their vertices differ."""

from __future__ import annotations

import numpy as np
import shapely
from scipy import sparse

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.weights.outlines import Outlines
from gpdgeo.weights.ruler import Ruler


def loose_borders(outlines: Outlines, pairs: Ints, tolerance: Floats, ruler: Ruler) -> Floats:
    """For each pair, lower row first, the length over which loose segments run within its tolerance."""
    if not len(pairs):
        return np.zeros(0)
    n = int(pairs.max()) + 1
    number = sparse.csr_array((np.arange(1, len(pairs) + 1), tuple(pairs.T)), shape=(n, n))
    wanted = np.isin(outlines.owners, pairs)
    ends, owners = outlines.loose[wanted], outlines.owners[wanted]
    reach = np.zeros(n)
    np.maximum.at(reach, pairs[:, 0], tolerance)
    boxes = ruler.widen(np.hstack([ends.min(axis=1), ends.max(axis=1)]), reach[owners])
    a, b = shapely.STRtree(boxes).query(boxes)
    a, b = (segments[owners[a] < owners[b]] for segments in (a, b))
    if not a.size:
        return np.zeros(len(pairs))
    pair = number[owners[a], owners[b]] - 1
    a, b, pair = a[pair >= 0], b[pair >= 0], pair[pair >= 0]

    origin, scale = ends[a, :1], ruler.scale(ends[a, 0, 1])[:, None]
    first, second = (ends[a] - origin) * scale, (ends[b] - origin) * scale
    # Measured from both sides, so that the order of the rows does not matter.
    shared = np.maximum(beside(first, second, tolerance[pair]), beside(second, first, tolerance[pair]))
    return np.bincount(pair, shared, minlength=len(pairs)).astype(np.float64)


def beside(base: Floats, other: Floats, tolerance: Floats) -> Floats:
    """The length of `base` that `other` runs along, or 0 if it strays beyond the tolerance on the way."""
    step, offsets = base[:, 1] - base[:, 0], other - base[:, :1]
    length = np.hypot(*step.T)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        east, north = step[:, :1] / length, step[:, 1:] / length
        along = offsets[..., 0] * east + offsets[..., 1] * north
        across = offsets[..., 1] * east - offsets[..., 0] * north
        clipped = np.clip(along, 0, length)
        apart = across[:, :1] + (clipped - along[:, :1]) * np.diff(across) / np.diff(along)
    return np.where(np.abs(apart).max(axis=1) <= tolerance, np.abs(np.diff(clipped))[:, 0], 0.0)
