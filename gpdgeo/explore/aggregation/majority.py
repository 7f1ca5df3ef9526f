"""A majority as a result: its type, its nodata value and its legend."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.arrays import Array
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.targets import FrameTargets, GridTargets


def storage(raster: Raster) -> tuple[np.dtype[Any], float | None]:
    """The type and nodata value of a majority. Integers that have no such value get a wider type."""
    dtype, coding = raster.data.dtype, raster.coding
    if (coding.scale, coding.offset) != (1, 0) or (dtype.kind != "f" and dtype.itemsize == 8):
        return np.dtype(np.float64), None
    if dtype.kind == "f":
        return dtype, None
    if coding.nodata is not None and np.isfinite(coding.nodata):
        return dtype, coding.nodata
    wider = np.dtype(np.uint8 if dtype.kind == "b" else f"{dtype.kind}{2 * dtype.itemsize}")
    return (wider, float(np.iinfo(wider).max)) if wider.itemsize < 8 else (np.dtype(np.float64), None)


def label_classes(
    targets: GridTargets | FrameTargets,
    made: dict[str, Array],
    attrs: dict[str, Any],
    dtype: np.dtype[Any],
    nodata: float | None,
    legend: Legend,
) -> xr.Dataset | gpd.GeoDataFrame:
    codes = made["value"]
    if isinstance(targets, FrameTargets):
        named = (
            {"class_name": [None if np.isnan(c) else legend.name(c) for c in codes]} if legend.names else {}
        )
        return targets.label({**made, "value": pd.array(codes, "Int64"), **named}, attrs | legend.attrs())
    stored = codes if nodata is None else np.where(np.isnan(codes), nodata, codes)
    result = targets.label(made | {"value": stored.astype(dtype)}, attrs)
    result["value"].attrs |= legend.attrs() | ({} if nodata is None else {"_FillValue": dtype.type(nodata)})
    return result
