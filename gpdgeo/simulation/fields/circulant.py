"""Exact fields on a plane grid, by circulant embedding (Wood and Chan 1994; Dietrich and Newsam 1997).

The grid is a corner of a larger one that wraps around, whose covariance matrix the FFT makes diagonal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gpdgeo.core.arrays import Floats
from gpdgeo.core.grid import Grid
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import generator
from gpdgeo.simulation.fields.waves import continuous_parts
from gpdgeo.variogram.models import Model, Structure

_ROUNDING = 1e-10
"""The share of the sill by which a covariance may be off, and still count as exact."""
_NEGLIGIBLE = 1e-14
_MOST_CELLS = 1 << 26
_MOST_PADDED_CELLS = 1 << 22
_GROWTH, _TRIES = 1.5, 10
_ROWS = 128

Shape = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Embedding:
    """The square root of a model's covariance matrix on a grid."""

    shape: Shape
    padded: Shape
    roots: Floats
    """Of the eigenvalues, laid out as by `rfft2`."""

    def field(self, seed: int, realization: int) -> Floats:
        waves = fft.rfft2(generator(seed, "circulant field", realization).standard_normal(self.padded))
        waves *= self.roots
        rows, columns = self.shape
        kept = fft.ifft(waves, axis=0, overwrite_x=True)[:rows]
        return np.asarray(fft.irfft(kept, self.padded[1], axis=1)[:, :columns])


def embed(model: Model, grid: Grid) -> Embedding | str:
    """The least padding that leaves no eigenvalue negative, or else why there is none."""
    parts = continuous_parts(model)
    zonal = [part for part in parts if part.zonal is not None]
    reason = "the grid is too large to pad in memory"
    for padded in _paddings(parts, grid):
        eigenvalues = fft.rfft2(_covariances(parts, grid, padded)).real + model.nugget
        # Dropping the negative ones changes no covariance by more than their mean. Half are stored.
        if -2 * np.minimum(eigenvalues, 0).sum() / math.prod(padded) <= _ROUNDING * model.sill:
            return Embedding(grid.shape, padded, np.sqrt(np.maximum(eigenvalues, 0)))
        if endless := [part for part in zonal if (part.zonal or 0) % 90 or math.isinf(part._reach())]:
            return f"{endless[0]._term(4)} never dies out, however far the grid is padded"
        reason = f"the model's range is too long for it, even padded to {padded[0]:,} × {padded[1]:,} cells"
    return reason


def _paddings(parts: list[Structure], grid: Grid) -> Iterator[Shape]:
    """Ever larger grids to try. The first holds every lag of the grid that has a covariance."""
    sides, cell = np.array(grid.shape), grid.resolution[::-1]
    reach = np.max([(0, 0), *(_extent(part) for part in parts if part.zonal is None)], axis=0) / cell + 1
    zonal = any(part.zonal is not None for part in parts)
    padded = sides + (sides if zonal else np.minimum(sides, reach))
    for _ in range(_TRIES):
        rows, columns = (fft.next_fast_len(math.ceil(side), real=True) for side in padded)
        if rows * columns > min(max(_MOST_PADDED_CELLS, 10 * grid.size), _MOST_CELLS):
            return
        yield rows, columns
        # The side that spans the fewest ranges grows first.
        padded = np.maximum(padded, _GROWTH * reach * (np.array([rows, columns]) / reach).min())


def _horizon(part: Structure) -> float:
    """The distance, in ranges, beyond which a structure's correlation is lost in rounding."""
    h = np.geomspace(1, 128, 71)
    felt = np.flatnonzero(np.abs(part.correlation(h)) > _NEGLIGIBLE)
    return 1.0 if not len(felt) else math.inf if felt[-1] == len(h) - 1 else float(h[felt[-1] + 1])


def _extent(part: Structure) -> tuple[float, float]:
    """How far north and how far east a structure's correlation is felt."""
    east, north = _horizon(part) * np.linalg.norm(np.linalg.inv(part._metric()[:2, :2]), axis=1)
    return north, east


def _covariances(parts: list[Structure], grid: Grid, padded: Shape) -> Floats:
    """Between the first cell and all others, the shorter way around."""
    (rows, columns), (width, height) = padded, grid.resolution
    east = ((np.arange(columns) + columns // 2) % columns - columns // 2) * width
    values, half = np.zeros(padded), rows // 2 + 1
    shapes = [(part, part._metric(), _horizon(part)) for part in parts]

    def fill(top: int) -> None:
        block = values[top : min(top + _ROWS, half)]
        north = -height * np.arange(top, top + len(block))[:, None]
        for part, metric, horizon in shapes:
            h = np.sqrt(sum((axis[0] * east + axis[1] * north) ** 2 for axis in metric[:2]))
            near = h < horizon
            block[near] += part.psill * part.correlation(h[near])

    run_tasks(fill, range(0, half, _ROWS), "Embedding")
    values[half:] = values[rows - np.arange(half, rows)][:, -np.arange(columns)]
    return values
