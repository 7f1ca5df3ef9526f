"""``gdf.geostat.describe_weights``."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Ints
from gpdgeo.core.columns import check_frame
from gpdgeo.weights.build import placed_rows
from gpdgeo.weights.links import spread
from gpdgeo.weights.matching import as_rule, resolve
from gpdgeo.weights.rules import Rule, default_kind
from gpdgeo.weights.summary import WeightsSummary


def describe_weights(frame: gpd.GeoDataFrame, weights: Any = None) -> WeightsSummary:
    """Count neighbors, islands, components and near misses, to check weights before a test relies on them.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points.
    weights : str, Graph or W, optional
        A kind's name, or weights that are built. By default queen for polygons, and the 8 nearest for points.

    Returns
    -------
    WeightsSummary
        It prints as a few lines, and gives a map with ``.plot()`` and a layer with ``.links()``.

    Examples
    --------
    >>> import gpdgeo
    >>> summary = gpdgeo.datasets.load("nc_sids").geostat.describe_weights("rook")
    >>> summary.n_links, summary.n_components
    (462, 1)
    """
    geometry = check_frame(frame).geometry.copy()
    rows = placed_rows(geometry)
    links, description = resolve(weights, geometry, rows)
    links = spread(links, rows, len(geometry))

    origin = getattr(weights, "_gpdgeo_origin", None)
    pairs = _near_misses(geometry, rows, origin.rule if origin else as_rule(weights, geometry))
    if pairs is not None and len(pairs):
        pairs = pairs[links[pairs[:, 0], pairs[:, 1]] == 0]
    return WeightsSummary(description, geometry, links, None if pairs is None else _table(geometry, pairs))


def _near_misses(geometry: gpd.GeoSeries, rows: Ints, rule: Rule | None) -> Ints | None:
    """The pairs of polygons that all but meet; None for weights that this does not affect."""
    if rule is None or not rule.by_contact or rule.tolerance or default_kind(geometry) != "queen":
        return None
    from gpdgeo.weights.contiguity import examine

    flaws = examine(geometry.iloc[rows], rook=rule.kind in ("rook", "shared_border"), tolerance=0)[1]
    return np.unique(np.sort(rows[flaws.missed], axis=1), axis=0)


def _table(geometry: gpd.GeoSeries, pairs: Ints) -> pd.DataFrame:
    labels = geometry.index.to_flat_index()
    return pd.DataFrame({"focal": labels[pairs[:, 0]], "neighbor": labels[pairs[:, 1]]})
