"""A conditional logit: one set of weights scores every candidate class.

McFadden (1974), Conditional logit analysis of qualitative choice behavior.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from gpdgeo.core.arrays import Floats, Ints


def softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


def fit_logit(clues: Floats, offset: Floats, truth: Ints, weights: Floats, penalty: float) -> Floats:
    """The weights of clues (f, t, K) that minimize log loss plus a ridge. None is negative.

    Each clue speaks for a class, so a negative weight could only fit noise, or read the answer from
    the gap that a left-out sample leaves in its own class's counts.
    """
    flat, rows = clues.reshape(len(clues), -1), np.arange(len(truth))

    def loss(beta: Floats) -> tuple[float, Floats]:
        scores = offset + (beta @ flat).reshape(offset.shape)
        scores -= scores.max(axis=1, keepdims=True)
        odds = np.exp(scores)
        total = odds.sum(axis=1)
        value = weights @ (np.log(total) - scores[rows, truth]) + penalty / 2 * beta @ beta
        odds *= (weights / total)[:, None]
        odds[rows, truth] -= weights
        return value, flat @ odds.ravel() + penalty * beta

    start, options = np.full(len(clues), 0.1), {"maxiter": 100, "ftol": 1e-7}
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=[(0, None)] * len(start), options=options
    )
    return np.asarray(found.x)
