"""What a stationary normal field would show by chance.

Autocorrelation alone makes a map look skewed and tilted, so tests for independent values would find
both nearly everywhere. These tests allow for it with an exponential covariance and a nugget, fitted by
REML to a few hundred sites.
"""

from __future__ import annotations

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from gpdgeo.core.arrays import Floats

MOST_SITES = 300
_RANGES = np.geomspace(0.015, 2, 8)  # As shares of the longest distance.
_NUGGETS = np.array([1e-4, 0.01, 0.03, 0.07, 0.15, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1])
_DRAWS = 400


def trimmed_skewness(values: Floats) -> Floats:
    """Skewness down the first axis without the outer 1%, and at least two, at each end."""
    cut = max(2, len(values) // 100)
    inner = np.sort(values, axis=0)[cut:-cut]
    inner = inner - inner.mean(axis=0)
    return np.mean((inner / np.maximum(inner.std(axis=0), 1e-300)) ** 3, axis=0)


class Chance:
    """Tests for values at fixed sites."""

    def __init__(self, points: Floats) -> None:
        distances = cdist(points, points)
        self._plane = (points - points.mean(axis=0))[:, :2] / distances.max()
        # With the eigenvectors of each range at hand, any nugget costs only a rescaling.
        self._bases = [np.linalg.eigh(np.exp(-distances / (share * distances.max()))) for share in _RANGES]

    def skewness_error(self, values: Floats, rng: np.random.Generator) -> float:
        """The standard deviation of `trimmed_skewness` among normal fields as correlated as these values."""
        scores = stats.norm.ppf(stats.rankdata(values) / (len(values) + 1))
        _, variances, vectors = self._fit(scores, self._design(0))
        fields = (vectors * np.sqrt(variances)) @ rng.standard_normal((len(values), _DRAWS))
        return float(trimmed_skewness(fields).std())

    def trend_p_value(self, values: Floats, degree: int, *, beyond: int = 0) -> float:
        """The F test, by generalized least squares, of a polynomial against one of degree `beyond`."""
        full, reduced = self._design(degree), self._design(beyond)
        extra, free = full.shape[1] - reduced.shape[1], len(values) - full.shape[1]
        if not extra or np.ptp(values) == 0:
            return 1.0
        values = (values - values.mean()) / values.std()
        _, variances, vectors = self._fit(values, full)
        whiten = (vectors / np.sqrt(variances)).T
        large, small = (_least_squares(whiten @ design, whiten @ values)[0] for design in (reduced, full))
        return float(stats.f.sf((large - small) / extra / (small / free), extra, free))

    def _design(self, degree: int) -> Floats:
        """An orthonormal basis of the polynomials, which on a transect has fewer terms."""
        x, y = self._plane.T
        terms = np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
        basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
        return basis[:, sizes > 1e-8 * sizes[0]]

    def _fit(self, values: Floats, design: Floats) -> tuple[float, Floats, Floats]:
        """The least deviance, and the eigenvalues and eigenvectors of the correlation that has it."""
        fits, free = [], len(values) - design.shape[1]
        for spectrum, vectors in self._bases:
            turned, terms = vectors.T @ values, vectors.T @ design
            for nugget in _NUGGETS:
                variances = nugget + (1 - nugget) * np.maximum(spectrum, 0)
                root = np.sqrt(variances)
                squares, volume = _least_squares(terms / root[:, None], turned / root)
                fits.append((free * np.log(squares) + np.log(variances).sum() + volume, variances, vectors))
        return min(fits, key=lambda fit: fit[0])


def _least_squares(design: Floats, values: Floats) -> tuple[float, float]:
    """The residual sum of squares, and the log determinant of the normal equations."""
    normal = design.T @ design
    residuals = values - design @ np.linalg.solve(normal, design.T @ values)
    return max(float(residuals @ residuals), 1e-20), float(np.linalg.slogdet(normal)[1])
