"""Whitening values block by block, each given a few earlier neighbors."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import integer, kernel, truth
from gpdgeo.variogram.covariance_kernels import (
    Covariance,
    Places,
    covariance_row,
    increment_shifts,
    unbounded,
)


@kernel(reorder=True)
def whiten_blocks(
    model: Covariance, nugget: float, sites: Places, columns: Floats, blocks: Ints, out: Floats
) -> float:
    """Fill `out` with the standardized innovations of `columns`, and return their log-determinant.

    A row of `blocks` is (start, first member, stop) in `sites`: the neighbors come before the members.
    The result is NaN if a block's covariance is not positive definite.
    """
    size, width = 0, columns.shape[1]
    for b in range(len(blocks)):
        size = max(size, blocks[b, 2] - blocks[b, 0])
    factor, solved = np.empty((size, size)), np.empty((width, size))
    row, work = np.empty(len(columns)), np.empty(len(columns))
    logs, filled, shifted, shifts = 0.0, 0, unbounded(model), np.empty(size)
    for b in range(len(blocks)):
        start, first, stop = blocks[b, 0], blocks[b, 1], blocks[b, 2]
        count = stop - start
        for j in range(count):
            covariance_row(model, sites, start + j, sites, integer(start + j), stop, truth(False), row, work)
            row[start + j] += nugget
            span = range(np.uint64(j), np.uint64(count))
            for i in span:
                factor[j, i] = row[np.uint64(start) + i]
            if shifted:
                if j == 0:
                    increment_shifts(factor[0], count, count, shifts)
                for i in span:
                    factor[j, i] += shifts[i] + shifts[j]
            for k in range(j):
                weight = factor[k, j]
                for i in span:
                    factor[j, i] -= weight * factor[k, i]
            if not factor[j, j] > 0:
                return np.nan
            inverse = 1 / np.sqrt(factor[j, j])
            for i in span:
                factor[j, i] *= inverse
            for c in range(width):
                value = columns[start + j, c]
                for k in range(j):
                    value -= factor[k, j] * solved[c, k]
                solved[c, j] = value * inverse
            if start + j >= first:
                logs -= 2 * np.log(inverse)
                for c in range(width):
                    out[filled, c] = solved[c, j]
                filled += 1
    return logs
