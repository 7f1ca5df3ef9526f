"""The clues that the default method weighs. Each gives every class a score at every place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.points.evidence import Evidence
from gpdgeo.categorical.points.indicator import krige_indicators
from gpdgeo.categorical.points.nearby import Finder, Nearby, Query, vote
from gpdgeo.categorical.points.votes import inverse_distance
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.variogram.covariance_kernels import Covariance

NEIGHBORS = 32
_KRIGED = 16
_FLOOR = 0.15


@dataclass(frozen=True, eq=False)
class Clues:
    """The samples, ready to be looked at from any place."""

    finder: Finder
    classes: Ints
    counts: Ints
    scale: float
    """The usual distance from a place to its nearest sample."""
    covariances: tuple[Covariance, ...]
    evidence: tuple[Evidence, ...]

    def around(self, query: Query) -> Nearby:
        return self.finder.nearest(query, NEIGHBORS)

    def prior(self, query: Query) -> Floats:
        """(t, K) proportions, as if each class had half a sample more."""
        counts = np.tile(self.counts + 0.5, (len(query.points), 1))
        if query.own is not None:
            counts[np.arange(len(counts)), self.classes[query.own]] -= 1
        return counts / counts.sum(axis=1, keepdims=True)

    def read(self, query: Query, nearby: Nearby, prior: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Each clue (t, K), with how much (2, t) of its two weights applies: that near data and that far.

        Far beyond the samples neither weight of a spatial clue applies, which leaves the prior.
        """
        gap = nearby.distances[:, 0] / self.scale
        near = np.exp(-gap)
        spatial, anywhere = np.stack([near, (1 - near) / (1 + (gap / 6) ** 2)]), np.stack([near, 1 - near])
        voters, count = self.classes[nearby.sites], len(self.counts)

        def log_ratio(shares: Floats) -> Floats:
            return np.log(shares / prior + _FLOOR)

        log_prior = np.log(prior)
        yield log_prior, spatial
        yield -log_prior, spatial
        for shares in self._shares(query, nearby, voters):
            yield 3 * shares, spatial
            yield log_ratio(shares), spatial
        own_class = None if query.own is None else self.classes[query.own]
        for evidence, values in zip(self.evidence, query.covariates.T, strict=True):
            positions = evidence.position(values)
            for ratio in evidence.log_ratios(positions, prior, own_class):
                yield 3 * ratio, anywhere
            weights = inverse_distance(nearby.distances, 2) * evidence.likeness(positions, nearby.sites)
            shares = vote(voters, weights, count)
            yield 3 * shares, spatial
            yield log_ratio(shares), spatial

    def _shares(self, query: Query, nearby: Nearby, voters: Ints) -> Iterator[Floats]:
        distances, count = nearby.distances, len(self.counts)
        yield (voters[:, :1] == np.arange(count)).astype(float)
        for power in (2, 6):
            yield vote(voters, inverse_distance(distances, power), count)
        for rank in (3, 10, NEIGHBORS):
            width = distances[:, min(rank, distances.shape[1]) - 1, None] + 1e-9 * self.scale
            yield vote(voters, np.exp(-2 * (distances / width) ** 2), count)
        for covariance in self.covariances:
            found, every = nearby.sites[:, :_KRIGED], np.arange(count)
            kriged = krige_indicators(
                covariance, self.finder.points, self.classes, every, query.points, found
            )
            yield np.clip(kriged, 0, 1)
