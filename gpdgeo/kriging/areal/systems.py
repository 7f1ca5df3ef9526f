"""Kriging systems whose samples are polygons. The engine's `finish_batch` completes them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.scheduler import run_tasks, single_blas_thread
from gpdgeo.kriging.areal.areas import Areas
from gpdgeo.kriging.areal.kernels import block_pairs, point_pairs, whiten
from gpdgeo.kriging.areal.overlay import cut_target
from gpdgeo.kriging.engine import make_targets
from gpdgeo.kriging.global_kernels import finish_batch
from gpdgeo.kriging.supports import Supports
from gpdgeo.kriging.system_kernels import Estimates, Targets
from gpdgeo.variogram.covariance import is_bounded, to_increments
from gpdgeo.variogram.covariance_kernels import Covariance
from gpdgeo.variogram.trend import Trend

_BATCH = 2048
_SMALLEST_PIVOT = 1e-12


class System(NamedTuple):
    """Some polygons, with the Cholesky factor of their covariance and their whitened data."""

    members: Ints
    factor: Floats
    data: Floats
    shared: Floats
    shifts: Floats | float
    """For an unbounded model, those of `to_increments`."""


def as_blocks(supports: Supports, xy: Floats, trend: Trend) -> Targets:
    """Blocks as kernels take them, given the map coordinates of their pieces."""
    wanted = np.ones(len(supports.starts) - 1, dtype=bool)
    return make_targets(supports.mean(supports.points), supports.mean(trend.design(xy)), wanted, supports)


@dataclass(frozen=True, eq=False)
class ArealSolver:
    """Polygons and a model, ready to predict. Its results are rows of prediction, variance and a flag.

    All points in a polygon share that polygon's neighbors, which is what makes them average to its value.
    """

    areas: Areas
    blocks: Targets
    model: Covariance
    trend: Trend
    offset: float
    noise: Floats
    count: int | None
    """The size of a neighborhood; None for all polygons."""
    pieces: int
    variance_scale: float
    _known: dict[int, float] = field(default_factory=dict)
    """The covariances of the pairs that were needed so far."""
    _prepared: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.count is None:
            self._prepared["system"] = self._factorize(np.arange(len(self.areas)))
            return
        centers = self.areas.samples.points
        self._prepared["neighbors"] = NeighborSearch(centers).nearest(centers, self.count)
        self._prepared["pieces"] = KDTree(self.blocks.support.xyz.T)
        self._system(np.array([0]))  # The smallest polygon is the likeliest to fail, and should do so now.

    def __dask_tokenize__(self) -> Any:
        data = self.areas.samples.values, self.offset, self.noise, self.variance_scale
        return tuple(self.blocks), tuple(self.model), self.areas.bounds, self.count, data

    def at_points(self, xy: Floats, holders: Ints) -> Floats:
        """Estimates at points, given the polygon that holds each."""
        points, out = self.areas.samples.space.embed(xy), np.empty((len(xy), 3))
        for home, rows in self._by_home(points, holders):
            system = self._system(np.array([home]))
            for batch in np.split(rows, range(_BATCH, len(rows), _BATCH)):
                targets = make_targets(points[batch], self.trend.design(xy[batch]), np.ones(len(batch), bool))
                covariances = point_pairs(self.model, targets, self.blocks, system.members)
                out[batch] = self._finish(system, covariances, targets)
        return out

    def over_shape(self, shape: Any) -> Floats:
        """The estimate of the mean over a shape, from the neighbors of all polygons that it lies in."""
        supports, xy = cut_target(shape, self.areas, self.pieces)
        target = as_blocks(supports, xy, self.trend)
        homes = [home for home, _ in self._by_home(supports.points, self.areas.locate(xy))]
        system = self._system(np.array(homes))
        covariances = block_pairs(self.model, target, 0 * system.members, self.blocks, system.members)
        return np.asarray(self._finish(system, covariances[None], target)[0])

    def true_mean(self, polygon: int) -> float:
        """A polygon's value, or its kriged mean if that value has a measurement error."""
        if not self.noise[polygon]:
            return float(self.areas.samples.values[polygon])
        return float(self.over_shape(self.areas.shapes[polygon])[0])

    def _by_home(self, points: Floats, holders: Ints) -> Iterator[tuple[int, Ints]]:
        """Points by the polygon whose neighbors they use: the one that holds them, or else the nearest."""
        homes = np.zeros_like(holders) if self.count is None else holders.copy()
        if (outside := homes < 0).any():
            nearest = self._prepared["pieces"].query(points[outside])[1]
            homes[outside] = np.searchsorted(self.blocks.starts, nearest, side="right") - 1
        order = np.argsort(homes, kind="stable")
        distinct, starts = np.unique(homes[order], return_index=True)
        return zip(distinct.tolist(), np.split(order, starts)[1:], strict=True)

    def _system(self, homes: Ints) -> System:
        system: System | None = self._prepared.get("system")
        return system or self._factorize(np.union1d(homes, self._prepared["neighbors"][homes]))

    def _factorize(self, members: Ints) -> System:
        matrix = self._covariances(members) + np.diag(self.noise[members])
        shifts = 0.0 if is_bounded(self.model) else to_increments(matrix, float(self.model.sills.sum()))
        with single_blas_thread():
            factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed or (factor.diagonal() ** 2 < _SMALLEST_PIVOT * matrix.diagonal()).any():
            raise InputError(
                "the model gives these polygons a covariance matrix that cannot be solved: it is too smooth "
                "for them. Use an exponential or spherical model, or give a measurement_error."
            )
        factor, design = np.ascontiguousarray(factor), self.blocks.design[members]
        data = np.ascontiguousarray(np.vstack([design.T, self.areas.samples.values[members] - self.offset]))
        whiten(factor, data)
        return System(members, factor, data, (data[:-1, None] * data).sum(axis=2), shifts)

    def _covariances(self, members: Ints) -> Floats:
        """The covariance matrix of some polygons."""
        matrix = np.zeros((len(members), len(members)))
        if self.count is None:

            def fill(i: int) -> None:
                matrix[i, : i + 1] = matrix[: i + 1, i] = self._pairs(np.full(i + 1, i), members[: i + 1])

            run_tasks(fill, range(len(members)), "Covariances")
            return matrix
        lower = np.tril_indices(len(members))
        first, second = members[lower[0]], members[lower[1]]
        keys = first * len(self.areas) + second
        values = np.array([self._known.get(key, np.nan) for key in keys.tolist()])
        new = np.isnan(values)
        values[new] = self._pairs(first[new], second[new])
        self._known.update(zip(keys[new].tolist(), values[new].tolist(), strict=True))
        matrix[lower] = matrix.T[lower] = values
        return matrix

    def _pairs(self, first: Ints, second: Ints) -> Floats:
        return block_pairs(self.model, self.blocks, first, self.blocks, second)

    def _finish(self, system: System, covariances: Floats, targets: Targets) -> Floats:
        count = len(covariances)
        out = Estimates(np.empty((count, 1)), np.empty(count), np.zeros(count, dtype=bool))
        covariances += system.shifts
        whiten(system.factor, covariances)
        finish_batch(self.model, covariances, system.data, system.shared, targets, np.arange(count), out)
        return np.column_stack(
            [out.predictions[:, 0] + self.offset, out.variances * self.variance_scale, out.reduced]
        )
