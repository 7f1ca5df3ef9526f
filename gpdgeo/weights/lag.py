"""``gdf.geostat.spatial_lag``."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.columns import Column, check_frame, numeric_column, usable_rows
from gpdgeo.core.errors import InputError, check_choice, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.weights.links import is_island, standardized
from gpdgeo.weights.matching import resolve
from gpdgeo.weights.rules import describe_islands, extents


def spatial_lag(
    frame: gpd.GeoDataFrame, column: Column, *, weights: Any = None, standardize: bool = True
) -> pd.Series:
    """Average the values of each row's neighbors.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points.
    column : label or array-like
        The values.
    weights : str, Graph or W, optional
        A kind's name, or weights that are built. By default queen for polygons, and the 8 nearest for points.
    standardize : bool
        Give the weighted mean. False gives the weighted sum.

    Returns
    -------
    Series
        NaN for rows without a value or a geometry, which are nobody's neighbor either.
        An island's mean is NaN and its sum is 0.

    References
    ----------
    Anselin, L. (1988). Spatial Econometrics: Methods and Models. Kluwer.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("columbus").geostat.spatial_lag("CRIME").round(2).tolist()[:2]
    [24.71, 26.25]
    """
    frame = check_frame(frame)
    check_choice("standardize", standardize, (True, False))
    name, values = numeric_column(frame, column)
    rows = np.flatnonzero(usable_rows(name, ~np.isnan(values), ~np.isnan(extents(frame.geometry)[:, 0])))
    if not rows.size:
        raise InputError(f"no row has both a value of {name!r} and a geometry. Choose another column.")
    links, description = resolve(weights, frame.geometry, rows)
    lag = np.full(len(frame), np.nan)
    lag[rows] = (standardized(links) if standardize else links) @ values[rows]
    if (alone := rows[is_island(links)]).size:
        lag[alone] = np.nan if standardize else 0
        warn(
            f"{describe_islands(frame.index[alone])}: the lag is {lag[alone[0]]:g} there. "
            'Build the weights with islands="attach" to link each to its nearest.'
        )
    result = pd.Series(lag, frame.index, name=f"{name}_lag")
    result.attrs = provenance("spatial_lag", column=name, weights=description, standardize=standardize)
    return result
