"""Products with the design, taken row by row from its factors in space and time.

A factor is the (indptr, indices, data) of a CSR matrix, and a field is (splines, nodes, columns).
"""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from gpdgeo.core.jit import kernel

Array = NDArray[Any]
Factor = tuple[Array, Array, Array]


@kernel(reorder=True, allocates=False)
def gather(space: Factor, time: Factor, field: Array, rows: Array) -> None:
    """Add the field's values to `rows`."""
    for i in range(len(rows)):
        for a in range(time[0][i], time[0][i + 1]):
            for b in range(space[0][i], space[0][i + 1]):
                weight, source = time[2][a] * space[2][b], field[time[1][a], space[1][b]]
                for j in range(rows.shape[1]):
                    rows[i, j] += weight * source[j]


@kernel(reorder=True, allocates=False)
def scatter(space: Factor, time: Factor, field: Array, rows: Array) -> None:
    """Add the transposed design times `rows` to the field."""
    for i in range(len(rows)):
        for a in range(time[0][i], time[0][i + 1]):
            for b in range(space[0][i], space[0][i + 1]):
                weight, target = time[2][a] * space[2][b], field[time[1][a], space[1][b]]
                for j in range(rows.shape[1]):
                    target[j] += weight * rows[i, j]
