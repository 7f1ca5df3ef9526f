"""To and from libpysal's `Graph` and `W`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from gpdgeo.core.arrays import Ints
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.weights.links import Links, focal_rows, is_island
from gpdgeo.weights.rules import KINDS, Rule

if TYPE_CHECKING:
    from libpysal.graph import Graph


@dataclass(frozen=True)
class Origin:
    """What a Graph was built from. Labels alone cannot show that rows were sorted and renumbered since."""

    geometry: gpd.GeoSeries
    rule: Rule
    kept: Ints | None = None
    """The rows of `geometry` that the Graph has, if islands were dropped."""


def row_ids(index: pd.Index) -> pd.Index:
    """The ids that a Graph gives to rows: their labels, or their numbers if labels cannot tell them apart."""
    labels = index.to_flat_index()
    return labels if labels.is_unique and not labels.hasnans else pd.RangeIndex(len(labels))


def to_graph(links: Links, ids: pd.Index, origin: Origin | None = None) -> Graph:
    """Wrap links as a Graph. Its own constructors would sort and look up every label again."""
    from libpysal.graph import Graph

    # A Graph marks an island by a link of weight zero to itself.
    marked = (links + sparse.diags_array(is_island(links).astype(np.float64))).tocsr()
    marked.sort_indices()
    focal = focal_rows(marked)
    index = pd.MultiIndex(
        levels=[ids, ids], codes=[focal, marked.indices], names=["focal", "neighbor"], verify_integrity=False
    )
    values = np.where(focal == marked.indices, 0.0, marked.data)
    graph = Graph(pd.Series(values, index=index, name="weight"), is_sorted=True)
    graph._gpdgeo_origin = origin
    return graph


def from_graph(weights: Any) -> tuple[Links, pd.Index, Origin | None]:
    """The links of a Graph or W, the ids of their rows, and their origin if it is known."""
    from libpysal.graph import Graph
    from libpysal.weights import W

    if isinstance(weights, Graph):
        ids, adjacency = weights.unique_ids, weights.adjacency
        index = adjacency.index
        focal, neighbor = (ids.get_indexer(index.levels[end])[index.codes[end]] for end in (0, 1))
        values = adjacency.to_numpy(dtype=np.float64)
        if (neighbor < 0).any():
            raise InputError("the weights name neighbors that have no row of their own. Build them again.")
    elif isinstance(weights, W):
        ids, table = pd.Index(weights.id_order, tupleize_cols=False), weights.sparse.tocoo()
        focal, neighbor, values = table.row, table.col, table.data.astype(np.float64)
    else:
        raise InputError(
            f"weights must be one of {listed(map(repr, KINDS))}, or a libpysal Graph or W, not a "
            f"{type(weights).__name__}. Graph.from_sparse() turns a sparse matrix into a Graph."
        )

    if wrong := int(np.sum(~np.isfinite(values) | (values < 0))):
        raise InputError(
            f"{counted(wrong, 'weight')} of {values.size:,} are negative or not finite. "
            'Inverse distances between rows in one place do that; "knn" weights do not.'
        )
    if loops := int(np.count_nonzero(values[focal == neighbor])):
        warn(f"the weights make {counted(loops, 'row')} their own neighbor. Those links are left out.")
    kept = (focal != neighbor) & (values > 0)
    ends = focal[kept].astype(np.int32), neighbor[kept].astype(np.int32)
    links = sparse.csr_array((values[kept], ends), shape=(len(ids), len(ids)))
    return links, ids, getattr(weights, "_gpdgeo_origin", None)
