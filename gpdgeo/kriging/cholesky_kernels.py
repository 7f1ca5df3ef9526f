"""Cholesky's method for a group of targets: on the samples that they share, then on each one's own."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.lanes import LANES, if_less, load, spread, sqrt, store, whole
from gpdgeo.kriging.system_kernels import Estimates


@kernel(inner=True)
def eliminate_core(matrix: Floats, rows: int, pivots: int, width: int, floor: float) -> None:
    """Take `pivots` steps of Cholesky's method on the upper triangle and all columns to its right.

    The first rows end up whitened, and the others as the Schur complement. A row whose pivot falls
    to `floor` adds nothing and is zeroed. Rows and columns must be padded with zeros to whole lanes.
    """
    stop = whole(width)
    for top in range(0, rows, 4):  # Four rows at a time share each load of an earlier row.
        start, i = top & -LANES, np.uint64(top)
        for j in range(start, stop, LANES):
            f, g = load(matrix, top, j), load(matrix, top + 1, j)
            h, k = load(matrix, top + 2, j), load(matrix, top + 3, j)
            for a in range(np.uint64(min(top, pivots))):
                earlier = load(matrix, a, j)
                f -= matrix[a, i] * earlier
                g -= matrix[a, i + np.uint64(1)] * earlier
                h -= matrix[a, i + np.uint64(2)] * earlier
                k -= matrix[a, i + np.uint64(3)] * earlier
            store(matrix, top, j, f)
            store(matrix, top + 1, j, g)
            store(matrix, top + 2, j, h)
            store(matrix, top + 3, j, k)
        for row in range(top, min(top + 4, pivots)):
            scale = 1 / np.sqrt(matrix[row, row]) if matrix[row, row] > floor else 0.0
            for j in range(start, stop, LANES):
                store(matrix, row, j, load(matrix, row, j) * scale)
            for below in range(row + 1, top + 4):
                factor = matrix[row, below]
                for j in range(start, stop, LANES):
                    store(matrix, below, j, load(matrix, below, j) - factor * load(matrix, row, j))


@kernel(inner=True)
def start_products(
    matrix: Floats, core: int, targets: int, data: int, shared: Floats, products: Floats
) -> None:
    """Start the `products` of `finish_lanes` with the core's share, for eight columns from `targets` on."""
    p, q = len(shared), products.shape[1] // LANES - 1
    for b in range(q):
        total = spread(0.0)
        for i in range(np.uint64(core)):
            total += matrix[i, np.uint64(data + b)] * load(matrix, i, targets)
        store(products, p, b * LANES, total)
        for a in range(p):
            store(products, a, b * LANES, shared[a, b])
    total = spread(0.0)
    for i in range(np.uint64(core)):
        total += load(matrix, i, targets) * load(matrix, i, targets)
    store(products, p, q * LANES, total)


@kernel(inner=True)
def add_own_products(
    matrix: Floats,
    picks: Ints,
    count: int,
    targets: int,
    data: int,
    floor: float,
    small: Floats,
    products: Floats,
) -> None:
    """Add the share of each target's own fringe samples, from their Schur complement.

    Every entry of `small` is eight lanes wide. Its last two rows hold the inverse pivots and the factors.
    """
    p, q = products.shape[0] - 1, products.shape[1] // LANES - 1
    values, last = count * LANES, (count + q) * LANES
    inverses, factors = len(small) - 1, len(small) - 2
    for i in range(np.uint64(count)):
        for j in range(i, np.uint64(count)):
            for lane in range(LANES):
                small[i, np.uint64(np.int64(j) * LANES + lane)] = matrix[picks[i, lane], picks[j, lane]]
        for b in range(q):
            for lane in range(LANES):
                small[i, np.uint64(values + b * LANES + lane)] = matrix[picks[i, lane], np.uint64(data + b)]
        for lane in range(LANES):
            small[i, np.uint64(last + lane)] = matrix[picks[i, lane], np.uint64(targets + lane)]
        for pad in range(1, 4):
            store(small, i, last + pad * LANES, 0.0)
    for row in range(count):
        pivot = row * LANES
        for a in range(row):
            store(small, factors, a * LANES, load(small, a, pivot) * load(small, inverses, a * LANES))
        for at in range(pivot, last + LANES, 4 * LANES):  # Four sums at a time hide each other's latency.
            f, g = load(small, row, at), load(small, row, at + LANES)
            h, k = load(small, row, at + 2 * LANES), load(small, row, at + 3 * LANES)
            for a in range(row):
                factor = load(small, factors, a * LANES)
                f -= factor * load(small, a, at)
                g -= factor * load(small, a, at + LANES)
                h -= factor * load(small, a, at + 2 * LANES)
                k -= factor * load(small, a, at + 3 * LANES)
            store(small, row, at, f)
            store(small, row, at + LANES, g)
            store(small, row, at + 2 * LANES, h)
            store(small, row, at + 3 * LANES, k)
        left = load(small, row, pivot)
        inverse = if_less(floor, left, 1.0 / left, 0.0)
        store(small, inverses, pivot, inverse)
        for a in range(p + 1):
            factor = load(small, row, values + a * LANES if a < p else last) * inverse
            for at in range(0, (q + (a == p)) * LANES, LANES):
                store(products, a, at, load(products, a, at) + factor * load(small, row, values + at))


@kernel(inner=True)
def finish_lanes(products: Floats, given: Floats, places: Ints, out: Estimates) -> None:
    """`finish` for eight targets, whose estimates go to `places` unless that is -1.

    `products` (p + 1, p + m + 1) is [F u]ᵀ [F z u], and `given` (p + 1, 1) holds the targets' trend terms
    and then their own variance. Each entry of these is eight lanes wide. Both are overwritten.
    """
    p, last = products.shape[0] - 1, products.shape[1] - LANES
    variance, lagrange, reduced = load(given, p, 0) - load(products, p, last), spread(0.0), spread(0.0)
    for a in range(p):  # Whiten F, z, r and f by the Cholesky factor of Fᵀ F.
        pivot, term = a * LANES, load(given, a, 0)
        before = load(products, a, pivot)
        store(products, a, last, term - load(products, p, pivot))
        for b in range(a):
            factor = load(products, b, pivot)
            term -= factor * load(given, b, 0)
            for j in range(pivot, last + LANES, LANES):
                store(products, a, j, load(products, a, j) - factor * load(products, b, j))
        left, least = load(products, a, pivot), if_less(0.0, before, 1e-11 * before, 0.0)
        scale, reduced = if_less(least, left, 1.0 / sqrt(left), 0.0), if_less(least, left, reduced, 1.0)
        for j in range(pivot, last + LANES, LANES):
            store(products, a, j, load(products, a, j) * scale)
        store(given, a, 0, term * scale)
        residual = load(products, a, last)
        variance += residual * residual
        lagrange += residual * term * scale
        for j in range(p * LANES, last, LANES):
            store(products, p, j, load(products, p, j) + residual * load(products, a, j))
    store(given, p, 0, if_less(variance, 0.0, 0.0, variance))
    store(products, p, last, reduced)
    if p:
        store(products, 0, 0, lagrange)
    for lane in range(LANES):
        t = places[lane]
        if t >= 0:
            out.variances[t], out.reduced[t] = given[p, lane], products[p, last + lane] > 0
            for column in range(out.predictions.shape[1]):
                out.predictions[t, column] = products[p, (p + column) * LANES + lane]
            if len(out.lagrange):
                out.lagrange[t] = products[0, lane] if p else 0.0
