"""The global envelope test by extreme rank length (Myllymäki and others 2017)."""

from __future__ import annotations

import numpy as np
from scipy.stats import rankdata

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError


def global_envelope(curves: Floats, level: float) -> tuple[Floats, Floats, float]:
    """The band and the p-value for the first of `curves`; the other rows are simulations.

    Distances at which any curve is undefined take no part.
    """
    count, defined = len(curves), np.isfinite(curves).all(axis=0)
    if defined.sum() < 2:
        raise InputError("no point is far enough from the boundary. Lower cutoff, or change correction.")
    ranks = rankdata(curves[:, defined], axis=0)
    extremes = np.sort(np.minimum(ranks, count + 1 - ranks), axis=1)
    places = np.unique(extremes, axis=0, return_inverse=True)[1].ravel()
    p_values = rankdata(places, method="max") / count
    usual = curves[p_values > 1 - level + 1e-12]
    low, high = (np.where(defined, side, np.nan) for side in (usual.min(axis=0), usual.max(axis=0)))
    return low, high, float(p_values[0])
