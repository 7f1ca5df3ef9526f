"""Sums of cosine waves. Phases are in turns, and no value depends on which others are computed with it."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.product_kernels import add_product
from gpdgeo.core.random_kernels import random_bits, random_uniform

# sin(2πt) / t as a polynomial in t², right to 1e-13 within a quarter turn.
_SINE = tuple((-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_POINTS, _WAVES, _COLUMNS = 256, 64, 16


@kernel(inline=True)
def _fraction(turns: float) -> float:
    return turns - np.rint(turns)


@kernel(inline=True)
def _cosine(turns: float) -> float:
    """Unlike the C library's, this one vectorizes."""
    t = 0.25 - abs(_fraction(turns))
    s, c = t * t, _SINE
    high = (((c[0] * s + c[1]) * s + c[2]) * s + c[3]) * s + c[4]
    return t * ((((high * s + c[5]) * s + c[6]) * s + c[7]) * s + c[8])


@kernel
def sum_at_points(waves: Floats, x: Floats, y: Floats, z: Floats) -> Floats:
    """Each row of `waves` is a frequency's three parts, a phase and an amplitude."""
    out = np.zeros(len(x))
    for start in range(0, len(x), _POINTS):
        end = start + _POINTS
        sums, east, north, up = out[start:end], x[start:end], y[start:end], z[start:end]
        for k in range(len(waves)):
            u, v, w, phase, amplitude = waves[k, 0], waves[k, 1], waves[k, 2], waves[k, 3], waves[k, 4]
            for i in range(len(sums)):
                # Whole turns are dropped axis by axis, so that the products round as they do on a grid.
                turns = _fraction(u * east[i]) + _fraction(v * north[i]) + _fraction(w * up[i])
                sums[i] += amplitude * _cosine(turns + phase)
    return out


@kernel
def sum_on_grid(waves: Floats, x: Floats, y: Floats) -> Floats:
    """The same on a plane grid, as a matrix product: cos(a + b) = cos a cos b − sin a sin b."""
    # Whole strips only, since the product rounds leftover columns differently.
    strips = -(-len(x) // _COLUMNS)
    east = np.zeros(strips * _COLUMNS)
    for j in range(len(x)):
        east[j] = x[j]
    out = np.zeros((strips, len(y), _COLUMNS))
    for start in range(0, len(waves), _WAVES):
        some = waves[start : start + _WAVES]
        count = len(some)
        v, phase, amplitude = some[:, 1].copy(), some[:, 3].copy(), some[:, 4].copy()
        left, right = np.empty((len(y), 2 * count)), np.empty((2 * count, _COLUMNS))
        for i in range(len(y)):
            north, cosines, sines = y[i], left[i, :count], left[i, count:]
            for k in range(count):
                turns = _fraction(v[k] * north) + phase[k]
                cosines[k] = amplitude[k] * _cosine(turns)
                sines[k] = amplitude[k] * _cosine(turns + 0.25)
        for strip in range(strips):
            places = east[strip * _COLUMNS : (strip + 1) * _COLUMNS]
            for k in range(count):
                u, cosines, sines = some[k, 0], right[k], right[count + k]
                for j in range(len(places)):
                    turns = _fraction(u * places[j])
                    cosines[j] = _cosine(turns)
                    sines[j] = _cosine(turns - 0.25)
            add_product(out[strip], left, right, 1.0)
    cells = np.empty((len(y), len(x)))
    for i in range(len(y)):
        for j in range(len(x)):
            cells[i, j] = out[j // _COLUMNS, i, j % _COLUMNS]
    return cells


@kernel
def white_noise(stream: np.uint64, keys: Ints) -> Floats:
    """A standard normal number for each key, by Box and Muller's method."""
    out = np.empty(len(keys))
    for i in range(len(keys)):
        own = random_bits(stream, keys[i])
        out[i] = math.sqrt(-2 * math.log(1 - random_uniform(own, 0))) * _cosine(random_uniform(own, 1))
    return out


@kernel
def mix_keys(first: Ints, second: Ints) -> Ints:
    out = np.empty(len(first), np.int64)
    for i in range(len(first)):
        out[i] = np.int64(random_bits(random_bits(np.uint64(0), first[i]), second[i]))
    return out
