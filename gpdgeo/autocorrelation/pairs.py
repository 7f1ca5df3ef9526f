"""Links as unordered pairs, which is all that a symmetric statistic sees of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gpdgeo.autocorrelation import pair_kernels
from gpdgeo.autocorrelation.moments import Index, WeightSums
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.weights.links import Links, focal_rows

TOGETHER = 4
"""How many arrangements `Pairs.totals` takes."""

_TERMS = {
    "product": pair_kernels.PRODUCT,
    "squared difference": pair_kernels.SQUARED_DIFFERENCE,
    "absolute difference": pair_kernels.ABSOLUTE_DIFFERENCE,
}


@dataclass(frozen=True)
class Pairs:
    """Each linked pair once, with the sum of its weights in both directions."""

    first: Ints
    second: Ints
    weights: Floats
    sums: WeightSums
    margins: Floats
    """Each unit's row sum plus its column sum."""

    @classmethod
    def from_links(cls, links: Links, *, rescale: bool = True) -> Pairs:
        """Most statistics ignore the scale of the weights, and `rescale` keeps their squares finite."""
        n, focal = links.shape[0], focal_rows(links)
        ends = np.minimum(focal, links.indices), np.maximum(focal, links.indices)
        upper = sparse.csr_array((links.data / (links.data.max() if rescale else 1), ends), shape=links.shape)
        margins = upper.sum(axis=0) + upper.sum(axis=1)
        sums = WeightSums(float(n), upper.data.sum(), np.sum(upper.data**2), np.sum(margins**2))
        first, second = focal_rows(upper).astype(np.uint32), upper.indices.astype(np.uint32)
        return cls(first, second, upper.data, sums, margins)

    def total(self, index: Index | str, scores: Floats) -> float:
        """The weighted sum of a term, or of an index's term."""
        return float(self.totals(index, [scores] * TOGETHER)[0])

    def totals(self, index: Index | str, arrangements: Floats | list[Floats]) -> Floats:
        """The same for `TOGETHER` arrangements of the scores."""
        term = _TERMS[index if isinstance(index, str) else index.term]
        a, b, c, d = arrangements
        return np.array(pair_kernels.sum_terms(self.first, self.second, self.weights, term, a, b, c, d))

    def permuted(self, index: Index | str, scores: Floats, permutations: int, seed: int) -> Floats | None:
        """The total for each permutation, or None if there are none."""
        if not permutations:
            return None
        return permuted_statistics(
            lambda rows: self.totals(index, rows),
            scores,
            permutations=permutations,
            seed=seed,
            together=TOGETHER,
        )

    def tally(self, codes: Ints, classes: int) -> Floats:
        """The weight of the pairs that lead from each class to each other."""
        return pair_kernels.tally_classes(self.first, self.second, self.weights, codes, classes)

    def lag(self, columns: Floats) -> Floats:
        """The product of the symmetric weights, (W + Wᵀ) / 2, and some columns."""
        n = self.margins.size
        upper = sparse.coo_array((self.weights, (self.first, self.second)), shape=(n, n))
        return (upper @ columns + upper.T @ columns) / 2
