"""The parts of kriging from all samples that are not matrix products."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import integer, kernel, truth
from gpdgeo.kriging.system_kernels import Estimates, Targets, block_covariance, finish, own_variance
from gpdgeo.variogram.covariance_kernels import Covariance, Places, covariance_row


@kernel
def target_covariances(
    model: Covariance, samples: Places, targets: Targets, batch: Ints, out: Floats
) -> None:
    """Fill a row of `out` for each target in `batch`, with its covariances to all samples."""
    n = out.shape[1]
    row_work, block_work = np.empty(n), np.empty((2, len(targets.weights)))
    for row in range(len(batch)):
        if len(targets.starts):
            for i in range(n):
                out[row, i] = block_covariance(model, samples, i, targets, batch[row], block_work)
        else:
            covariance_row(
                model, targets.places, batch[row], samples, integer(0), n, truth(True), out[row], row_work
            )


@kernel(reorder=True)
def finish_batch(
    model: Covariance,
    whitened: Floats,
    data: Floats,
    shared: Floats,
    targets: Targets,
    batch: Ints,
    out: Estimates,
) -> None:
    """Estimate the targets in `batch` from their whitened covariances, `data` (q, n) and Fᵀ [F z]."""
    (p, q), n = shared.shape, data.shape[1]
    products, block_work = np.zeros((p + 1, q + 1)), np.empty((2, len(targets.weights)))
    for row in range(len(batch)):
        for b in range(q + 1):
            column, total = data[b] if b < q else whitened[row], 0.0
            for i in range(n):
                total += whitened[row, i] * column[i]
            products[p, b] = total
        for a in range(p):
            for b in range(q):
                products[a, b] = shared[a, b]
        t = batch[row]
        finish(products, targets.design[t], own_variance(model, targets, t, block_work), out, t)
