"""Variances on the cells of a tile, which the other cells of the tile cannot change by a single bit.

`Uncertainty.variance` gives the same to rounding, but its matrix products round by the size of the call.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.smoothing.solver import Uncertainty

_FIRST, _SECOND = np.triu_indices(3)
_AT_ONCE = 250_000


class CellVariance:
    """A cell lies in one triangle, so the many cells share the covariances of a few pairs of nodes."""

    def __init__(self, uncertainty: Uncertainty, hats: sparse.csr_array) -> None:
        counts, corner = np.diff(hats.indptr), np.arange(3)[:, None]
        entries = hats.indptr[:-1] + np.minimum(corner, counts - 1)
        nodes, weights = hats.indices[entries].astype(np.int64), hats.data[entries] * (corner < counts)
        keys, pair_of = np.unique(nodes[_FIRST] * hats.shape[1] + nodes[_SECOND], return_inverse=True)
        self._uncertainty, self._hats = uncertainty, hats
        self._nodes, pairs = np.unique(np.divmod(keys, hats.shape[1]), return_inverse=True)
        self._pairs, self._pair_of = pairs.reshape(2, -1), pair_of.reshape(len(_FIRST), -1)
        self._products = weights[_FIRST] * weights[_SECOND] * (1 + (_FIRST != _SECOND))[:, None]
        self._known = uncertainty.known[nodes].all(axis=0)

    def at(self, time: sparse.csr_array | None, design: Floats) -> Floats:
        """The variance of each cell at the one row of `time`."""
        uncertainty = self._uncertainty
        splines = [(0, 1.0)] if time is None else list(zip(time.indices, time.data, strict=True))

        def now(fields: Block, nodes: Block | slice) -> Floats:
            return np.asarray(sum(np.float64(weight) * fields[spline, nodes] for spline, weight in splines))

        root, (first, second) = now(uncertainty.root, self._nodes), self._pairs
        covariances, step = np.empty(len(first)), max(_AT_ONCE // root.shape[1], 1)
        for start in range(0, len(first), step):
            some = slice(start, start + step)
            covariances[some] = (root[first[some]] * root[second[some]]).sum(axis=1)
        variance = uncertainty.sigma2 * sum(self._products * covariances[self._pair_of])
        if design.shape[1]:
            effects = (self._hats @ now(uncertainty.leaks, slice(None)) - design).T
            for effect, row in zip(effects, uncertainty.beta_covariance, strict=True):
                variance += effect * sum(effects * row[:, None])
        return np.where(self._known, variance, np.nan)
