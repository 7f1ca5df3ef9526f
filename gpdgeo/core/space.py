"""Distances that are right for the CRS.

Every method measures straight lines between points with three coordinates: east, north and up.
Projected points lie in the plane, in CRS units. Geographic points lie on the ellipsoid, in meters,
so their distances are chords, which keep every covariance that is valid in three dimensions valid.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import full_turn, is_geographic
from gpdgeo.core.errors import InputError, not_none


@dataclass(frozen=True)
class Space:
    """Turns map coordinates into points whose Euclidean distances are the ones that methods use."""

    crs: CRS | None
    center: tuple[float, float] = (0.0, 0.0)
    """For a geographic CRS: the longitude and latitude, in radians, at which east and north are true."""

    @classmethod
    def around(cls, xy: Floats, crs: CRS | None) -> Space:
        """The space for data at `xy`, with its directions taken at their middle."""
        if crs is None or not is_geographic(crs) or not len(xy):
            return cls(crs)
        lon, lat = _radians(xy, crs)
        directions = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = directions.min(axis=1) + directions.max(axis=1)  # Unlike a mean, exact in any row order.
        return cls(crs, (float(np.arctan2(y, x)), float(np.arctan2(z, np.hypot(x, y)))))

    @property
    def geographic(self) -> bool:
        return is_geographic(self.crs)

    @property
    def unit(self) -> str:
        """The unit of distances, for labels; empty if unknown."""
        if self.crs is None or not self.crs.axis_info:
            return ""
        name = "metre" if self.geographic else self.crs.axis_info[0].unit_name
        return {"metre": "m", "kilometre": "km", "unknown": ""}.get(name, name)

    def embed(self, xy: Floats) -> Floats:
        """Map coordinates (n, 2) as points (n, 3)."""
        points = np.zeros((len(xy), 3))
        if self.crs is None or not self.geographic:
            points[:, :2] = xy
            return points
        lon, lat = _radians(xy, self.crs)
        ellipsoid = not_none(self.crs.ellipsoid)
        major, squash = (
            ellipsoid.semi_major_metre,
            (ellipsoid.semi_minor_metre / ellipsoid.semi_major_metre) ** 2,
        )
        sine = np.sin(lat)
        radius = major / np.sqrt(1 - (1 - squash) * sine**2)
        ring, height = radius * np.cos(lat), radius * squash * sine
        lon0, lat0 = self.center
        outward = ring * np.cos(lon - lon0)
        points[:, 0] = ring * np.sin(lon - lon0)
        points[:, 1] = height * np.cos(lat0) - outward * np.sin(lat0)
        points[:, 2] = height * np.sin(lat0) + outward * np.cos(lat0) - major
        return points


def _radians(xy: Floats, crs: CRS) -> tuple[Floats, Floats]:
    turn = full_turn(crs)
    beyond = (np.abs(xy[:, 1]) > turn / 4 * (1 + 1e-9)) | (np.abs(xy[:, 0]) > 2 * turn)
    if beyond.any():
        x, y = xy[beyond][0]
        raise InputError(
            f"({x:.10g}, {y:.10g}) is not a longitude and latitude, but the CRS is {crs.name}. "
            "Check that x and y are not swapped, or set the CRS that the coordinates are really in."
        )
    return xy[:, 0] * (2 * np.pi / turn), xy[:, 1] * (2 * np.pi / turn)
