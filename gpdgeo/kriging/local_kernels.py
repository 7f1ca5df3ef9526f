"""Kriging from each target's own neighbors.

Nearby targets share most of their neighbors. The shared *core* is factorized once for a group, with
the rest, the *fringe*, and all the targets as further columns. Each target is then left with a small
system on its own part of the fringe. This is the same Cholesky factorization, in a better order.
The small systems of eight targets are solved side by side, one in each lane.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import GROUP
from gpdgeo.core.jit import integer, kernel
from gpdgeo.core.lanes import LANES, aligned, load, store, whole
from gpdgeo.kriging.cholesky_kernels import add_own_products, eliminate_core, finish_lanes, start_products
from gpdgeo.kriging.system_kernels import Estimates, Sites, Targets, block_covariance, own_variance
from gpdgeo.variogram.covariance_kernels import (
    Covariance,
    Places,
    increment_shifts,
    unbounded,
)
from gpdgeo.variogram.covariance_lanes import covariance_triangle


@kernel
def solve_locally(
    model: Covariance, sites: Sites, targets: Targets, neighbors: Ints, floor: float, out: Estimates
) -> None:
    """Estimate every wanted target from its row of `neighbors`, in which -1 is an empty place.

    Targets come in whole groups. A sample whose variance given the others is below `floor` is skipped.
    """
    k, q, p = neighbors.shape[1], sites.data.shape[1], targets.design.shape[1]
    # Past this many neighbors outside the core, halving the group is cheaper.
    own_limit = min(8 + k // 3, 24 + k // 8)
    capacity, lanes = whole(k + 3 * own_limit + 16), integer(LANES)
    members, slots = np.empty(capacity + k, np.int32), np.zeros(len(sites.noise), np.int32)
    picks, places = np.empty((own_limit + 1, LANES), np.uint32), np.empty(LANES, np.int64)
    local = Places(aligned(integer(3), capacity + GROUP), np.zeros(capacity + GROUP, np.int64))
    matrix, work = aligned(capacity, capacity + GROUP + q), aligned(integer(2), capacity + GROUP)
    small = aligned(own_limit + 2, (own_limit + q + 4) * LANES)
    products, given = aligned(p + 1, (q + 1) * LANES), aligned(p + 1, lanes)
    design, shared, block_work = np.empty((GROUP, p)), aligned(p, q), np.empty((2, len(targets.weights)))
    blocks = len(targets.starts) > 0
    variance = 0.0 if blocks else own_variance(model, targets, integer(0), block_work)

    first, size = integer(0), integer(GROUP)
    while first < len(neighbors):
        core, total = _split(neighbors, first, size, capacity, own_limit, members, slots)
        if core < 0:
            size //= 2
            continue
        # The columns are samples, at least one of zeros, targets, and then trend terms and values.
        edge = whole(total + 1)
        data = edge + whole(size)
        _fill(model, sites, targets, members, total, first, size, local, matrix, work, block_work)
        _condition_trend(matrix, total, data, targets.design[first : first + size], design)
        eliminate_core(matrix, total, core, data + q, floor)
        _share(matrix, core, total, data, shared)
        for start in range(0, size, LANES):
            count = _pick(neighbors, first + start, min(size, LANES), slots, core, total, picks, places)
            busy = False
            for lane in range(LANES):
                t = start + min(lane, size - 1)
                wanted = lane < size and core + places[lane] > 0 and targets.wanted[first + t]
                places[lane], given[p, lane] = first + t if wanted else -1, variance
                busy |= wanted
                if blocks and wanted:
                    given[p, lane] = own_variance(model, targets, first + t, block_work)
                for a in range(p):
                    given[a, lane] = design[t, a]
            if busy:
                start_products(matrix, core, edge + start, data, shared, products)
                add_own_products(matrix, picks, count, edge + start, data, floor, small, products)
                finish_lanes(products, given, places, out)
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
        for j in range(np.uint64(neighbors.shape[1])):
            site = neighbors[np.uint64(t), j]
            if site >= 0:
                members[np.uint64(total)] = site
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
def _pick(
    neighbors: Ints, first: int, size: int, slots: Ints, core: int, blank: int, picks: Ints, counts: Ints
) -> int:
    """List each target's fringe samples in a column of `picks`, padded with `blank`. Returns the most."""
    most = 0
    for lane in range(LANES):
        count = 0
        for j in range(np.uint64(neighbors.shape[1] if lane < size else 0)):
            site = neighbors[np.uint64(first + lane), j]
            if site >= 0:
                picks[np.uint64(count), lane] = slot = slots[np.uint64(site)]
                count += slot >= core
        counts[lane], most = count, max(most, count)
    for lane in range(LANES):
        for i in range(counts[lane], most):
            picks[i, lane] = blank
    return most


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
    work: Floats,
    block_work: Floats,
) -> None:
    """Give each sample a row: its covariances with later samples and with the targets, then its data."""
    edge, q = whole(total + 1), sites.data.shape[1]
    data = edge + whole(size)
    for i in range(total):
        local.variables[i] = sites.places.variables[members[i]]
        for axis in range(3):
            local.xyz[axis, i] = sites.places.xyz[axis, members[i]]
    for i in range(total, data):
        local.variables[i] = 0
        for axis in range(3):
            local.xyz[axis, i] = targets.places.xyz[axis, first + min(max(i - edge, 0), size - 1)]
    covariance_triangle(model, local, total, data, matrix, work)
    for i in range(total):
        matrix[i, i] += sites.noise[members[i]]
        for t in range(size if len(targets.starts) else 0):
            matrix[i, edge + t] = block_covariance(model, local, i, targets, first + t, block_work)
        store(matrix, i, data + whole(q) - LANES, 0.0)
        for b in range(q):
            matrix[i, data + b] = sites.data[members[i], b]
    if total and unbounded(model):  # Shifted within the group, the entries stay as small as its own γ.
        shifts = work[0]
        for j in range(total, edge):
            matrix[0, j] = matrix[0, 0]
        increment_shifts(matrix[0], total, data, shifts)
        for i in range(total):
            for j in range(i, data):
                matrix[i, j] += shifts[i] + (shifts[j] if j < total else 0.0)
    for j in range(edge - LANES, edge):
        work[0, j] = j < total
    for i in range(total):
        store(matrix, i, edge - LANES, load(matrix, i, edge - LANES) * load(work, 0, edge - LANES))
    for i in range(total, edge):
        for j in range(0, data + q, LANES):
            store(matrix, i, j, 0.0)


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


@kernel(inner=True)
def _share(matrix: Floats, core: int, total: int, data: int, shared: Floats) -> None:
    """Prepare what all targets use: the core's Fᵀ [F z], and both triangles of the fringe."""
    for a in range(len(shared)):
        for b in range(0, shared.shape[1], LANES):
            store(shared, a, b, 0.0)
            for i in range(core):
                store(shared, a, b, load(shared, a, b) + matrix[i, data + a] * load(matrix, i, data + b))
    for i in range(np.uint64(core), np.uint64(total)):
        for j in range(np.uint64(core), i):
            matrix[i, j] = matrix[j, i]
