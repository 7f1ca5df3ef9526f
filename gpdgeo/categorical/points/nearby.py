"""The samples around each place, nearest first, and votes among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.jit import kernel
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.seeds import generator

MAX_HIDDEN = 32
"""The most samples that are hidden around one that is left out."""


class Query(NamedTuple):
    """The t places whose classes are asked for."""

    points: Floats
    covariates: Floats
    """(t, c), with NaN where a value is missing."""
    own: Ints | None = None
    """For leave-one-out: the sample that lies at each place, and must not be used."""
    hidden: Ints | None = None
    """How many of its nearest samples must not be used either."""


class Classifier(Protocol):
    """A fitted method."""

    def probabilities(self, query: Query) -> Floats:
        """(t, K), in rows that add up to 1."""


class Nearby(NamedTuple):
    """The k nearest samples of t places. Of two that are equally far, the earlier comes first."""

    sites: Ints
    distances: Floats


@dataclass(frozen=True, eq=False)
class Finder:
    """Finds the samples around places, by plain distance or under a `metric` that stretches space."""

    points: Floats
    metric: Floats
    search: NeighborSearch

    @classmethod
    def of(cls, points: Floats, metric: Floats | None = None) -> Finder:
        points = np.ascontiguousarray(points)
        return cls(points, np.eye(3) if metric is None else metric, NeighborSearch(points, metric))

    def nearest(self, query: Query, k: int) -> Nearby:
        """Up to k for each place. Hidden samples come back into use where too few others remain."""
        skip = np.zeros(len(query.points), np.int64) + (query.own is not None)
        k = min(k, len(self.points) - (query.own is not None))
        if query.hidden is not None:
            skip = np.minimum(skip + query.hidden, len(self.points) - k)
        found = self.search.nearest(query.points, k + int(skip.max(initial=0)))
        distances = _sort(self.points, np.ascontiguousarray(query.points), self.metric, found)
        if query.own is None:
            return Nearby(found, distances)
        kept = skip[:, None] + np.arange(k)
        return Nearby(np.take_along_axis(found, kept, 1), np.take_along_axis(distances, kept, 1))

    def leave_out(self, rows: Ints) -> Query:
        """The places of some samples, each without its own."""
        return Query(self.points[rows], np.empty((len(rows), 0)), rows)


def some_sites(points: Floats, limit: int, seed: int) -> Ints:
    """All samples, or `limit` drawn at random, in an order that keeps near ones together."""
    rows = np.arange(len(points))
    if len(rows) > limit:
        rows = np.sort(generator(seed, "left-out sites").choice(len(rows), limit, replace=False))
    return rows[spatial_order(points[rows])]


@kernel
def vote(classes: Ints, weights: Floats, count: int) -> Floats:
    """Each of `count` classes' share of the weights, from the (t, k) classes of the voters."""
    shares = np.zeros((len(classes), count))
    for place in range(len(classes)):
        total = 0.0
        for rank in range(classes.shape[1]):
            shares[place, classes[place, rank]] += weights[place, rank]
            total += weights[place, rank]
        for k in range(count):
            shares[place, k] /= total
    return shares


@kernel
def _sort(points: Floats, places: Floats, metric: Floats, found: Ints) -> Floats:
    """Put each row of `found` in order of distance, and return the distances."""
    distances = np.empty(found.shape)
    for place in range(len(found)):
        for rank in range(found.shape[1]):
            site, square = found[place, rank], 0.0
            for i in range(3):
                part = 0.0
                for j in range(3):
                    part += metric[i, j] * (points[site, j] - places[place, j])
                square += part * part
            distance, at = np.sqrt(square), rank
            while at and (distances[place, at - 1], found[place, at - 1]) > (distance, site):
                distances[place, at], found[place, at] = distances[place, at - 1], found[place, at - 1]
                at -= 1
            distances[place, at], found[place, at] = distance, site
    return distances
