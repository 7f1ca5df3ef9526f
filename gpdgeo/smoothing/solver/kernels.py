"""The inner loops. Products with the design are taken row by row from its factors in space and time.

A factor is the (indptr, indices, data) of a CSR matrix, and a field is (splines, nodes, columns).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpdgeo.core.jit import kernel

Array = NDArray[Any]
Factor = tuple[Array, Array, Array]


@kernel(allocates=False)
def gather(space: Factor, time: Factor, field: Array, rows: Array) -> None:
    """Write the field's values into `rows`."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            total = 0.0
            for b in range(space[0][i], space[0][i + 1]):
                node, at_node = space[1][b], 0.0
                for a in range(time[0][i], time[0][i + 1]):
                    at_node += time[2][a] * field[time[1][a], node, j]
                total += space[2][b] * at_node
            rows[i, j] = total


@kernel(allocates=False)
def scatter(space: Factor, time: Factor, field: Array, rows: Array) -> None:
    """Add the transposed design times `rows` to the field."""
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            for b in range(space[0][i], space[0][i + 1]):
                node, at_node = space[1][b], space[2][b] * rows[i, j]
                for a in range(time[0][i], time[0][i + 1]):
                    field[time[1][a], node, j] += time[2][a] * at_node


@kernel(reorder=True, allocates=False)
def _eliminate(triangle: Factor, work: Array, i: int) -> None:
    """Subtract from row i the rows that it depends on, four at a time so that it is stored less often."""
    starts, indices, entries = triangle
    row, first, last = work[i], np.int64(starts[i]), np.int64(starts[i + 1])
    rest = last - (last - first) % 4
    for a in range(first, rest, 4):
        p, q, r, s = work[indices[a]], work[indices[a + 1]], work[indices[a + 2]], work[indices[a + 3]]
        u, v, w, x = entries[a], entries[a + 1], entries[a + 2], entries[a + 3]
        for j in range(len(row)):
            row[j] -= u * p[j] + v * q[j] + w * r[j] + x * s[j]
    for a in range(rest, last):
        p, u = work[indices[a]], entries[a]
        for j in range(len(row)):
            row[j] -= u * p[j]


@kernel
def substitute(
    lower: Factor, upper: Factor, pivots: Array, order: Array, field: Array, modes: Array, out: Array
) -> None:
    """Solve with L D Lᵀ. Several modes go side by side, so that the innermost loops are long."""
    size, columns = len(order), field.shape[2]
    together = max(64 // columns, 1)
    for first in range(0, len(modes), together):
        some = modes[first : first + together]
        work = np.empty((size, len(some) * columns))
        for i in range(size):
            row = work[i]
            for m in range(len(some)):
                for j in range(columns):
                    row[m * columns + j] = field[some[m], order[i], j]
            _eliminate(lower, work, i)
        for i in range(size):
            row, scale = work[i], 1 / pivots[i]
            for j in range(len(row)):
                row[j] *= scale
        for i in range(size - 1, -1, -1):
            _eliminate(upper, work, i)
            row = work[i]
            for m in range(len(some)):
                for j in range(columns):
                    out[some[m], order[i], j] = row[m * columns + j]


@kernel(allocates=False)
def multiply(matrix: Factor, scales: Array, field: Array, out: Array) -> None:
    """Add the matrix times each mode of the field, times that mode's scale, to `out`."""
    for m in range(len(field)):
        for i in range(field.shape[1]):
            for j in range(field.shape[2]):
                total = 0.0
                for a in range(matrix[0][i], matrix[0][i + 1]):
                    total += matrix[2][a] * field[m, matrix[1][a], j]
                out[m, i, j] += scales[m] * total


@kernel(reorder=True, allocates=False)
def blend(keep: Array, target: Array, add: Array, source: Array) -> None:
    """Set a field to keep × itself + add × source, with factors for each column."""
    for m in range(len(target)):
        for i in range(target.shape[1]):
            for j in range(target.shape[2]):
                target[m, i, j] = keep[j] * target[m, i, j] + add[j] * source[m, i, j]
