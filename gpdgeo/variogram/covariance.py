"""Turning a model into the arrays that kernels evaluate."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.variogram import covariance_kernels as kernels
from gpdgeo.variogram.covariance_kernels import Covariance, Places
from gpdgeo.variogram.models import Model, Structure

_PIECES = (kernels.HIGHEST_OCTAVE - kernels.LOWEST_OCTAVE) << kernels.PIECE_BITS


def compile_model(model: Model, coincidence: float = 0.0) -> Covariance:
    """The covariance of one variable."""
    return compile_structures(model.structures, [[[part.psill]] for part in model.structures], coincidence)


def compile_structures(
    structures: Sequence[Structure], sills: Sequence[object], coincidence: float = 0.0
) -> Covariance:
    """The covariance of several variables: each structure's shape, times its own matrix of sills."""
    matrices = np.array(sills, dtype=np.float64)
    spatial = np.array([part.range > 0 for part in structures])
    parts = [part for part in structures if part.range > 0]
    tabulated = any(part.polynomial is None for part in parts)
    tables = np.zeros((len(parts), _PIECES if tabulated else 1, kernels.TERMS))
    for table, part in zip(tables, parts, strict=True):
        if part.polynomial is None:
            table[:] = _tabulate(dataclasses.replace(part, psill=1, range=1, azimuth=0, ratio=1))
        else:
            table[0, :3] = part.polynomial
    return Covariance(
        kinds=np.array(
            [kernels.TABLE if p.polynomial is None else kernels.POLYNOMIAL for p in parts], np.int64
        ),
        metrics=np.array([part.metric() for part in parts]).reshape(-1, 3, 3),
        tables=tables,
        sills=matrices[spatial],
        nuggets=matrices[~spatial].sum(axis=0),
        coincidence=float(coincidence),
    )


def places(points: Floats, variables: Ints | None = None) -> Places:
    """Points (n, 3) as kernels take them. Without `variables`, all belong to the first."""
    kinds = np.zeros(len(points), np.int64) if variables is None else np.array(variables, np.int64)
    return Places(np.array(points.T, dtype=np.float64, order="C"), kinds)


def variances(model: Covariance) -> Floats:
    """Each variable's covariance with itself at one place."""
    return np.diag(model.sills.sum(axis=0) + model.nuggets)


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
