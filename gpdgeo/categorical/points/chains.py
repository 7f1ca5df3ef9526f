"""Products of transition probabilities: MCS and the Markov chain random field.

With t(a → b; h) the transiogram and h_i the lag from the target to sample i, of class k_i:

    MCS    P(k) ∝ p_k · Π_i t(k → k_i; h_i)
    MCRF   P(k) ∝ t(k_1 → k; −h_1) · Π_{i>1} t(k → k_i; h_i)

Allard, D'Or and Froidevaux (2011), European Journal of Soil Science 62; Li (2007), Markov chain
random fields for estimation of categorical variables, Mathematical Geology 39.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.points.logit import softmax
from gpdgeo.categorical.points.nearby import Finder, Query
from gpdgeo.categorical.transiograms import TransiogramModel
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel, truth

NEIGHBORS = 8
SECTORS = 4
SECTOR_CANDIDATES = 128
"""A sector with none of this many nearest samples counts as empty."""
_TABLE_ENTRIES = 8_000_000
_PAIRS = 1_000_000


class Table(NamedTuple):
    """A transiogram at fixed lags, so that a pair costs K products and not a matrix exponential."""

    values: Floats
    """(azimuth, lag, start, end). Azimuths divide the circle evenly; lag j is unit · expm1(j · step)."""
    unit: float
    step: float

    @classmethod
    def of(cls, model: TransiogramModel, spacing: float, extent: float) -> Table:
        room = _TABLE_ENTRIES // len(model.classes) ** 2
        directions = 1 if model.isotropic else 4 * int(np.clip(math.sqrt(room) // 8, 2, 30))
        count = int(np.clip(room // directions, 64, 2048 if model.isotropic else 384))
        unit = spacing / 16
        step = math.log1p(16 * extent / unit) / (count - 1)
        lags = unit * np.expm1(step * np.arange(count))
        azimuths = [None] if model.isotropic else (360 / directions * np.arange(directions)).tolist()
        return cls(np.array([model(lags, azimuth) for azimuth in azimuths], np.float64), unit, step)


@dataclass(frozen=True, eq=False)
class MCS:
    """The product rule over the nearest samples, or over all if `neighbors` is None."""

    finder: Finder
    classes: Ints
    table: Table
    proportions: Floats
    neighbors: int | None

    def probabilities(self, query: Query) -> Floats:
        points, prior = self.finder.points, np.log(np.maximum(self.proportions, 1e-300))
        if self.neighbors is not None:
            found = self.finder.nearest(query, self.neighbors).sites
            return softmax(_log_product(self.table, points, self.classes, query.points, found, prior, False))
        parts, step = [], max(_PAIRS // len(points), 1)
        for start in range(0, len(query.points), step):
            places = query.points[start : start + step]
            found = np.tile(np.arange(len(points), dtype=np.int32), (len(places), 1))
            if query.own is not None:
                found[np.arange(len(places)), query.own[start : start + step]] = -1
            parts.append(softmax(_log_product(self.table, points, self.classes, places, found, prior, False)))
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class MCRF:
    """The chain arrives from the nearest sample, and meets the nearest in each other sector."""

    finder: Finder
    classes: Ints
    table: Table
    sectors: int

    def probabilities(self, query: Query) -> Floats:
        points, flat = self.finder.points, np.zeros(self.table.values.shape[-1])
        near = self.finder.nearest(query, SECTOR_CANDIDATES).sites
        found = _first_in_sectors(points, query.points, near, self.sectors)
        return softmax(_log_product(self.table, points, self.classes, query.points, found, flat, True))


@kernel
def _first_in_sectors(points: Floats, places: Floats, near: Ints, sectors: int) -> Ints:
    """The first sample of each sector, in the order of `near`, then -1. One sector is centered on north."""
    found = np.full((len(places), sectors), -1, np.int32)
    met_by = np.full(sectors, -1)
    for place in range(len(places)):
        count = 0
        for site in near[place]:
            angle = math.atan2(points[site, 0] - places[place, 0], points[site, 1] - places[place, 1])
            sector = math.floor(angle / (2 * math.pi) * sectors + 0.5) % sectors
            if met_by[sector] != place:
                met_by[sector], found[place, count] = place, site
                count += 1
                if count == sectors:
                    break
    return found


@kernel
def _log_product(
    table: Table, points: Floats, classes: Ints, places: Floats, found: Ints, prior: Floats, arrives: bool
) -> Floats:
    """If the chain `arrives`, the first sample's lag leads to the target."""
    result = np.empty((len(places), len(prior)))
    for place in range(len(places)):
        score = result[place]
        for k in range(len(prior)):
            score[k] = prior[k]
        for rank in range(found.shape[1]):
            site = found[place, rank]
            if site >= 0:
                east, north = points[site, 0] - places[place, 0], points[site, 1] - places[place, 1]
                distance = math.sqrt(east**2 + north**2 + (points[site, 2] - places[place, 2]) ** 2)
                _add_logs(table, distance, east, north, classes[site], truth(arrives and rank == 0), score)
    return result


@kernel(inner=True)
def _add_logs(
    table: Table, distance: float, east: float, north: float, known: int, arrives: bool, score: Floats
) -> None:
    values = table.values
    directions, lags = values.shape[0], values.shape[1]
    along = min(math.log1p(distance / table.unit) / table.step, lags - 1.0)
    lag = min(int(along), lags - 2)
    along -= lag
    around = 0.0
    if directions > 1:
        around = (math.atan2(east, north) / (2 * math.pi) + (0.5 if arrives else 1.0)) * directions
    left, right = int(around) % directions, (int(around) + 1) % directions
    around -= int(around)
    for k in range(len(score)):
        start, end = (known, k) if arrives else (k, known)
        first = (1 - along) * values[left, lag, start, end] + along * values[left, lag + 1, start, end]
        second = (1 - along) * values[right, lag, start, end] + along * values[right, lag + 1, start, end]
        score[k] += math.log(max((1 - around) * first + around * second, 1e-30))
