"""The global statistics' moments under the null hypothesis (Cliff and Ord 1981).

All follow from a few sums, so it does not matter whether a graph or a raster's stencil gave them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Floats

Assumption = Literal["randomization", "normality"]


@dataclass(frozen=True)
class WeightSums:
    """What the moments need to know of the weights."""

    n: float
    s0: float
    """The sum of all weights."""
    s1: float
    """The sum over unordered pairs of (w_ij + w_ji)²."""
    s2: float
    """The sum over units of (row sum + column sum)²."""


@dataclass(frozen=True)
class Index:
    """A measure of autocorrelation that sums a term over linked pairs of standard scores."""

    method: str
    name: str
    term: Literal["product", "squared difference"]
    sign: int
    """1 if it rises with positive autocorrelation, and -1 if it falls."""
    from_total: Callable[[Floats, WeightSums], Floats]
    expected: Callable[[WeightSums], float]
    variance: Callable[[WeightSums, float | None], float]
    """Under randomization given the kurtosis of the values, and under normality given None."""


def _moran_variance(sums: WeightSums, kurtosis: float | None) -> float:
    n, s1, s2 = sums.n, sums.s1 / sums.s0**2, sums.s2 / sums.s0**2
    if kurtosis is None:
        mean_square = (n * n * s1 - n * s2 + 3) / (n * n - 1)
    else:
        plain = n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3)
        tails = kurtosis * (n * (n - 1) * s1 - 2 * n * s2 + 6)
        mean_square = (plain - tails) / ((n - 1) * (n - 2) * (n - 3))
    return mean_square - 1 / (n - 1) ** 2


def _geary_variance(sums: WeightSums, kurtosis: float | None) -> float:
    n, s1, s2 = sums.n, sums.s1 / sums.s0**2, sums.s2 / sums.s0**2
    if kurtosis is None:
        return ((2 * s1 + s2) * (n - 1) - 4) / (2 * (n + 1))
    pairs = (n - 1) * s1 * (n * n - 3 * n + 3 - (n - 1) * kurtosis)
    units = (n - 1) * s2 * (n * n + 3 * n - 6 - (n * n - n + 2) * kurtosis) / 4
    whole = n * n - 3 - (n - 1) ** 2 * kurtosis
    return (pairs - units + whole) / (n * (n - 2) * (n - 3))


MORAN = Index(
    method="moran",
    name="Moran's I",
    term="product",
    sign=1,
    from_total=lambda total, sums: total / sums.s0,
    expected=lambda sums: -1 / (sums.n - 1),
    variance=_moran_variance,
)
GEARY = Index(
    method="geary",
    name="Geary's C",
    term="squared difference",
    sign=-1,
    from_total=lambda total, sums: total * (sums.n - 1) / (2 * sums.n * sums.s0),
    expected=lambda sums: 1.0,
    variance=_geary_variance,
)


def variation(n: float, s0: ArrayLike, s1: ArrayLike, s2: ArrayLike) -> tuple[Floats, Floats]:
    """Split a symmetric matrix's sum of squares about its mean into a part due to units and the rest.

    The sums are those of `WeightSums`. A part that is only rounding error becomes 0.
    """
    total, squares = np.asarray(s0, dtype=np.float64), np.asarray(s1, dtype=np.float64) / 2
    units = (np.asarray(s2, dtype=np.float64) - 4 * total**2 / n) / (2 * (n - 2))
    rest = squares - total**2 / (n * (n - 1)) - units
    return np.where(units > 1e-14 * squares, units, 0.0), np.where(rest > 1e-14 * squares, rest, 0.0)


def product_variance(sums: WeightSums, units: ArrayLike, rest: ArrayLike) -> Floats:
    """The variance of the sum of w_ij c_ij over all arrangements, given the `variation` of c.

    It equals Mantel's (1967) formula, but as two positive terms it loses no digits on large maps.
    """
    n = sums.n
    own_units, own_rest = variation(n, sums.s0, sums.s1, sums.s2)
    return own_units * np.asarray(units) / (n - 1) + own_rest * np.asarray(rest) * 2 / (n * (n - 3))


def join_moments(sums: WeightSums, counts: ArrayLike) -> tuple[Floats, Floats]:
    """The mean and variance of join counts, given how many units each class has.

    The order is spdep's: each class with itself, the pairs of `numpy.tril_indices`, all unlike joins.
    """
    n, sizes = sums.n, np.asarray(counts, dtype=np.float64)
    a, b = (sizes[end] for end in np.tril_indices(sizes.size, -1))
    pairs = np.concatenate([sizes * (sizes - 1), 2 * a * b, [np.sum(sizes * (n - sizes))]])
    rows = np.concatenate([sizes * (sizes - 1) ** 2, a * b * (a + b), [np.sum(sizes * (n - sizes) ** 2)]])
    variance = product_variance(sums, *variation(n, pairs, 2 * pairs, 4 * rows))
    return sums.s0 * pairs / (2 * n * (n - 1)), variance / 4
