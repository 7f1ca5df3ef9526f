"""Bringing inputs to one coordinate reference system."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, warn


def as_crs(value: Any) -> CRS | None:
    """Any description of a CRS as a pyproj CRS; None stays None."""
    if value is None or (not isinstance(value, CRS | str | int) and not value):
        return None
    try:
        return CRS.from_user_input(value)
    except CRSError as error:
        raise InputError(f"crs={value!r} is not a known CRS. Give a code such as 'EPSG:4326'.") from error


def is_geographic(crs: CRS | None) -> bool:
    """Whether coordinates are longitudes and latitudes."""
    return crs is not None and crs.is_geographic


def full_turn(crs: CRS) -> float:
    """One turn around the globe in the units of a geographic CRS: 360 degrees or 400 grads."""
    return round(2 * math.pi / crs.axis_info[0].unit_conversion_factor, 6)


def common_crs(source: CRS | None, target: CRS | None, source_name: str, target_name: str) -> CRS | None:
    """The CRS to work in: the target's. If only one input has a CRS, warn and take it for both."""
    known = target or source
    if known is not None and (source is None or target is None):
        lacking, having = (source_name, target_name) if source is None else (target_name, source_name)
        warn(
            f"there is no CRS on {lacking}, so that of {having} ({known.name}) is assumed. "
            "If that is wrong, set it with .set_crs() or .rio.write_crs()."
        )
    return known


def needs_transform(source: CRS | None, target: CRS | None) -> bool:
    """Whether both are known and differ in more than the order of their axes."""
    return source is not None and target is not None and not source.equals(target, ignore_axis_order=True)


def transform_points(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Points (n, 2) in the target CRS. Those that it cannot hold become infinite."""
    if not needs_transform(source, target):
        return xy
    transformer = Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def unwrap_longitudes(longitudes: Floats, crs: CRS) -> Floats:
    """Shift longitudes by whole turns so that data on both sides of the antimeridian lie together."""
    turn = full_turn(crs)
    ordered = np.unique(longitudes)
    if ordered.size < 2:
        return longitudes
    gaps = np.diff(ordered)
    widest = int(gaps.argmax())
    # Data that ring the globe have no empty side, and keep their longitudes.
    if gaps[widest] <= max(turn - (ordered[-1] - ordered[0]), turn / 4):
        return longitudes
    return np.where(longitudes <= ordered[widest], longitudes + turn, longitudes)
