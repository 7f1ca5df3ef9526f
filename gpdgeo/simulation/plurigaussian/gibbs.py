"""Latent values at the samples: a Gaussian vector, given that each lies between its class's thresholds.

Redrawing one sample at a time hardly moves a smooth field, since its neighbors pin it. This sampler moves
along the columns of a Cholesky factor of the approximate posterior instead: from broad swells to single
samples, nearly independent of each other, and flat where the data leave no room. The approximation
chooses only the directions. Each step is drawn from the true conditional distribution.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.scheduler import run_tasks, single_blas_thread
from gpdgeo.simulation.plurigaussian.gibbs_kernels import sweep
from gpdgeo.variogram.covariance import places
from gpdgeo.variogram.covariance_kernels import Covariance, covariance_matrix

JITTER = 1e-6
"""Added to the variance of each sample, so that a smooth model can be solved."""
SWEEPS = 60
"""Chains forget their start in about ten."""
_BLOCK = 256
_ROUNDS = 25
_NEGLIGIBLE = 1e-4
_FAR = 40.0


@dataclass(frozen=True, eq=False)
class Sampler:
    """Independent chains for one field. Its arrays are in `order`."""

    order: Ints
    factor: sparse.csc_array
    stiffness: Floats
    low: Floats
    high: Floats
    start: Floats
    scores: Floats

    @classmethod
    def prepare(cls, model: Covariance, points: Floats, low: Floats, high: Floats) -> Sampler:
        order = _coarse_to_fine(points)
        points, low, high = points[order], np.maximum(low[order], -_FAR), np.minimum(high[order], _FAR)
        stiffness, pull = _approximate_by_blocks(model, points, low, high)
        with single_blas_thread():
            dense = _posterior_factor(_covariance(model, points[::-1]), stiffness[::-1])
            center = dense @ (pull @ dense)
        for i, row in enumerate(dense):
            row[np.abs(row) < _NEGLIGIBLE * row[i]] = 0
        factor = sparse.csc_array(dense)
        margin = 1e-3 * np.minimum(high - low, 1)
        start = np.clip(center, low + margin, high - margin)
        scores = linalg.solve_triangular(dense, start, lower=True, check_finite=False)
        return cls(order, factor, stiffness, low, high, start, scores)

    def draw(self, key: np.uint64, sweeps: int = SWEEPS) -> Floats:
        """The end of one chain, in the order of the points."""
        values, scores, factor = self.start.copy(), self.scores.copy(), self.factor
        bounds = (self.stiffness, self.low, self.high)
        sweep(factor.indptr, factor.indices, factor.data, *bounds, values, scores, sweeps, key)
        return values[np.argsort(self.order)]


def _covariance(model: Covariance, points: Floats) -> Floats:
    matrix = covariance_matrix(model, places(points), places(points))
    matrix[np.diag_indices_from(matrix)] += JITTER
    return matrix


def _posterior_factor(covariance: Floats, stiffness: Floats) -> Floats:
    """The lower factor of (C⁻¹ + D)⁻¹, in the reverse of the order given. It overwrites C."""
    upper = linalg.cholesky(covariance.T, overwrite_a=True, check_finite=False)
    precision = linalg.lapack.dpotri(upper, overwrite_c=True)[0]
    precision[np.diag_indices_from(precision)] += stiffness
    upper = linalg.cholesky(precision, overwrite_a=True, check_finite=False)
    return np.ascontiguousarray(linalg.lapack.dtrtri(upper, overwrite_c=True)[0][::-1, ::-1])


def _coarse_to_fine(points: Floats) -> Ints:
    """Each point is the farthest from those before it, which makes the factor nearly sparse."""
    order, gaps = np.zeros(len(points), np.int64), np.full(len(points), np.inf)
    axes = np.ascontiguousarray(points.T)
    for i in range(1, len(points)):
        np.minimum(gaps, np.square(axes - axes[:, order[i - 1], None]).sum(axis=0), out=gaps)
        gaps[order[i - 1]] = -1
        order[i] = gaps.argmax()
    return order


def _approximate_by_blocks(model: Covariance, points: Floats, low: Floats, high: Floats) -> Floats:
    """`_approximate` for blocks of nearby samples, each with a fringe of others."""
    order, terms = spatial_order(points), np.empty((2, len(points)))
    tree, size = KDTree(points), len(points) if len(points) <= 2 * _BLOCK else _BLOCK

    def approximate(start: int) -> None:
        own = order[start : start + size]
        rows = np.union1d(own, tree.query(points[own], k=min(24, len(points)))[1])
        found = _approximate(_covariance(model, points[rows]), low[rows], high[rows])
        terms[:, own] = found[:, np.searchsorted(rows, own)]

    run_tasks(approximate, range(0, len(points), size), "Preparing the sampler")
    return terms


def _approximate(covariance: Floats, low: Floats, high: Floats) -> Floats:
    """Expectation propagation: each pair of bounds as a Gaussian's precision, and that times its mean."""
    terms = np.zeros((2, len(low)))
    for _ in range(_ROUNDS):
        stiffness, pull = terms
        root = np.sqrt(stiffness)[:, None]
        lower = linalg.cholesky(np.eye(len(low)) + root * covariance * root.T, lower=True, check_finite=False)
        explained = linalg.solve_triangular(lower, root * covariance, lower=True, check_finite=False)
        variance = np.maximum(np.diag(covariance) - np.square(explained).sum(axis=0), 1e-12)
        mean = covariance @ pull - (explained @ pull) @ explained
        # What the other samples say of each one.
        precision = np.maximum(1 / variance - stiffness, 0.5)
        center, scale = (mean / variance - pull) / precision, precision**-0.5
        shift, shrink = _truncated_moments((low - center) / scale, (high - center) / scale)
        added = np.minimum(precision * (1 / shrink - 1), 1e8)
        pulled = (center + scale * shift) * (precision + added) - center * precision
        terms += 0.4 * (np.array([added, pulled]) - terms)
    return terms


def _truncated_moments(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of a standard normal between bounds."""
    sign = np.where(low + high > 0, -1.0, 1.0)  # The lower tail is the accurate one.
    a, b = np.sort([sign * low, sign * high], axis=0)
    below_a, below_b = special.log_ndtr(a), special.log_ndtr(b)
    mass = below_b + np.log(-np.expm1(np.minimum(below_a - below_b, -1e-300)))
    at_a, at_b = (np.exp(-x * x / 2 - mass) / np.sqrt(2 * np.pi) for x in (a, b))
    mean = np.clip(at_a - at_b, a, b)
    return sign * mean, np.clip(1 + a * at_a - b * at_b - mean * mean, 1e-4, 1)
