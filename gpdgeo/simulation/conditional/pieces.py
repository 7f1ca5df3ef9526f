"""How finely shapes are cut. Pieces that are large beside the range would make a mean vary too much."""

from __future__ import annotations

import numpy as np
import shapely

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.space import Space
from gpdgeo.variogram.models import Model

FEWEST, MOST = 100, 2500
_ACROSS_A_RANGE = 3
_NEGLIGIBLE = 0.05
"""The share of the variance below which a structure does not set the size of pieces."""


def count_pieces(shapes: Block, model: Model, space: Space) -> Ints:
    """The number for each shape, with a warning if the most are too few."""
    least = _NEGLIGIBLE * (model.sill - model.nugget)
    reaches = [part.practical_range * part.ratio for part in model.structures if part.psill > least]
    side = min((reach for reach in reaches if reach > 0), default=np.inf) / _ACROSS_A_RANGE
    east, north = _unit_lengths(shapes, space) / side
    areas = shapely.area(shapes)
    needed = np.nan_to_num(np.where(areas > 0, areas * east * north, shapely.length(shapes) * north))
    if coarse := int((needed > 2 * MOST).sum()):
        warn(
            f"the means of {counted(coarse, 'shape')} vary too much between realizations, since {MOST:,} "
            "points cannot stand for so many ranges. Simulate a fine grid and average its cells instead."
        )
    return np.clip(needed, FEWEST, MOST).astype(np.int64)


def _unit_lengths(shapes: Block, space: Space) -> Floats:
    """The distances (2, shapes) that a map unit east and north stand for, at the middle of each shape."""
    if not space.geographic:
        return np.ones((2, len(shapes)))
    step, middles = 1e-4, np.nan_to_num(shapely.bounds(shapes).reshape(-1, 2, 2).mean(axis=1))
    moved = (middles - np.copysign(along, middles) for along in step * np.eye(2))
    return np.array([np.linalg.norm(space.embed(xy) - space.embed(middles), axis=1) / step for xy in moved])
