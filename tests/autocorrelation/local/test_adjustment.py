"""The adjustment from tallies that add up, against SciPy's on all p-values at once."""

import functools
import operator

import numpy as np
from scipy.stats import false_discovery_control

from gpdgeo.autocorrelation.local.adjustment import Tally, coarsened


def test_merged_coarse_tallies_adjust_as_scipy_does():
    p = np.append(np.random.default_rng(0).random(20_000) ** 8, [0.0, 1e-300, 0.5, 1.0])
    fraction, exponent = np.frexp(np.maximum(p, 2.0**-200))
    rounded = np.ldexp(np.ceil(fraction * 2**13) / 2**13, exponent)
    parts = [np.array([np.nan]), np.array([np.nan]), *np.array_split(p, 7)]
    tally = functools.reduce(operator.add, (Tally.of(coarsened(part)) for part in parts))

    adjusted = tally.adjustment().tabulated()(np.append(p, np.nan))

    np.testing.assert_array_equal(coarsened(p), rounded)
    np.testing.assert_allclose(adjusted, np.append(false_discovery_control(rounded), np.nan), rtol=1e-14)
