"""Mean covariances with polygons, which come as the blocks of a `Targets`."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.kriging.system_kernels import Targets, block_covariance
from gpdgeo.variogram.covariance_kernels import Covariance


@kernel
def block_pairs(model: Covariance, blocks: Targets, first: Ints, others: Targets, second: Ints) -> Floats:
    """The covariance between each block in `first` and the one of `others` in `second`."""
    out, work = np.zeros(len(first)), np.empty((2, len(others.weights)))
    for pair in range(len(out)):
        for j in range(blocks.starts[first[pair]], blocks.starts[first[pair] + 1]):
            out[pair] += blocks.weights[j] * block_covariance(
                model, blocks.support, j, others, second[pair], work
            )
    return out


@kernel
def point_pairs(model: Covariance, points: Targets, blocks: Targets, members: Ints) -> Floats:
    """The covariances (t, k) between points and some blocks."""
    out, work = np.empty((len(points.wanted), len(members))), np.empty((2, len(blocks.weights)))
    for t in range(len(out)):
        for k in range(len(members)):
            out[t, k] = block_covariance(model, points.places, t, blocks, members[k], work)
    return out


@kernel(reorder=True)
def whiten(factor: Floats, rows: Floats) -> None:
    """Replace each row c with L⁻¹ c. BLAS would round a row by its place in the batch."""
    for row in rows:
        for i in range(len(row)):
            known = 0.0
            for j in range(np.uint64(i)):
                known += factor[i, j] * row[j]
            row[i] = (row[i] - known) / factor[i, i]
