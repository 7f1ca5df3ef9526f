"""Evaluating a covariance model in compiled code."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import integer, kernel, truth

POLYNOMIAL, TABLE, CIRCULAR, PERIODIC, POWER, LOGARITHMIC = range(6)
UNBOUNDED = POWER
"""This kind and those after it have no covariance. They give −γ, which serves once it is shifted."""

# A table splits each octave of h² into 16 pieces, so that a float's leading bits are its row.
PIECE_BITS, TERMS = 4, 8
LOWEST_OCTAVE, HIGHEST_OCTAVE = -80, 14
ROW_SHIFT = 52 - PIECE_BITS
FIRST_ROW = (1023 + LOWEST_OCTAVE) << PIECE_BITS
SMALLEST, LARGEST = 2.0**LOWEST_OCTAVE, 2.0**HIGHEST_OCTAVE * (1 - 2.0**-20)


class Covariance(NamedTuple):
    """A model of one or several variables as arrays: s structures, v variables."""

    kinds: Ints
    """(s,) POLYNOMIAL, TABLE and so on."""
    metrics: Floats
    """(s, 3, 3): from a lag to units of the range."""
    tables: Floats
    """(s, pieces, TERMS): polynomial coefficients. A POLYNOMIAL uses the first three; a POWER, one."""
    sills: Floats
    """(s, v, v)"""
    nuggets: Floats
    """(v, v)"""
    coincidence: float
    """Places closer than this are the same, and share the nugget."""


class Places(NamedTuple):
    """Points in the layout that vectorizes, and the variable at each."""

    xyz: Floats
    """(3, n)"""
    variables: Ints


@kernel(reorder=True, inner=True)
def covariance_row(
    model: Covariance,
    origins: Places,
    origin: int,
    places: Places,
    start: int,
    stop: int,
    nugget: bool,
    out: Floats,
    work: Floats,
) -> None:
    """Set ``out[start:stop]`` to the covariances between one origin and those places."""
    x, y, z = origins.xyz[0, origin], origins.xyz[1, origin], origins.xyz[2, origin]
    own, xyz, several = origins.variables[origin], places.xyz, model.nuggets.shape[0] > 1
    span = range(np.uint64(start), np.uint64(stop))  # Unsigned indices need no test for wrapping around.
    same = model.coincidence**2 if nugget else -1.0
    jump = model.nuggets[0, 0]
    for j in span:
        out[j] = jump if (xyz[0, j] - x) ** 2 + (xyz[1, j] - y) ** 2 + (xyz[2, j] - z) ** 2 <= same else 0.0
    if several:
        for j in span:
            touching = (xyz[0, j] - x) ** 2 + (xyz[1, j] - y) ** 2 + (xyz[2, j] - z) ** 2 <= same
            out[j] = model.nuggets[own, places.variables[j]] if touching else 0.0
    for s in range(len(model.kinds)):
        a, b, c, d = (
            model.metrics[s, 0, 0],
            model.metrics[s, 0, 1],
            model.metrics[s, 1, 0],
            model.metrics[s, 1, 1],
        )
        e = model.metrics[s, 2, 2]
        for j in span:
            east, north = xyz[0, j] - x, xyz[1, j] - y
            work[j] = (a * east + b * north) ** 2 + (c * east + d * north) ** 2 + (e * (xyz[2, j] - z)) ** 2
        _correlate(model.kinds[s], model.tables[s], work, start, stop)
        if several:
            for j in span:
                out[j] += model.sills[s, own, places.variables[j]] * work[j]
        else:
            sill = model.sills[s, 0, 0]
            for j in span:
                out[j] += sill * work[j]


@kernel(reorder=True, inner=True, inline=True)
def _correlate(kind: int, table: Floats, squares: Floats, start: int, stop: int) -> None:
    """Replace squared distances, in units of the range, with correlations."""
    span = range(np.uint64(start), np.uint64(stop))
    if kind == POLYNOMIAL:
        a, b, c = table[0, 0], table[0, 1], table[0, 2]
        for j in span:
            q = squares[j]
            squares[j] = 1 - np.sqrt(q) * (a + q * (b + q * c)) if q < 1 else 0.0
        return
    if kind != TABLE:
        evaluate_directly(kind, table[0, 0], squares, start, stop)
        return
    for j in span:
        q = squares[j]
        bits = np.float64(min(max(q, SMALLEST), LARGEST)).view(np.int64)
        row = np.uint64((bits >> ROW_SHIFT) - FIRST_ROW)
        u = (bits & ((1 << ROW_SHIFT) - 1)) * 2.0 ** (1 - ROW_SHIFT) - 1
        value = table[row, TERMS - 1]
        for term in range(TERMS - 2, -1, -1):
            value = value * u + table[row, term]
        squares[j] = value if q > 0 else 1.0


@kernel(inner=True)
def evaluate_directly(kind: int, exponent: float, squares: Floats, start: int, stop: int) -> None:
    """The same for families that no table can hold, because they have a kink or never die out."""
    for j in range(np.uint64(start), np.uint64(stop)):
        h = np.sqrt(squares[j])
        if kind == CIRCULAR:
            squares[j] = 2 / np.pi * (np.arccos(h) - h * np.sqrt(1 - h * h)) if h < 1 else 0.0
        elif kind == PERIODIC:
            squares[j] = np.cos(2 * np.pi * h)
        elif kind == POWER:
            squares[j] = -h if exponent == 1 else -(h**exponent)
        else:
            squares[j] = -np.log1p(h)


@kernel(inner=True, inline=True)
def unbounded(model: Covariance) -> bool:
    found = False
    for s in range(len(model.kinds)):
        found |= model.kinds[s] >= UNBOUNDED
    return found


@kernel(inner=True)
def increment_shifts(first: Floats, count: int, width: int, shifts: Floats) -> None:
    """The shifts of `to_increments`, from the first sample's row: `count` samples, then targets."""
    level = 0.0
    for j in range(count if count > 1 else width):
        level = max(level, abs(first[0] - first[j]))
    for j in range(count):
        shifts[j] = (first[0] + (level if level > 0 else 1.0)) / 2 - first[j]


@kernel
def covariance_matrix(model: Covariance, rows: Places, columns: Places) -> Floats:
    """The covariances between two sets of places."""
    count = columns.xyz.shape[1]
    out, work = np.empty((rows.xyz.shape[1], count)), np.empty(count)
    for i in range(len(out)):
        covariance_row(model, rows, i, columns, integer(0), count, truth(True), out[i], work)
    return out
