"""Measuring the short distances between borders."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.crs import full_turn, is_geographic


@dataclass(frozen=True)
class Ruler:
    """Lengths in CRS units or, for a geographic CRS, in meters at the local scale of a sphere."""

    unit: float = 1.0
    """The length of one step of y."""
    turn: float | None = None
    """One turn around the globe, in a geographic CRS."""

    @classmethod
    def of(cls, crs: CRS | None) -> Ruler:
        if crs is None or crs.ellipsoid is None or not is_geographic(crs):
            return cls()
        return cls(2 * np.pi * crs.ellipsoid.semi_major_metre / full_turn(crs), full_turn(crs))

    def scale(self, y: Floats) -> Floats:
        """The lengths, (n, 2), of one step of x and one of y."""
        scale = np.full((len(y), 2), self.unit)
        if self.turn is not None:
            scale[:, 0] *= np.maximum(np.cos(y * (2 * np.pi / self.turn)), 1e-3)
        return scale

    def lengths(self, ends: Floats) -> Floats:
        """The lengths of short lines, given as (n, 2, 2)."""
        return np.hypot(*((ends[:, 1] - ends[:, 0]) * self.scale(ends[:, 0, 1])).T)

    def widen(self, bounds: Floats, reach: Floats | float) -> Block:
        """Boxes that hold all within `reach` of the bounds."""
        margin = np.reshape(reach, (-1, 1)) / self.scale(np.abs(bounds[:, 1::2]).max(axis=1))
        return shapely.box(*(bounds[:, :2] - margin).T, *(bounds[:, 2:] + margin).T)
