"""Kriging groups of cells, where all cells of a group share their data and so one factorization.

A system has up to two thousand rows, so it is stored in panels of a few columns, which stay in the cache.
The columns are the sites, their trend terms and values, and the targets.
"""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel, truth
from gpdgeo.core.product_kernels import BYTES, ROWS, add_product
from gpdgeo.kriging.system_kernels import Estimates, Sites, Targets, finish, own_variance
from gpdgeo.variogram.covariance_kernels import (
    Covariance,
    Places,
    covariance_row,
    increment_shifts,
    unbounded,
)

_PANEL = BYTES // 8


@kernel(reorder=True)
def solve_groups(
    model: Covariance, sites: Sites, targets: Targets, starts: Ints, floor: float, out: Estimates
) -> None:
    """Estimate each group's targets from its sites. `starts` is (2, groups + 1): the first of either.

    The first trend term is the constant. A site whose variance given the others is below `floor` is skipped.
    """
    q, p, height, width = sites.data.shape[1], targets.design.shape[1], 0, 0
    for g in range(starts.shape[1] - 1):
        n, m = starts[0, g + 1] - starts[0, g], starts[1, g + 1] - starts[1, g]
        height, width = max(height, n + 1), max(width, n + q + m + _PANEL)
    space = np.empty(height * width + _PANEL)
    space = space[-(space.ctypes.data // 8) % _PANEL :]  # Vectors that straddle cache lines load slowly.
    local, work = Places(np.zeros((3, width)), np.zeros(width, np.int64)), np.zeros((3, width))
    scales, center, design, products = np.empty(height), np.zeros(p), np.empty(p), np.empty((p + 1, q + 1))
    inner = np.empty((q + 1, width))
    for g in range(starts.shape[1] - 1):
        first, target = starts[0, g], starts[1, g]
        n, m = starts[0, g + 1] - first, starts[1, g + 1] - target
        count = -(-(n + q + m) // _PANEL)
        panels = space[: count * (n + 1) * _PANEL].reshape(count, n + 1, _PANEL)
        for a in range(1, p):  # Far from their origin, trend terms would lose digits in the inner products.
            center[a] = 0.0
            for i in range(n):
                center[a] += sites.data[first + i, a]
            center[a] /= n
        for axis in range(3):
            for i in range(n):
                local.xyz[axis, i] = sites.places.xyz[axis, first + i]
            for t in range(m):
                local.xyz[axis, n + q + t] = targets.places.xyz[axis, target + t]
        _fill(model, sites, first, n, n + q + m, local, center, panels, work)
        _factorize(panels, n, floor, scales)
        _inner_products(panels, n, q, inner)
        for t in range(m):
            for b in range(q + 1):
                products[p, b] = inner[b, n + q + t]
                for a in range(p):
                    products[a, b] = inner[a, n + b]
            for a in range(p):
                design[a] = targets.design[target + t, a] - center[a]
            finish(products, design, own_variance(model, targets, target + t, work), out, target + t)


@kernel(inner=True)
def _fill(
    model: Covariance,
    sites: Sites,
    first: int,
    n: int,
    width: int,
    local: Places,
    center: Floats,
    panels: Floats,
    work: Floats,
) -> None:
    """Give each site a row, from the panel that holds its diagonal on."""
    q, row, shifts = sites.data.shape[1], work[0], work[2]
    for axis in range(3):
        for b in range(q):
            local.xyz[axis, n + b] = local.xyz[axis, 0]
    for j in range(width, len(panels) * _PANEL):
        row[j] = 0.0
    for i in range(n):
        covariance_row(model, local, i, local, i, width, truth(True), row, work[1])
        row[i] += sites.noise[first + i]
        if unbounded(model):
            if i == 0:
                increment_shifts(row, n, width if n == 1 else n, shifts)
            for j in range(i, width):
                row[j] += shifts[i] + (shifts[j] if j < n else 0.0)
        for b in range(q):
            row[n + b] = sites.data[first + i, b] - (center[b] if b < len(center) else 0.0)
        for panel in range(i // _PANEL, len(panels)):
            for j in range(_PANEL):
                panels[np.uint64(panel), np.uint64(i), j] = row[np.uint64(panel * _PANEL + j)]
        row[i] = 0.0


@kernel(inner=True)
def _factorize(panels: Floats, n: int, floor: float, scales: Floats) -> None:
    """Cholesky's method on the upper triangle, which whitens all columns to its right."""
    for number in range(len(panels)):
        panel, height = panels[number], min(n, (number + 1) * _PANEL)
        for top in range(0, height, ROWS):
            pivots, at, bottom = panels[top // _PANEL], top % _PANEL, min(top + ROWS, height)
            add_product(panel[top:bottom], pivots[:top, at : at + bottom - top].T, panel[:top], -1.0)
            for i in range(top, bottom):
                column = at + i - top
                add_product(panel[i : i + 1], pivots[top:i, column : column + 1].T, panel[top:i], -1.0)
                if top // _PANEL == number:
                    scales[i] = 1 / np.sqrt(panel[i, column]) if panel[i, column] > floor else 0.0
                    for j in range(column):
                        panel[i, j] = 0.0
                scale = scales[i]
                for j in range(_PANEL):
                    panel[np.uint64(i), j] *= scale


@kernel(inner=True)
def _inner_products(panels: Floats, n: int, q: int, inner: Floats) -> None:
    """Multiply every column after the sites' with each of the `q` columns of data, and then with itself."""
    for number in range(n // _PANEL, len(panels)):
        panel, sums = panels[number, :n], inner[:, number * _PANEL : (number + 1) * _PANEL]
        for b in range(q + 1):
            for j in range(_PANEL):
                sums[b, j] = 0.0
        for b in range(q):
            data, column = panels[(n + b) // _PANEL], (n + b) % _PANEL
            add_product(sums[b : b + 1], data[:n, column : column + 1].T, panel, 1.0)
        squares = panels[number, n]
        for j in range(_PANEL):
            squares[j] = 0.0
        for i in range(n):
            for j in range(panels.shape[2]):
                squares[j] += panel[i, j] * panel[i, j]
        for j in range(_PANEL):
            sums[q, j] = squares[j]
