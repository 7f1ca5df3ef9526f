"""The pieces of a target that may span many of the given polygons."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.kriging.areal.areas import Areas
from gpdgeo.kriging.supports import Supports, discretize

_SLACK = 1e-6


def cut_target(shape: Any, areas: Areas, pieces: int) -> tuple[Supports, Floats]:
    """A shape as one block, and the map coordinates of its pieces.

    The polygons inside it keep their own pieces, so that their known means count exactly. The rest gets
    `pieces` for each polygon's worth of it, or most of the polygons under a large shape would go unseen.
    """
    space = areas.samples.space
    if not shape.is_valid:
        shape = shapely.make_valid(shape)
    if not shape.area:
        return discretize(np.array([shape]), space, pieces)
    inside = areas.shapes[_inside(shape, areas)]
    parts = [(part.area, *discretize(np.array([part]), space, pieces)) for part in inside]
    rest = shape.difference(shapely.union_all(inside)) if len(inside) else shape
    if rest.area > _SLACK * shape.area:
        cut, xy = discretize(np.array([rest]), space, pieces)
        holders = areas.locate(xy)
        shares = cut.weights * rest.area / shapely.area(areas.shapes[holders])
        if (worth := min(int(shares[holders >= 0].sum()), len(areas))) > 1:
            cut, xy = discretize(np.array([rest]), space, pieces * worth)
        parts.append((rest.area, cut, xy))

    weights = []
    for area, cut, xy in parts:
        # The weights hold the cosines of the latitudes, so this is the mean cosine over the part.
        shrink = 1 / (cut.weights / areas.cosines(xy)).sum()
        weights.append(area * shrink * cut.weights)
    xy, joined = np.vstack([xy for *_, xy in parts]), np.concatenate(weights)
    return Supports(np.array([0, len(xy)]), space.embed(xy), joined / joined.sum()), xy


def _inside(shape: Any, areas: Areas) -> Ints:
    """The polygons within a shape. If they overlap each other, only the largest."""
    west, south, east, north = shape.bounds
    x, y = areas.samples.xy.T
    near = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
    sizes = shapely.area(areas.shapes[near])
    within = shapely.area(shapely.intersection(areas.shapes[near], shape)) >= (1 - _SLACK) * sizes
    apart = shapely.union_all(areas.shapes[near[within]]).area >= (1 - _SLACK) * sizes[within].sum()
    return near[within] if apart else near[within][-1:]
