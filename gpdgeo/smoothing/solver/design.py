"""The map from coefficients to rows, kept as its factors in space and time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gpdgeo.smoothing.splines import Floats


@dataclass(frozen=True, eq=False)
class Design:
    """Acts on fields of shape (modes, nodes, columns). A column of `modes` holds spline coefficients."""

    space: sparse.csr_array
    time: sparse.csr_array
    modes: Floats

    def at_rows(self, field: Floats) -> Floats:
        """The field's values, as (rows, columns)."""
        from gpdgeo.smoothing.solver.kernels import gather

        rows = np.zeros((self.space.shape[0], field.shape[2]))
        gather(arrays(self.space), arrays(self.time), self.in_splines(field), rows)
        return rows

    def from_rows(self, rows: Floats) -> Floats:
        """The transpose of `at_rows`."""
        from gpdgeo.smoothing.solver.kernels import scatter

        field = np.zeros((self.time.shape[1], self.space.shape[1], rows.shape[1]))
        scatter(arrays(self.space), arrays(self.time), field, np.ascontiguousarray(rows))
        return np.tensordot(self.modes.T, field, 1)

    def in_splines(self, field: Floats) -> Floats:
        """The same field with splines in place of modes."""
        return np.tensordot(self.modes, field, 1)

    def mode_weights(self) -> Floats:
        """The mean square of each mode over the rows, kept off zero for modes that the times miss."""
        squares = ((self.time.T @ self.time) @ self.modes * self.modes).sum(axis=0)
        return np.maximum(squares, 0.05 * np.median(squares) + 1e-3 * squares.mean()) / self.time.shape[0]


def distinct_rows(matrix: sparse.csr_array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each distinct row first stands, and the number of each row among them."""
    lengths = np.diff(matrix.indptr)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    places = np.arange(len(rows)) - matrix.indptr[rows]
    keys = np.zeros((2, lengths.max(initial=1), len(lengths)))
    keys[:, places, rows] = matrix.indices, matrix.data
    flat = keys.reshape(2 * keys.shape[1], -1)
    order = np.lexsort(flat[::-1])
    new = np.r_[True, np.diff(flat[:, order]).any(axis=0)]
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(new) - 1
    return order[new], numbers


def arrays(matrix: sparse.csr_array) -> tuple[Any, Any, Any]:
    """A matrix as the kernels take it. Unsigned indices spare them the test for negative ones."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
