"""Links as unordered pairs, which is all that a symmetric statistic sees of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gpdgeo.autocorrelation.moments import Index, WeightSums
from gpdgeo.autocorrelation.pair_kernels import sum_products, sum_squared_differences
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.weights.links import Links, focal_rows

_KERNELS = {"product": sum_products, "squared difference": sum_squared_differences}


@dataclass(frozen=True)
class Pairs:
    """Each linked pair once, with the sum of its weights in both directions."""

    first: Ints
    second: Ints
    weights: Floats
    sums: WeightSums

    @classmethod
    def from_links(cls, links: Links) -> Pairs:
        n, focal = links.shape[0], focal_rows(links)
        ends = np.minimum(focal, links.indices), np.maximum(focal, links.indices)
        # No statistic depends on the scale of the weights, but their squares could overflow.
        upper = sparse.csr_array((links.data / links.data.max(), ends), shape=links.shape)
        margins = upper.sum(axis=0) + upper.sum(axis=1)
        sums = WeightSums(float(n), upper.data.sum(), np.sum(upper.data**2), np.sum(margins**2))
        return cls(focal_rows(upper).astype(np.uint32), upper.indices.astype(np.uint32), upper.data, sums)

    def total(self, index: Index, scores: Floats) -> float:
        """The weighted sum of the index's term."""
        return _KERNELS[index.term](self.first, self.second, self.weights, scores)
