"""The three statistics, their moments and their classes, from sums over each unit's neighbors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from gpdgeo.autocorrelation.local.clusters import Cluster, quadrant
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.errors import warn
from gpdgeo.core.results import Alternative

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Population:
    """All the values that take part."""

    n: int
    offset: float
    """The mean, in standard deviations."""
    skewness: float
    kurtosis: float

    def warn_unless_normal(self, name: str) -> None:
        if abs(self.skewness) > 0.5 or abs(self.kurtosis - 3) > 1.5:
            warn(
                f"{name!r} is far from normal (skewness {self.skewness:.2g}, kurtosis {self.kurtosis:.2g}), "
                "so analytic p-values may show clusters that are chance. "
                "Pass permutations=999, or transform the values."
            )


class Neighborhoods(NamedTuple):
    """Each unit's standard score, and sums over its neighbors with the weights as they were given."""

    score: Floats
    weight: Floats
    weight_squares: Floats
    heaviest: Floats
    lag: Floats
    """The weighted sum of the neighbors' scores."""
    contrast: Floats
    """The weighted sum of their squared differences from the unit's score."""


class Moments(NamedTuple):
    statistic: Floats
    expected: Floats
    variance: Floats


class Statistic(ABC):
    method: str
    title: str
    squared = False
    """Whether it follows `contrast` rather than `lag`."""
    sign = 1

    @abstractmethod
    def moments(self, around: Neighborhoods, population: Population, standardize: bool) -> Moments:
        """The statistic, and its mean and variance by chance."""

    @abstractmethod
    def classify(self, around: Neighborhoods, z: Floats, population: Population) -> Block:
        """The class that each unit has if it is significant."""

    def sense(self, scores: Floats) -> Floats:
        """1 where z rises with the neighbors' sum, -1 where it falls, 0 where it does not respond."""
        return np.full(scores.shape, float(self.sign))

    def evaluate(
        self, around: Neighborhoods, population: Population, standardize: bool
    ) -> tuple[Floats, Floats]:
        """The statistic and z. Both are NaN without neighbors, and z also if nothing can vary."""
        with np.errstate(divide="ignore", invalid="ignore"):
            statistic, expected, variance = self.moments(around, population, standardize)
            z = np.where(variance > 0, self.sign * (statistic - expected) / np.sqrt(variance), np.nan)
        linked = around.weight > 0
        return np.where(linked, statistic, np.nan), np.where(linked, z, np.nan)

    def clusters(self, around: Neighborhoods, z: Floats, population: Population, significant: Block) -> Block:
        """The class code of each unit."""
        codes = self.classify(around, z, population) * significant  # NOT_SIGNIFICANT is 0.
        untested = np.where(np.isnan(around.score), np.uint8(Cluster.UNDEFINED), np.uint8(Cluster.ISOLATED))
        return np.where(around.weight > 0, codes, untested).astype(np.uint8)

    def analytic_p(
        self, around: Neighborhoods, z: Floats, population: Population, alternative: Alternative
    ) -> Floats:
        upward = z > 0 if alternative == "two-sided" else np.full(z.shape, alternative == "greater")
        with np.errstate(divide="ignore", invalid="ignore"):
            p = self._tail(around, z, population, upward) * (2 if alternative == "two-sided" else 1)
        return np.where(around.weight > 0, np.fmin(p, 1), np.nan)

    def _tail(self, around: Neighborhoods, z: Floats, population: Population, upward: Block) -> Floats:
        # A product is several times as fast as a choice that follows no pattern.
        return special.ndtr(z * (1.0 - 2.0 * upward))


class _Moran(Statistic):
    method, title = "local_moran", "Local Moran's I"

    def moments(self, around: Neighborhoods, population: Population, standardize: bool) -> Moments:
        n, z = population.n, around.score
        mean, variance = _drawn_sum(around, n - 1, -z / (n - 1), (n - z * z) / (n - 1))
        factor = z * (np.abs(z) > _ROUNDING) / (around.weight if standardize else 1)
        return Moments(factor * around.lag, factor * mean, factor * factor * variance)

    def sense(self, scores: Floats) -> Floats:
        return np.sign(scores) * (np.abs(scores) > _ROUNDING)

    def classify(self, around: Neighborhoods, z: Floats, population: Population) -> Block:
        return quadrant(around.score > 0, around.lag > 0)


class _Geary(Statistic):
    method, title = "local_geary", "Local Geary's C"
    squared, sign = True, -1

    def moments(self, around: Neighborhoods, population: Population, standardize: bool) -> Moments:
        n, z = population.n, around.score
        square = z * z
        second = n * (1 + square)
        fourth = n * (population.kurtosis - 4 * z * population.skewness + square * (6 + square))
        mean, variance = _drawn_sum(around, n - 1, second / (n - 1), fourth / (n - 1))
        factor = (n - 1) / n / (around.weight if standardize else 1)
        return Moments(factor * around.contrast, factor * mean, factor * factor * variance)

    def classify(self, around: Neighborhoods, z: Floats, population: Population) -> Block:
        own = around.score * around.weight
        high = np.where(z > 0, own + around.lag > 0, own > around.lag)
        return quadrant(high, high == (z > 0))

    def _tail(self, around: Neighborhoods, z: Floats, population: Population, upward: Block) -> Floats:
        # A sum of a few squares is far from normal. A gamma curve has too thin a lower tail for it, and
        # a normal square root too thin an upper one, so the larger of their two p-values counts.
        statistic, mean, variance = self.moments(around, population, True)
        shape, scaled = mean * mean / variance, statistic * mean / variance
        gamma = np.empty(z.shape)
        gamma[upward] = special.gammainc(shape[upward], scaled[upward])
        gamma[~upward] = special.gammaincc(shape[~upward], scaled[~upward])
        root = 2 * (np.sqrt(scaled) - np.sqrt(np.maximum(shape - 0.25, 0)))
        return np.maximum(gamma, special.ndtr(np.where(upward, root, -root)))


class _GetisOrd(Statistic):
    method, title = "local_getis_ord", "Getis-Ord Gi*"

    def moments(self, around: Neighborhoods, population: Population, standardize: bool) -> Moments:
        weight, lag, variance = self._with_self(around, population.n)
        total = population.n * population.offset if abs(population.offset) > _ROUNDING else np.nan
        factor, mean = 1 / (total * (weight if standardize else 1)), weight * population.offset
        share = np.where(np.abs(mean + lag) > _ROUNDING * np.abs(mean), mean + lag, 0)
        return Moments(factor * share, factor * mean, factor * factor * variance)

    def evaluate(
        self, around: Neighborhoods, population: Population, standardize: bool
    ) -> tuple[Floats, Floats]:
        # Unlike the share of the total, z keeps its meaning when values are negative or sum to zero.
        _, lag, variance = self._with_self(around, population.n)
        z = lag / np.sqrt(np.where(variance > 0, variance, np.nan))
        return super().evaluate(around, population, standardize)[0], z

    def classify(self, around: Neighborhoods, z: Floats, population: Population) -> Block:
        neighbors_high = around.lag > -around.score * around.weight / (population.n - 1)
        return np.where(np.isnan(z), Cluster.NOT_SIGNIFICANT, quadrant(z > 0, neighbors_high))

    def _with_self(self, around: Neighborhoods, n: int) -> tuple[Floats, Floats, Floats]:
        own = around.heaviest
        whole = around._replace(weight=around.weight + own, weight_squares=around.weight_squares + own * own)
        return whole.weight, around.lag + own * around.score, _drawn_sum(whole, n, 0.0, 1.0)[1]


def _drawn_sum(
    around: Neighborhoods, pool: int, mean: Floats | float, mean_square: Floats | float
) -> tuple[Floats, Floats]:
    """The mean and variance of a weighted sum of terms drawn from a pool without replacement."""
    spread = mean_square - mean * mean
    unevenness = pool * around.weight_squares - around.weight * around.weight
    varies = (spread > _ROUNDING * (1 + mean_square)) & (
        unevenness > _ROUNDING * pool * around.weight_squares
    )
    return around.weight * mean, np.where(varies, spread * unevenness / (pool - 1), 0)


MORAN, GEARY, GETIS_ORD = _Moran(), _Geary(), _GetisOrd()
TITLES = {statistic.method: statistic.title for statistic in (MORAN, GEARY, GETIS_ORD)}
