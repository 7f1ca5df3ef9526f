"""Turning a model into the arrays that kernels evaluate."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.variogram import covariance_kernels as kernels
from gpdgeo.variogram.covariance_kernels import Covariance, Places
from gpdgeo.variogram.families import Circular, Logarithmic, Periodic
from gpdgeo.variogram.models import Model, Structure

_PIECES = (kernels.HIGHEST_OCTAVE - kernels.LOWEST_OCTAVE) << kernels.PIECE_BITS


def compile_model(model: Model, coincidence: float = 0.0) -> Covariance:
    """The covariance of one variable. That of an unbounded model needs `to_increments`."""
    return compile_structures(model.structures, [[[part.psill]] for part in model.structures], coincidence)


def compile_structures(
    structures: Sequence[Structure], sills: Sequence[object], coincidence: float = 0.0
) -> Covariance:
    """The covariance of several variables: each structure's shape, times its own matrix of sills."""
    matrices = np.array(sills, dtype=np.float64)
    spatial = np.array([part._length > 0 for part in structures])
    parts = [part for part in structures if part._length > 0]
    kinds = [_kind(part) for part in parts]
    tables = np.zeros((len(parts), _PIECES if kernels.TABLE in kinds else 1, kernels.TERMS))
    for table, part, kind in zip(tables, parts, kinds, strict=True):
        if kind == kernels.TABLE:
            table[:] = _tabulate(dataclasses.replace(part, psill=1, range=1, azimuth=0, ratio=1, zonal=None))
        elif kind == kernels.POLYNOMIAL:
            table[0, :3] = part._polynomial
        elif kind == kernels.POWER:
            table[0, 0] = part.range or 1.0
    return Covariance(
        kinds=np.array(kinds, np.int64),
        metrics=np.array([part._metric() for part in parts]).reshape(-1, 3, 3),
        tables=tables,
        sills=matrices[spatial],
        nuggets=(matrices * np.reshape([part._jump for part in structures], (-1, 1, 1))).sum(axis=0),
        coincidence=float(coincidence),
    )


def places(points: Floats, variables: Ints | None = None) -> Places:
    """Points (n, 3) as kernels take them. Without `variables`, all belong to the first."""
    kinds = np.zeros(len(points), np.int64) if variables is None else np.array(variables, np.int64)
    return Places(np.array(points.T, dtype=np.float64, order="C"), kinds)


def variances(model: Covariance) -> Floats:
    """Each variable's covariance with itself at one place."""
    return np.diag(model.sills[model.kinds < kernels.UNBOUNDED].sum(axis=0) + model.nuggets)


def is_bounded(model: Covariance) -> bool:
    return bool((model.kinds < kernels.UNBOUNDED).all())


def to_increments(matrix: Floats, fallback: float = 1.0) -> Floats:
    """Make the matrix of an unbounded model positive definite, in place. Returns the shifts g that did it.

    Weights that add up to 1 cannot tell Cᵢⱼ from Cᵢⱼ + gᵢ + gⱼ. These shifts give the covariance of the
    differences from the first sample, plus a constant of their size, or `fallback` if there are none.
    A target's covariances take the samples' shifts alone, so it may lie at any distance.
    """
    level = np.abs(matrix[0, 0] - matrix[0]).max() or fallback
    shifts = (matrix[0, 0] + level) / 2 - matrix[0]
    matrix += shifts
    matrix += shifts[:, None]
    return np.asarray(shifts)


def _kind(part: Structure) -> int:
    special = {Circular: kernels.CIRCULAR, Periodic: kernels.PERIODIC, Logarithmic: kernels.LOGARITHMIC}
    usual = kernels.TABLE if part._polynomial is None else kernels.POLYNOMIAL
    return special.get(type(part), usual if part.bounded else kernels.POWER)


@functools.lru_cache(maxsize=32)
def _tabulate(unit: Structure) -> Floats:
    """Interpolate a correlation at Chebyshev nodes, piece by piece in h², to about 1e-14.

    Pieces shrink toward zero, where rough families are not polynomials. This makes a Matérn of any
    smoothness as quick as an exponential.
    """
    nodes = np.cos(np.pi * (np.arange(kernels.TERMS) + 0.5) / kernels.TERMS)
    octave, piece = np.divmod(np.arange(_PIECES), 1 << kernels.PIECE_BITS)
    within = (piece + (nodes[:, None] + 1) / 2) / (1 << kernels.PIECE_BITS)
    values = unit.correlation(np.sqrt(2.0 ** (octave + kernels.LOWEST_OCTAVE) * (1 + within)))
    values[values < 1e-30] = 0  # Products of such numbers end as subnormals, which are slow.
    return np.linalg.solve(np.vander(nodes, increasing=True), values).T
