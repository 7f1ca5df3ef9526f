"""Matching weights that the user brings to the rows of a table."""

from __future__ import annotations

import operator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import check_frame, locations
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, check_choice, counted, listed, warn
from gpdgeo.core.seeds import generator
from gpdgeo.weights.graphs import Origin, from_graph, row_ids
from gpdgeo.weights.links import Links, focal_rows, spread, take
from gpdgeo.weights.rules import KINDS, Rule, default_kind, extents

_SAMPLE = 2000
_REBUILD = "Build them from this table with .geostat.weights(), or pass a kind's name such as 'queen'."


def resolve(weights: Any, geometry: gpd.GeoSeries, rows: Ints) -> tuple[Links, str]:
    """The links among `rows`, and their description, from anything that ``weights=`` takes."""
    if (rule := as_rule(weights, geometry.iloc[rows])) is not None:
        rule = rule.settled(geometry.iloc[rows])
        return rule.link(geometry.iloc[rows]), str(rule)
    links, description = match_weights(weights, geometry)
    return take(links, rows), description


def as_rule(weights: Any, geometry: gpd.GeoSeries) -> Rule | None:
    """The rule that ``weights=`` stands for, or None if the weights are already built."""
    if weights is None:
        return Rule(default_kind(geometry))
    if isinstance(weights, str):
        return Rule(check_choice("weights", weights, KINDS))
    return weights if isinstance(weights, Rule) else None


def match_weights(weights: Any, geometry: gpd.GeoSeries) -> tuple[Links, str]:
    """The links of a Graph or W in the order of the rows, and a word or two that describe them."""
    links, ids, origin = from_graph(weights)
    if origin is not None and origin.kept is not None:
        if len(geometry) == len(origin.geometry):
            links, ids = spread(links, origin.kept, len(geometry)), row_ids(origin.geometry.index)
        else:
            origin = Origin(origin.geometry.iloc[origin.kept], origin.rule)
            ids = row_ids(origin.geometry.index)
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
        return take(links, _by_geometry(origin.geometry, geometry, rows)), str(origin.rule)
    if not geometry.index.is_unique or (numbered and not _labels_fit(links, geometry, rows)):
        warn(
            "the weights number their rows, and the table's index does not follow those numbers, so they "
            f"are matched by position. That is wrong if the table was sorted since. {_REBUILD}"
        )
    else:
        links = take(links, rows)
    if _looks_shuffled(links, geometry):
        warn(
            "linked rows lie no nearer each other than rows picked at random. Unless that is meant, the "
            f"table was sorted and renumbered after the weights were built. {_REBUILD}"
        )
    return links, "given"


def _by_geometry(built: gpd.GeoSeries, geometry: gpd.GeoSeries, rows: Ints) -> Ints:
    """Confirm the match by label, or correct it if the same shapes now carry other labels."""
    before, now = np.asarray(built.array)[rows], np.asarray(geometry.array)
    if all(map(operator.is_, before, now)):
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
    corners, ends = extents(geometry)[:, :2], (focal_rows(links), links.indices)
    return _mean_distance(corners[np.argsort(rows)], *ends) <= 1.25 * _mean_distance(corners, *ends)


def _looks_shuffled(links: Links, geometry: gpd.GeoSeries) -> bool:
    """Whether a few links among many rows are as long as they would be by chance."""
    n = len(geometry)
    if n < 30 or not 0 < links.nnz < n * n / 4:
        return False
    random = generator(0, "weights check")
    sample = random.integers(links.nnz, size=_SAMPLE)
    rows = np.append([focal_rows(links)[sample], links.indices[sample]], random.integers(n, size=_SAMPLE))
    corners = extents(geometry.iloc[rows])[:, :2]
    focal, linked, unrelated = np.arange(rows.size).reshape(3, -1)
    by_chance = _mean_distance(corners, focal, unrelated)
    return abs(_mean_distance(corners, focal, linked) - by_chance) < 0.2 * by_chance


def _mean_distance(xy: Floats, first: Ints, second: Ints) -> float:
    return float(np.nansum(np.hypot(*(xy[first] - xy[second]).T))) / max(1, first.size)
