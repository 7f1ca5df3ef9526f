"""Kriging from each target's own neighbors.

Nearby targets share most of their neighbors. The shared *core* is factorized once for a group, with
the rest, the *fringe*, and all the targets as further columns. Each target is then left with a small
system on its own part of the fringe. This is the same Cholesky factorization, in a better order.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import GROUP
from gpdgeo.core.jit import integer, kernel, truth
from gpdgeo.kriging.system_kernels import (
    Estimates,
    Sites,
    Targets,
    block_covariance,
    eliminate,
    finish,
    own_variance,
)
from gpdgeo.variogram.covariance_kernels import (
    Covariance,
    Places,
    covariance_row,
    increment_shifts,
    unbounded,
)


@kernel
def solve_locally(
    model: Covariance, sites: Sites, targets: Targets, neighbors: Ints, floor: float, out: Estimates
) -> None:
    """Estimate every wanted target from its row of `neighbors`, in which -1 is an empty place.

    Targets come in whole groups. A sample whose variance given the others is below `floor` is skipped.
    """
    k, q, p = neighbors.shape[1], sites.data.shape[1], targets.design.shape[1]
    own_limit = 6 + k // 8  # Past this many neighbors outside the core, halving the group is cheaper.
    capacity = k + 4 * own_limit + 16
    members, slots = np.empty(capacity + k, np.int32), np.zeros(len(sites.noise), np.int32)
    picks = np.empty(k + 1, np.int32)
    local = Places(np.empty((3, capacity + GROUP)), np.zeros(capacity + GROUP, np.int64))
    matrix, row_work = np.empty((capacity, capacity + GROUP + q)), np.empty(capacity + GROUP)
    block_work = np.empty((2, len(targets.weights)))
    design, small = np.empty((GROUP, p)), np.empty((k, k + q + 1))
    shared, by_target, products = np.empty((p, q)), np.empty((q + 1, GROUP)), np.empty((p + 1, q + 1))

    first, size = integer(0), integer(GROUP)
    while first < len(neighbors):
        core, total = _split(neighbors, first, size, capacity, own_limit, members, slots)
        if core < 0:
            size //= 2
            continue
        data = total + size  # The columns are: samples, targets, trend terms and values.
        _fill(model, sites, targets, members, total, first, size, local, matrix, row_work, block_work)
        _condition_trend(matrix, total, data, targets.design[first : first + size], design)
        eliminate(matrix, total, core, data + q, 0.0, floor)
        _core_products(matrix, core, total, size, shared, by_target)
        for t in range(size):
            if not targets.wanted[first + t]:
                continue
            count = integer(0)
            for j in range(k):
                if neighbors[first + t, j] >= 0:
                    picks[count] = slots[neighbors[first + t, j]]
                    count += picks[count] >= core
            if core + count:
                _own_products(matrix, picks, count, total + t, data, floor, small, products)
                for b in range(q + 1):
                    products[p, b] += by_target[b, t]
                for a in range(p):
                    for b in range(q):
                        products[a, b] += shared[a, b]
                finish(
                    products, design[t], own_variance(model, targets, first + t, block_work), out, first + t
                )
        for i in range(total):
            slots[members[i]] = 0
        first += size
        size = min(first & -first, GROUP)


@kernel(inner=True)
def _split(
    neighbors: Ints, first: int, size: int, capacity: int, own_limit: int, members: Ints, slots: Ints
) -> tuple[int, int]:
    """List a group's samples in `members`, core first, and put each one's position in `slots`.

    Returns the size of the core and of the list, or -1 for a group that shares too little.
    """
    total, most, core = 0, 0, 0
    for t in range(first, first + size):
        count = 0
        for j in range(neighbors.shape[1]):
            site = neighbors[t, j]
            if site >= 0:
                members[total] = site
                total += slots[np.uint64(site)] == 0
                slots[np.uint64(site)] += 1
                count += 1
        most = max(most, count)
        if total >= capacity:
            break
    for i in range(total):
        if slots[members[i]] == size:
            members[core], members[i] = members[i], members[core]
            core += 1
    fits = total < capacity and most - core <= own_limit
    for i in range(total):
        slots[members[i]] = i if fits else 0
    return (core, total) if fits else (-1, -1)


@kernel(inner=True)
def _fill(
    model: Covariance,
    sites: Sites,
    targets: Targets,
    members: Ints,
    total: int,
    first: int,
    size: int,
    local: Places,
    matrix: Floats,
    row_work: Floats,
    block_work: Floats,
) -> None:
    """Give each sample a row: its covariances with later samples and with the targets, then its data."""
    for i in range(total + size):
        local.variables[i] = sites.places.variables[members[i]] if i < total else 0
        for axis in range(3):
            local.xyz[axis, i] = (
                sites.places.xyz[axis, members[i]]
                if i < total
                else targets.places.xyz[axis, first + i - total]
            )
    for i in range(total):
        covariance_row(model, local, i, local, i, total + size, truth(True), matrix[i], row_work)
        matrix[i, i] += sites.noise[members[i]]
        for t in range(size if len(targets.starts) else 0):
            matrix[i, total + t] = block_covariance(model, local, i, targets, first + t, block_work)
        for b in range(sites.data.shape[1]):
            matrix[i, total + size + b] = sites.data[members[i], b]
    if total and unbounded(model):  # Shifted within the group, the entries stay as small as its own γ.
        increment_shifts(matrix[0], total, total + size, row_work)
        for i in range(total):
            for j in range(i, total + size):
                matrix[i, j] += row_work[i] + (row_work[j] if j < total else 0.0)


@kernel(inner=True)
def _condition_trend(matrix: Floats, total: int, data: int, given: Floats, design: Floats) -> None:
    """Make the trend terms orthogonal over the group, and change the targets' terms to match.

    The terms span the same functions as before. Without this, a polynomial seen through a small
    neighborhood would lose most of its digits in the inner products.
    """
    size, p = given.shape
    for b in range(p):
        before = 0.0
        for t in range(size):
            design[t, b] = given[t, b]
        for i in range(total if b else 0):
            before += matrix[i, data + b] ** 2
        for a in range(b):
            cross, square = 0.0, 0.0
            for i in range(total):
                cross += matrix[i, data + a] * matrix[i, data + b]
                square += matrix[i, data + a] ** 2
            slope, after = cross / square if square > 0 else 0.0, 0.0
            for i in range(total):
                matrix[i, data + b] -= slope * matrix[i, data + a]
                after += matrix[i, data + b] ** 2
            for t in range(size):
                design[t, b] -= slope * design[t, a]
            for i in range(total if after < 1e-20 * before else 0):  # Only rounding is left of the term.
                matrix[i, data + b] = 0.0


@kernel(reorder=True, inner=True)
def _core_products(
    matrix: Floats, core: int, total: int, size: int, shared: Floats, by_target: Floats
) -> None:
    """The core's share of the inner products: those that all targets share, and each one's own."""
    (p, q), data, offset = shared.shape, total + size, np.uint64(total)
    for b in range(q + 1):
        for t in range(size):
            by_target[b, t] = 0.0
    for b in range(q):
        for a in range(p):
            shared[a, b] = 0.0
            for i in range(core):
                shared[a, b] += matrix[i, data + a] * matrix[i, data + b]
    for i in range(core):
        for b in range(q):
            datum = matrix[i, data + b]
            for t in range(np.uint64(size)):
                by_target[b, t] += datum * matrix[i, offset + t]
        for t in range(np.uint64(size)):
            by_target[q, t] += matrix[i, offset + t] ** 2


@kernel(reorder=True, inner=True)
def _own_products(
    matrix: Floats,
    picks: Ints,
    count: int,
    target: int,
    data: int,
    floor: float,
    small: Floats,
    products: Floats,
) -> None:
    """The share of one target's fringe samples, from their Schur complement.

    The loops are a few steps long, so this is plain scalar Cholesky, where `eliminate` would vectorize.
    """
    p, q = products.shape[0] - 1, products.shape[1] - 1
    width = count + q + 1
    for a in range(p + 1):
        for b in range(q + 1):
            products[a, b] = 0.0
    for i in range(count):
        row = picks[i]
        for j in range(i, count):
            small[i, j] = matrix[np.uint64(min(row, picks[j])), np.uint64(max(row, picks[j]))]
        for b in range(q):
            small[i, count + b] = matrix[row, data + b]
        small[i, count + q] = matrix[row, target]
    for i in range(count):
        inverse = 1 / small[i, i] if small[i, i] > floor else 0.0
        for below in range(i + 1, count):
            factor = small[i, below] * inverse
            for j in range(below, width):
                small[below, j] -= factor * small[i, j]
        for a in range(p + 1):
            factor = small[i, count + (a if a < p else q)] * inverse
            for b in range(q + 1):
                products[a, b] += factor * small[i, count + b]
