"""The predictive distribution: a weighted mixture of the normal ones that several models give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.kriging.predictor import Predictor

_HALVINGS = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Mixture(Predictor):
    """Predicts with each of `parts`, on the transformed scale, and summarizes them in the user's units."""

    parts: tuple[Predictor, ...]
    weights: Floats

    def at_points(self, xy: Floats, wanted: Bools, drift: Floats | None = None) -> dict[str, Block]:
        return self._combine([part.at_points(xy, wanted, drift) for part in self.parts])

    def over_shapes(
        self, shapes: Block, centers: Floats, wanted: Bools, drift: Floats | None = None
    ) -> dict[str, Block]:
        return self._combine([part.over_shapes(shapes, centers, wanted, drift) for part in self.parts])

    def _combine(self, made: Sequence[dict[str, Block]]) -> dict[str, Block]:
        centers, variances = (np.array([part[name] for part in made]) for name in ("prediction", "variance"))
        mean, variance = moments(self.weights, centers, variances)
        if self.transform is not None:
            # Under the log, the mixture's own mean would be set by its widest part, however unlikely.
            mean, variance = self.transform.moments(mean, variance)
        result = {"prediction": mean, "variance": variance, "reduced": made[0]["reduced"]}
        if self.interval:
            back = self.transform.backward if self.transform else np.asarray
            for name, level in (("lower", (1 - self.interval) / 2), ("upper", (1 + self.interval) / 2)):
                result[name] = back(quantile(self.weights, centers, np.sqrt(variances), level))
        return result


def moments(weights: Floats, centers: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of t mixtures of k normal laws, given as (k, t)."""
    mean = _weighted(weights, centers)
    return mean, _weighted(weights, variances + (centers - mean) ** 2)


def quantile(weights: Floats, centers: Floats, spreads: Floats, level: float) -> Floats:
    """By bisection between the parts' own quantiles. A fixed number of steps keeps chunks out of it."""
    own = centers + special.ndtri(level) * spreads
    low, high, spreads = own.min(axis=0), own.max(axis=0), np.maximum(spreads, 1e-150)
    for _ in range(_HALVINGS if len(weights) > 1 else 0):
        middle = (low + high) / 2
        below = _weighted(weights, special.ndtr((middle - centers) / spreads)) < level
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray((low + high) / 2)


def _weighted(weights: Floats, rows: Floats) -> Floats:
    """Row by row, since the rounding of a matrix product depends on a target's place in its batch."""
    return np.asarray(sum(weight * row for weight, row in zip(weights, rows, strict=True)))
