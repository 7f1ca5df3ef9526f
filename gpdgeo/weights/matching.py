"""Matching weights that the user brings to the rows of a table."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import check_frame, locations
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.weights.graphs import from_graph, row_ids
from gpdgeo.weights.links import Links, focal_rows, take
from gpdgeo.weights.rules import extents

_REBUILD = "Build them from this table with .geostat.weights(), or pass a kind's name such as 'queen'."


def match_weights(weights: Any, geometry: gpd.GeoSeries) -> tuple[Links, str]:
    """The links of a Graph or W in the order of the rows, and a word or two that describe them."""
    links, ids, origin = from_graph(weights)
    if len(ids) != len(geometry):
        raise InputError(
            f"the weights are for {counted(len(ids), 'row')}, but the table has {len(geometry):,}. {_REBUILD}"
        )
    labels = row_ids(geometry.index)
    rows = ids.get_indexer(labels)
    numbered = origin is None and ids.equals(pd.RangeIndex(len(ids)))
    if (rows < 0).any() and not (numbered and hasattr(weights, "id_order")):
        raise InputError(
            f"the weights are for other rows: they lack index {listed(labels[rows < 0], 5)}, and have "
            f"{listed(map(repr, ids[~ids.isin(labels)].tolist()), 5)}. {_REBUILD}"
        )
    if origin is not None:
        return take(links, _by_geometry(origin.geometry, geometry, rows)), origin.description
    if not geometry.index.is_unique or (numbered and not _labels_fit(links, geometry, rows)):
        warn(
            "the weights number their rows, and the table's index does not follow those numbers, so they "
            f"are matched by position. That is wrong if the table was sorted since. {_REBUILD}"
        )
    else:
        links = take(links, rows)
    return links, "given"


def _by_geometry(built: gpd.GeoSeries, geometry: gpd.GeoSeries, rows: Ints) -> Ints:
    """Confirm the match by label, or correct it if the same shapes now carry other labels."""
    before, now = np.asarray(built.array)[rows], np.asarray(geometry.array)
    if all(a is b for a, b in zip(before, now, strict=True)):
        return rows
    old, new = np.split(pd.factorize(shapely.to_wkb(np.append(before, now)))[0], 2)
    if np.array_equal(np.sort(old), np.sort(new)):
        matched = np.empty_like(rows)
        matched[np.argsort(new, kind="stable")] = rows[np.argsort(old, kind="stable")]
        return matched

    # Reprojected, simplified or turned into centroids, a row still lies about where it did.
    bounds, places = extents(built)[rows], locations(check_frame(geometry))
    places = transform_points(places, geometry.crs, built.crs)
    slack = 1e-4 * (np.nanmax(bounds[:, 2:], axis=0) - np.nanmin(bounds[:, :2], axis=0)).max()
    moved = ((places < bounds[:, :2] - slack) | (places > bounds[:, 2:] + slack)).any(axis=1)
    if moved.mean() > 0.01:
        raise InputError(
            f"the weights are for other rows: {moved.sum():,} of {moved.size:,} lie elsewhere than when "
            f"they were built, first index {geometry.index[moved][0]}. {_REBUILD}"
        )
    return rows


def _labels_fit(links: Links, geometry: gpd.GeoSeries, rows: Ints) -> bool:
    """Whether ids 0, 1, 2... are labels. As positions instead, they would link far nearer rows."""
    if (rows < 0).any():
        return False
    if np.array_equal(rows, np.arange(rows.size)):
        return True
    corners = extents(geometry)[:, :2]

    def total_length(xy: Floats) -> float:
        return float(np.nansum(np.hypot(*(xy[focal_rows(links)] - xy[links.indices]).T)))

    return total_length(corners[np.argsort(rows)]) <= 1.25 * total_length(corners)
