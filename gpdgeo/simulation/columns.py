"""Realizations as the columns of a frame."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

from gpdgeo.core.errors import counted, warn


def realization_columns(frame: gpd.GeoDataFrame) -> list[str]:
    return [name for name in frame.columns if re.fullmatch(r"realization_\d+", str(name))]


def with_realizations(
    frame: gpd.GeoDataFrame, realizations: Iterable[Any], attrs: Mapping[str, Any], whose: str = "targets"
) -> gpd.GeoDataFrame:
    """A copy with these realizations. Any of an earlier run would pass for more of them, so they go."""
    if stale := realization_columns(frame):
        warn(
            f"the result replaces the {whose}' own {counted(len(stale), 'realization')}. Rename to keep both."
        )
    drawn = pd.DataFrame({f"realization_{k}": column for k, column in enumerate(realizations)}, frame.index)
    result = pd.concat([frame.drop(columns=stale), drawn], axis=1)
    result.attrs = dict(attrs)
    return result
