"""The k nearest neighbors, with ties settled by place."""

from __future__ import annotations

import math

import geopandas as gpd
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import check_frame, locations
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.weights.links import Links, check_links, is_island, mutual_links

_PLACES_PER_TASK = 20_000


def nearest(geometry: gpd.GeoSeries, k: int, *, quiet: bool = False) -> Links:
    """Link each point or centroid to its `k` nearest. None may be missing.

    Of equally distant places, that with the lower x comes first, then that with the lower y.
    Rows in one place take those that follow them there, in a cycle, so that none becomes a hub.
    """
    n = len(geometry)
    if k >= n:
        raise InputError(
            f"the {k:,} nearest neighbors need at least {k + 1:,} rows, but the table has "
            f'{counted(n, "usable row")}. Build "knn" weights with a smaller k.'
        )
    check_links(n * k, f"linking {n:,} rows to their {k:,} nearest", "Lower k=")
    xy = locations(check_frame(geometry))
    rows = np.lexsort((xy[:, 1], xy[:, 0]))
    starts = np.flatnonzero(np.append(True, np.diff(xy[rows], axis=0).any(axis=1)))
    counts = np.diff(starts, append=n)
    if (crowded := counts[counts > k + 1]).size and not quiet:
        warn(
            f"{crowded.sum():,} rows share {counted(crowded.size, 'place')}, too many for k={k:,}, so the "
            "order of the rows chose their neighbors. In a sorted table that passes for autocorrelation. "
            'Merge the rows of each place, or build "distance_band" weights.'
        )
    places = _nearest_places(xy[rows[starts]], geometry, min(k + 1, len(starts)))

    # The first k + 1 rows of each place's nearest places, which begin with itself.
    taken = np.diff(np.minimum(np.cumsum(counts[places], axis=1), k + 1), prepend=0, axis=1).ravel()
    offsets = np.repeat(starts[places].ravel() - (np.cumsum(taken) - taken), taken)
    candidates = (offsets + np.arange(offsets.size)).reshape(-1, k + 1)

    start, count = np.repeat(starts, counts)[:, None], np.repeat(counts, counts)[:, None]
    steps = np.arange(1, k + 1)
    twins = start + (np.arange(n)[:, None] - start + steps) % count
    chosen = np.empty((n, k), np.int64)
    chosen[rows] = rows[np.where(steps < count, twins, np.repeat(candidates[:, 1:], counts, axis=0))]
    chosen.sort(axis=1)
    return sparse.csr_array((np.ones(n * k), chosen.ravel(), np.arange(n + 1) * k), shape=(n, n))


def attach_islands(links: Links, geometry: gpd.GeoSeries) -> Links:
    """Link each island and its nearest row both ways, with the mean weight of the other links."""
    islands = np.flatnonzero(is_island(links))
    if not islands.size or len(geometry) < 2:
        return links
    added = mutual_links(islands, nearest(geometry, 1, quiet=True).indices[islands], len(geometry))
    return links + (added > links.astype(bool)) * (links.data.mean() if links.nnz else 1.0)


def _nearest_places(xy: Floats, geometry: gpd.GeoSeries, count: int) -> Ints:
    """For each of the sorted, distinct places: itself, then the nearest others in order."""
    space = Space.around(xy, geometry.crs)
    tree = KDTree(space.embed(xy))
    rounding = 16 * math.ulp(1e7 if space.geographic else np.abs(xy).max())

    def search(places: Ints, width: int = count + 1) -> Ints:
        width = min(width, len(xy))
        distances, found = (a.reshape(-1, width) for a in tree.query(tree.data[places], width))
        rank = np.cumsum(np.diff(distances, prepend=0, axis=1) > rounding, axis=1)
        cut_short = (rank[:, -1] == rank[:, count - 1]) & (width < len(xy))
        rank[found == places[:, None]] = -1
        found = np.sort(rank * len(xy) + found, axis=1)[:, :count] % len(xy)
        if cut_short.any():
            found[cut_short] = search(places[cut_short], 2 * width)
        return found

    batches = np.array_split(np.arange(len(xy)), -(-len(xy) // _PLACES_PER_TASK))
    return np.concatenate(run_tasks(search, batches, "Finding neighbors"))
