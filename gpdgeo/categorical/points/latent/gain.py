"""A correction for the Laplace approximation's known fault.

Where classes are cleanly separated the posterior is skewed, and its mode lies much nearer to zero than
its mean. The classes come out right, with far too little confidence. So the fields' means are stretched
by one factor, the gain, under which left-out samples are predicted best.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize_scalar

from gpdgeo.categorical.points.latent.laplace import Moments, expected_softmax
from gpdgeo.core.arrays import Floats, Ints

_MAX_GAIN = 30.0
_MAX_SAMPLES = 1000
_PENALTY = 2.0
"""On the squared logarithm, so that a few samples leave the gain near 1."""


def probabilities_under(gain: float, moments: Moments, intercepts: Floats) -> Floats:
    """The classes' probabilities, with the means `gain` times as far from the `intercepts`."""
    return expected_softmax(intercepts + gain * (moments.means - intercepts), moments.covariances)


def fit_gain(trials: list[Moments], truth: Ints, counts: Ints, intercepts: Floats) -> float:
    """Each of `trials` predicts the same samples, whose classes are `truth`, without them."""
    # The only sample of a class cannot be predicted from the others, and would teach only doubt.
    rows = np.flatnonzero(counts[truth] > 1)
    if not len(rows):
        return 1.0
    rows = rows[:: math.ceil(len(rows) / _MAX_SAMPLES)]
    trials = [Moments(means[rows], covariances[rows]) for means, covariances in trials]

    def loss(log_gain: float) -> float:
        found = np.array([probabilities_under(math.exp(log_gain), trial, intercepts) for trial in trials])
        right = np.maximum(found[:, np.arange(len(rows)), truth[rows]], 1e-6)
        return float(_PENALTY * log_gain**2 - np.log(right).sum() / len(trials))

    best = minimize_scalar(loss, bounds=(0, math.log(_MAX_GAIN)), options={"xatol": 0.01})
    return round(math.exp(best.x), 2)
