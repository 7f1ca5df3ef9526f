"""The simple methods: the nearest sample, and votes among the nearest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.points.nearby import Finder, Query, vote
from gpdgeo.core.arrays import Floats, Ints

VOTERS = 5


@dataclass(frozen=True, eq=False)
class Majority:
    """The classes' shares among the nearest samples. With one voter, it is the nearest sample."""

    finder: Finder
    classes: Ints
    count: int
    voters: int

    def probabilities(self, query: Query) -> Floats:
        sites = self.finder.nearest(query, self.voters).sites
        # A trace of weight, halved at each rank, gives a tie to the class with the nearest member.
        weights = np.tile(1 + 1e-9 * 0.5 ** np.arange(sites.shape[1]), (len(sites), 1))
        return vote(self.classes[sites], weights, self.count)


@dataclass(frozen=True, eq=False)
class DistanceVote:
    """A vote by inverse squared distance, for samples too few to learn from.

    One more voter, twice as far as the farthest, is split evenly, so that no class is ruled out.
    """

    finder: Finder
    classes: Ints
    count: int

    def probabilities(self, query: Query) -> Floats:
        sites, distances = self.finder.nearest(query, 8)
        weights = inverse_distance(distances, 2)
        doubt = weights[:, -1:] / (weights[:, -1:] + 4 * weights.sum(axis=1, keepdims=True))
        return (1 - doubt) * vote(self.classes[sites], weights, self.count) + doubt / self.count


def inverse_distance(distances: Floats, power: int) -> Floats:
    """Weights that are 1 for the nearest, even where it is at no distance."""
    distances = np.maximum(distances, 1e-100)
    return (distances.min(axis=1, keepdims=True) / distances) ** power
