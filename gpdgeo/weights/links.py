"""Weights as SciPy holds them: a square sparse matrix, with a row and a column for each row of a table."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy import sparse

from gpdgeo.core.arrays import Bools, Ints

Links: TypeAlias = sparse.csr_array
"""Positive weights, with no stored zeros and none on the diagonal."""


def mutual_links(first: Ints, second: Ints, n: int) -> Links:
    """A weight of 1 both ways for each pair. Repeated pairs and a row paired with itself are ignored."""
    apart = first != second
    ends = np.stack([first[apart], second[apart]])
    links = sparse.csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), shape=(n, n))
    links.data[:] = 1
    return links


def focal_rows(links: Links) -> Ints:
    """The row of each stored weight."""
    return np.repeat(np.arange(links.shape[0], dtype=links.indices.dtype), np.diff(links.indptr))


def is_island(links: Links) -> Bools:
    """Which rows have no neighbor."""
    return np.diff(links.indptr) == 0


def take(links: Links, rows: Ints) -> Links:
    """The links among `rows`, in that order."""
    return links if np.array_equal(rows, np.arange(links.shape[0])) else links[rows][:, rows]


def spread(links: Links, rows: Ints, n: int) -> Links:
    """The inverse of `take`: links among `rows`, set in a table of `n` rows."""
    if np.array_equal(rows, np.arange(n)):
        return links
    return sparse.csr_array((links.data, (rows[focal_rows(links)], rows[links.indices])), shape=(n, n))


def standardized(links: Links) -> Links:
    """The same links with each row summing to 1, islands aside."""
    totals = np.repeat(links.sum(axis=1), np.diff(links.indptr))
    return sparse.csr_array((links.data / totals, links.indices, links.indptr), shape=links.shape)


def of_order(links: Links, order: int, *, cumulative: bool = False) -> Links:
    """Link the rows whose shortest path has exactly `order` steps or, if `cumulative`, at most that many."""
    if order == 1:
        return links
    step = front = links.astype(bool)
    itself = sparse.eye_array(links.shape[0], dtype=bool, format="csr")
    reached = step + itself
    for _ in range(order - 1):
        front = (front @ step) > reached
        reached = reached + front
        if not front.nnz:
            break
    return (reached > itself if cumulative else front).astype(np.float64)
