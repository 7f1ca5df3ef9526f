"""Multinomial categorical simulation: the maximum entropy product of transition probabilities.

With the known cells independent given the class k of the gap cell, Bayes' rule gives

    P(k | k_1, ..., k_n)  ∝  p_k · Π_i P(k → k_i over h_i).

In joint probabilities that is p_k^(1 - n) · Π_i p(k, k_i; h_i). The power belongs to that form alone.

Allard, D'Or and Froidevaux (2011), An efficient maximum entropy approach for categorical variable
prediction, European Journal of Soil Science 62.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.markov import MarkovModel
from gpdgeo.categorical.sampling import sample_tiles
from gpdgeo.categorical.search import REACH, nearest_known
from gpdgeo.categorical.transitions import count_transitions
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel

NEIGHBORS = 8
_OFFSETS = [step for n in (1, 2, 3, 4, 6, 8) for step in ((0, n), (n, 0), (n, n), (n, -n))]
_LONG_OFFSETS = [step for n in (12, 16, 24, 32) for step in ((0, n), (n, 0))]
_FAR_LAGS = 64


@dataclass(frozen=True, eq=False)
class MCS:
    """The product rule over the nearest known cells, with the model tabulated at every lag it meets."""

    name: ClassVar[str] = "mcs"
    halo: ClassVar[int] = REACH

    model: MarkovModel
    neighbors: int
    aspect: float
    lag_of: Ints
    """The row of `log_transitions` for (rows apart, columns apart)."""
    log_transitions: Block
    """(lag, known class, gap class)."""
    far_lags: Floats
    far_transitions: Block
    """(far lag, known class, gap class)."""

    @classmethod
    def from_model(cls, model: MarkovModel, classmap: ClassMap, neighbors: int) -> MCS:
        down, across = np.indices((REACH + 1, REACH + 1))
        squares = np.where(down**2 + across**2 <= REACH**2, (down * classmap.aspect) ** 2 + across**2, 0)
        lags, lag_of = np.unique(np.sqrt(squares) * classmap.spacing[0], return_inverse=True)
        batches = np.array_split(lags, 16)
        logs = np.concatenate([np.log(np.maximum(model(h), 1e-30)).astype(np.float32).mT for h in batches])
        far_lags = REACH * min(classmap.spacing) * 2 ** (np.arange(_FAR_LAGS) / 8)
        far = model(far_lags).astype(np.float32)
        lag_of = lag_of.reshape(squares.shape)
        return cls(model, neighbors, classmap.aspect, lag_of, np.ascontiguousarray(logs), far_lags, far)

    @property
    def settings(self) -> Mapping[str, object]:
        lengths = [float(f"{n:.6g}") if math.isfinite(n) else None for n in self.model.mean_lengths]
        return {"neighbors": self.neighbors, "model": "continuous-lag Markov chain", "mean_lengths": lengths}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        rows, columns = window.locate(wanted)
        found = nearest_known(window.cells, rows, columns, self.neighbors, REACH, self.aspect)
        probabilities = _product_rule(
            found, np.log(self.model.proportions), self.lag_of, self.log_transitions
        )
        far = found[:, 0, 0] < 0
        if far.any():
            # One datum of uncertain class stands for all that lies out of reach.
            places = window.on_map(rows[far], columns[far])
            lags = np.searchsorted(self.far_lags[:-1], window.pyramid.distance(*places))
            probabilities[far] = _carry(window.pyramid.shares(*places), lags, self.far_transitions)
        return probabilities


def fit(classmap: ClassMap, seed: int, *, neighbors: int = NEIGHBORS) -> MCS:
    """Estimate the Markov transiogram from a sample of the map."""
    transitions = count_transitions(classmap, _OFFSETS + _LONG_OFFSETS, sample_tiles(classmap, seed))
    return MCS.from_model(MarkovModel.fit(transitions, classmap.proportions), classmap, neighbors)


@kernel
def _product_rule(found: Cells, log_prior: Floats, lag_of: Ints, log_transitions: Block) -> Floats:
    classes = len(log_prior)
    result = np.empty((len(found), classes))
    for cell in range(len(found)):
        score = result[cell]
        for k in range(classes):
            score[k] = log_prior[k]
        for rank in range(found.shape[1]):
            known = found[cell, rank, 0]
            if known < 0:
                break
            lag = lag_of[abs(found[cell, rank, 1]), abs(found[cell, rank, 2])]
            for k in range(classes):
                score[k] += log_transitions[lag, known, k]
        top, total = -math.inf, 0.0
        for k in range(classes):
            top = max(top, score[k])
        for k in range(classes):
            score[k] = math.exp(score[k] - top)
            total += score[k]
        for k in range(classes):
            score[k] /= total
    return result


@kernel
def _carry(shares: Floats, lags: Ints, transitions: Block) -> Floats:
    """Each row of shares times the transition matrix of its lag."""
    result = np.zeros(shares.shape)
    for cell in range(len(shares)):
        for known in range(shares.shape[1]):
            if shares[cell, known] > 0:
                for k in range(shares.shape[1]):
                    result[cell, k] += shares[cell, known] * transitions[lags[cell], known, k]
    return result
