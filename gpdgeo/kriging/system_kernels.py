"""The kriging system, in the form that every kind of kriging shares.

With C = L Lᵀ the covariance of the samples, whiten the target's covariances u = L⁻¹ c, the trend
terms F and the values z. With r = f − Fᵀ u, where f holds the target's trend terms:

    prediction = uᵀ z + rᵀ (Fᵀ F)⁻¹ Fᵀ z
    variance   = c₀ − uᵀ u + rᵀ (Fᵀ F)⁻¹ r

So a solver only has to deliver inner products of whitened columns, and `finish` does the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.jit import kernel, truth
from gpdgeo.variogram.covariance_kernels import UNBOUNDED, Covariance, Places, covariance_row


class Sites(NamedTuple):
    """The n samples of all variables."""

    places: Places
    noise: Floats
    """(n,) variance of measurement errors."""
    data: Floats
    """(n, p + m): the p trend terms, then m columns of values that share the weights."""


class Targets(NamedTuple):
    """The t places at which the first variable is predicted."""

    places: Places
    design: Floats
    """(t, p) trend terms, averaged over the support."""
    wanted: Bools
    starts: Ints
    """(t + 1,) where each block's points begin in `support`; empty if the targets are points."""
    support: Places
    weights: Floats
    """The share of its block that each point of `support` stands for."""


class Estimates(NamedTuple):
    """What kriging gives for t targets. It is NaN where they are not wanted."""

    predictions: Floats
    """(t, m)"""
    variances: Floats
    reduced: Bools
    """Where the neighbors could not determine a trend term, which was then left out."""
    lagrange: Floats = np.empty(0)
    """The Lagrange multipliers times the target's trend terms, rᵀ (Fᵀ F)⁻¹ f. Empty if not wanted."""


@kernel(reorder=True, inner=True)
def eliminate(matrix: Floats, rows: int, pivots: int, width: int, share: float, floor: float) -> int:
    """Take `pivots` steps of Cholesky's method on the upper triangle and all columns to its right.

    The first rows end up whitened, and the others as the Schur complement. A row whose pivot falls
    to `floor`, or to `share` of what it was, adds nothing and is zeroed. Returns how many were.
    """
    dropped = 0
    for i in range(rows):
        before, depth, span = matrix[i, i], min(i, pivots), range(np.uint64(i), np.uint64(width))
        for a in range(0, depth - 3, 4):  # Four rows at a time, to load and store row i less often.
            f, g, h, k = matrix[a, i], matrix[a + 1, i], matrix[a + 2, i], matrix[a + 3, i]
            for j in span:
                matrix[i, j] -= (
                    f * matrix[a, j] + g * matrix[a + 1, j] + h * matrix[a + 2, j] + k * matrix[a + 3, j]
                )
        for a in range(depth - depth % 4, depth):
            f = matrix[a, i]
            for j in span:
                matrix[i, j] -= f * matrix[a, j]
        if i < pivots:
            sound = matrix[i, i] > max(share * before, floor)
            scale = 1 / np.sqrt(matrix[i, i]) if sound else 0.0
            dropped += not sound
            for j in span:
                matrix[i, j] *= scale
    return dropped


@kernel(reorder=True, inner=True, inline=True)
def finish(products: Floats, design: Floats, own: float, out: Estimates, t: int) -> None:
    """Turn inner products into the estimates of target `t`, whose own variance is `own`.

    `products` (p + 1, p + m + 1) is [F u]ᵀ [F z u], and is overwritten.
    """
    p, last = products.shape[0] - 1, products.shape[1] - 1
    for a in range(p):
        products[a, last] = design[a] - products[p, a]
    out.reduced[t] = eliminate(products, p, p, last + 1, 1e-11, 0.0) > 0
    variance = own - products[p, last]
    for a in range(p):
        variance += products[a, last] ** 2
    out.variances[t] = max(variance, 0.0)
    for column in range(p, last):
        value = products[p, column]
        for a in range(p):
            value += products[a, last] * products[a, column]
        out.predictions[t, column - p] = value
    if len(out.lagrange):
        total = 0.0
        for a in range(p):  # Whiten f as r was, into the last row, which is spent.
            value = design[a]
            for b in range(a):
                value -= products[b, a] * products[p, b]
            products[p, a] = value / products[a, a] if products[a, a] > 0 else 0.0
            total += products[p, a] * products[a, last]
        out.lagrange[t] = total


@kernel(reorder=True, inner=True)
def block_covariance(
    model: Covariance, origins: Places, origin: int, targets: Targets, t: int, work: Floats
) -> float:
    """The mean covariance between a point and block `t`. The nugget averages out over a block."""
    start, stop, total = targets.starts[t], targets.starts[t + 1], 0.0
    covariance_row(model, origins, origin, targets.support, start, stop, truth(False), work[0], work[1])
    for j in range(np.uint64(start), np.uint64(stop)):
        total += targets.weights[j] * work[0, j]
    return total


@kernel(inner=True)
def own_variance(model: Covariance, targets: Targets, t: int, work: Floats) -> float:
    """The variance of the value at target `t`, before any sample is known."""
    total = 0.0
    if len(targets.starts):
        for j in range(targets.starts[t], targets.starts[t + 1]):
            total += targets.weights[j] * block_covariance(model, targets.support, j, targets, t, work)
        return total
    for s in range(len(model.sills)):
        total += model.sills[s, 0, 0] if model.kinds[s] < UNBOUNDED else 0.0
    return total + model.nuggets[0, 0]
