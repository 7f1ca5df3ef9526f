"""Weights as SciPy holds them: a square sparse matrix, with a row and a column for each row of a table."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy import sparse

from gpdgeo.core.arrays import Bools, Ints
from gpdgeo.core.errors import InputError

Links: TypeAlias = sparse.csr_array
"""Positive weights, with no stored zeros and none on the diagonal."""

MAX_LINKS = 100_000_000
_BYTES_PER_LINK = 80
_SAMPLED_ROWS = 64


def check_links(count: float, what: str, way_out: str) -> None:
    """Refuse weights that would not fit in memory."""
    if count > MAX_LINKS:
        raise InputError(
            f"{what} makes about {count:.2g} links, which need {count * _BYTES_PER_LINK / 1e9:,.0f} GB; "
            f"the limit is {MAX_LINKS:,} links. {way_out}."
        )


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
    step, n = links.astype(bool), links.shape[0]
    itself = sparse.eye_array(n, dtype=bool, format="csr")
    if n * n > MAX_LINKS:  # A few rows show cheaply how far all would reach.
        _walk(itself[np.linspace(0, n - 1, _SAMPLED_ROWS).astype(int)], step, order)
    front, reached = _walk(itself, step, order)
    return (reached > itself if cumulative else front).astype(np.float64)


def _walk(start: Links, step: Links, order: int) -> tuple[Links, Links]:
    """From each row of `start`: the rows first met at the last step, and all rows met."""
    front = reached = start
    for taken in range(1, order + 1):
        front = (front @ step) > reached
        reached = reached + front
        if not front.nnz:
            break
        count = reached.nnz * step.shape[0] / start.shape[0]
        check_links(count, f"reaching order {taken:,}", f"Give an order below {taken:,}")
    return front, reached
