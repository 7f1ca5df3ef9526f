"""What ``method="auto"`` stands for: the majority of classes, or the mean of quantities."""

from __future__ import annotations

from typing import Literal

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import (
    Column,
    holds_classes,
    numeric_column,
    select_column,
)
from gpdgeo.core.errors import warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.stacks import Stack

_GLANCE, _MOST_CODES = 512, 64
_IF_CODES = (
    'If they are class codes, their mean has no meaning: pass method="majority". For quantities, '
    'pass method="mean".'
)


def for_points(frame: gpd.GeoDataFrame, column: Column) -> Literal["mean", "majority"]:
    if holds_classes(select_column(frame, column)):
        return "majority"
    name, values = numeric_column(frame, column)
    values = values[~np.isnan(values)]
    # The mean of zeros and ones is a share.
    if _few_and_whole(values, 2) and np.ptp(values) and not np.isin(values, (0, 1)).all():
        warn(f"column {name!r} holds a few whole numbers, which were averaged. {_IF_CODES}")
    return "mean"


def for_raster(array: xr.DataArray) -> Literal["mean", "majority"]:
    if isinstance(array, xr.DataArray) and Legend.of(array):
        return "majority"
    stack = Stack.of(array)
    if _may_be_codes(Raster.from_array(array if stack is None else stack[0])):
        warn(
            "the raster holds whole numbers and has no palette or class names, so they were averaged. "
            f"{_IF_CODES}"
        )
    return "mean"


def _may_be_codes(raster: Raster) -> bool:
    """Integers, or floats with a few whole values. Only the middle is read, since the raster may be huge."""
    if raster.data.dtype.kind != "f":
        return raster.data.dtype.kind != "b" and (raster.coding.scale, raster.coding.offset) == (1, 0)
    middle = tuple(slice(max(n // 2 - _GLANCE // 2, 0), n // 2 + _GLANCE // 2) for n in raster.data.shape)
    values = np.asarray(raster.coding.decode(raster.data[middle]))
    return _few_and_whole(values[np.isfinite(values)], 4)


def _few_and_whole(values: Floats, repeats: int) -> bool:
    distinct = np.unique(values)
    return 0 < len(distinct) <= min(_MOST_CODES, len(values) // repeats) and not (distinct % 1).any()
