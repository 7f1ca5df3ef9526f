"""Tukey's polish of a table with gaps, in place and a few rows at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Floats

_CELLS_AT_ONCE = 1 << 20


class Effects(NamedTuple):
    overall: float
    row: Floats
    column: Floats
    iterations: int
    converged: bool


def strips(table: Floats) -> Iterator[slice]:
    step = max(1, _CELLS_AT_ONCE // table.shape[1])
    return (slice(start, start + step) for start in range(0, len(table), step))


def centers(table: Floats, trim: float) -> Floats:
    """Each row's mean without the share `trim` at either end, which at 0.5 is its median. NaN is left out."""
    found = np.full(len(table), np.nan)
    for rows in strips(table):
        ordered = np.array(table[rows], order="C")
        ordered.sort(axis=1)
        n = np.count_nonzero(~np.isnan(ordered), axis=1)
        if trim == 0.5:
            each = np.arange(len(n))
            found[rows] = (ordered[each, (n - 1) // 2] + ordered[each, n // 2]) / 2
        else:
            cut, rank = np.floor(n * trim), np.arange(table.shape[1])
            kept = (rank >= cut[:, None]) & (rank < (n - cut)[:, None])
            np.divide(ordered.sum(axis=1, where=kept), n - 2 * cut, out=found[rows], where=n > 0)
    return found


def polish(table: Floats, trim: float, tolerance: float, max_iterations: int) -> Effects:
    """Sweep rows, then columns, until the absolute residuals settle. `table` is left holding them."""
    overall, row, column = 0.0, np.zeros(table.shape[0]), np.zeros(table.shape[1])
    before, rounding = 0.0, 1e-15 * _absolute_sum(table)
    for iteration in range(1, max_iterations + 1):
        for lines, own, other in ((table, row, column), (table.T, column, row)):
            shift = centers(lines, trim)
            lines -= shift[:, None]
            own += shift
            common = centers(other[None], trim)[0]
            other -= common
            overall += common
        total = _absolute_sum(table)
        if total <= rounding or abs(total - before) < tolerance * total:
            return Effects(overall, row, column, iteration, True)
        before = total
    return Effects(overall, row, column, max_iterations, False)


def interaction_slope(residuals: Floats, effects: Effects) -> float:
    """The least-squares slope of the residuals on row × column / overall; NaN if those do not vary."""
    sums = np.zeros(5)
    for rows in strips(residuals):
        known = ~np.isnan(residuals[rows])
        u, v = np.outer(effects.row[rows], effects.column)[known], residuals[rows][known]
        sums += np.array([len(u), u.sum(), v.sum(), u @ u, u @ v])
    n, su, sv, suu, suv = sums
    spread = suu - su * su / n
    level = abs(effects.overall)
    sizes = np.nanmax(np.abs(effects.row)), np.nanmax(np.abs(effects.column))
    if spread <= 1e-12 * suu or min(level, *sizes) <= 1e-13 * max(level, *sizes):
        return np.nan
    return float(effects.overall * (suv - su * sv / n) / spread)


def _absolute_sum(table: Floats) -> float:
    return float(sum(np.nansum(np.abs(table[rows])) for rows in strips(table)))
