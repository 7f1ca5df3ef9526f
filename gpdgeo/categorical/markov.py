"""The continuous-lag Markov chain, a transiogram model whose rows are valid at every lag.

Carle and Fogg (1997), Modeling spatial variability with one and multidimensional continuous-lag
Markov chains, Mathematical Geology 29.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats

_ITERATIONS = 40
_ENOUGH_PAIRS = 100


@dataclass(frozen=True, eq=False)
class MarkovModel:
    """P(h) = exp(h R), alike in all directions and so reversible: p_i R_ij = p_j R_ji."""

    proportions: Floats
    rates: Floats
    """R: changes from class to class per unit of distance. Its rows sum to 0."""

    @classmethod
    def from_contacts(cls, proportions: Floats, contacts: Floats) -> MarkovModel:
        """From the symmetric matrix p_i R_ij of boundaries per unit of distance. Its diagonal is ignored."""
        rates = contacts * (1 - np.eye(len(proportions))) / proportions[:, None]
        return cls(proportions, rates - np.diag(rates.sum(axis=1)))

    @classmethod
    def fit(cls, transitions: Transitions, proportions: Floats) -> MarkovModel:
        """Take which classes touch from the shortest lags, and the classes' mean lengths from all lags.

        Each class's rates are scaled until the model leaves it as often as the data do, with lags
        weighted by their inverse length. Every row gets one pair of independent cells more, so that
        no transition is impossible and a class without pairs has a model too.
        """
        distances = transitions.distances
        counts = transitions.counts + transitions.counts.transpose(0, 2, 1)
        order = np.argsort(distances, kind="stable")
        totals = counts.sum(axis=(1, 2))
        # Without any pair, the longest lag sets the scale: the data lie farther apart than that.
        enough = np.searchsorted(np.cumsum(totals[order]), min(2 * _ENOUGH_PAIRS, totals.sum()))
        shortest = distances[order[enough if totals.any() else -1]]
        short = distances <= 1.5 * shortest
        nearby = counts[short].sum(axis=0) + proportions
        joint = proportions[:, None] * nearby / nearby.sum(axis=1, keepdims=True)
        contacts = (joint + joint.T) / 2 / np.average(distances[short], weights=totals[short] + 1)

        weights = shortest / distances[:, None]
        pairs, stays = weights * counts.sum(axis=2), weights * np.einsum("lii->li", counts)
        observed = (pairs - stays).sum(axis=0)
        # White noise has no finite rates, so the scale needs a bound.
        scale = np.ones(len(proportions))
        for _ in range(_ITERATIONS):
            model = cls.from_contacts(proportions, contacts * np.outer(scale, scale))
            expected = (pairs * (1 - np.einsum("lii->li", model(distances)))).sum(axis=0)
            scale = np.clip(scale * np.sqrt((observed + 1) / (expected + 1)), 0.1, 4)
        return cls.from_contacts(proportions, contacts * np.outer(scale, scale))

    @property
    def mean_lengths(self) -> Floats:
        """How far a straight line stays in each class, on average."""
        with np.errstate(divide="ignore"):
            return 1 / np.abs(np.diag(self.rates))

    def __call__(self, distances: ArrayLike) -> Floats:
        """Transition probabilities as (..., class at the start, class at the end)."""
        root = np.sqrt(self.proportions)
        values, vectors = np.linalg.eigh(self.rates * root[:, None] / root)
        decay = np.exp(np.multiply.outer(distances, np.minimum(values - values[-1], 0)))
        matrices = np.maximum((vectors / root[:, None] * decay[..., None, :]) @ (vectors.T * root), 0)
        return matrices / matrices.sum(axis=-1, keepdims=True)
