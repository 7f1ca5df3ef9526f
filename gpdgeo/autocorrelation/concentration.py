"""The Getis-Ord test of whether high or low values cluster."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.moments import product_variance, variation
from gpdgeo.autocorrelation.pairs import TOGETHER, Pairs
from gpdgeo.autocorrelation.plan import Plan
from gpdgeo.autocorrelation.verdicts import Evidence
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.results import Alternative, TestResult

_FINDINGS = (
    "High values lie together more than chance would make them",
    "High values lie together less than chance would make them: low values cluster, or high ones lie apart",
)


def getis_ord(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = False,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    islands: Islands = "drop",
    seed: int = 0,
) -> TestResult:
    """Test whether high values lie together, with the general G of Getis and Ord.

    Parameters
    ----------
    frame, weights, permutations, islands, seed
        As for `moran`.
    column : str or array-like
        Amounts with a natural zero, none of them negative.
    standardize : bool
        Make each row's weights sum to 1. G is defined for binary weights, so this is off.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks only for a concentration of high values.

    Returns
    -------
    TestResult
        G is the share of all products of two values that comes from neighbors.

    References
    ----------
    Getis, A. and Ord, J. K. (1992). The analysis of spatial association by use of distance
    statistics. Geographical Analysis 24, 189-206.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.getis_ord("CRIME")
    >>> round(result.statistic, 4), round(result.expected, 4)
    (0.1278, 0.1003)
    """
    plan = Plan.checked(permutations, alternative, seed)
    lattice = Lattice.from_frame(
        frame, column, weights, standardize=standardize, islands=islands, check=_check_amounts
    )
    pairs, z = Pairs.from_links(lattice.links, rescale=False), lattice.scores()
    n, sums, amounts = z.size, pairs.sums, lattice.values / lattice.deviation()

    # With values m + z, G's numerator less its mean is a sum of small terms, however large m is.
    m = float(amounts.mean())
    margins, products = m * (pairs.margins - pairs.margins.mean()), _cross_products(amounts)

    def excess(rows: Floats) -> Floats:
        return (pairs.totals("product", rows) + rows @ margins + sums.s0 / (n - 1)) / products

    fourth = float(np.sum(z**4))
    units = 2 * np.sum(((n - 2) * m * z - (z**2 - 1)) ** 2) / (n - 2)
    rest = variation(n, -n, 2 * (n * n - fourth), 4 * fourth)[1]
    variance = float(product_variance(sums, units, rest)) / products**2
    permuted = None
    if plan.permutations:
        permuted = permuted_statistics(
            excess, z, permutations=plan.permutations, seed=plan.seed, together=TOGETHER
        )
    seen = float(excess(np.tile(z, (TOGETHER, 1)))[0])
    evidence = Evidence("Getis-Ord G", seen, 0.0, variance, n, permuted, findings=_FINDINGS)
    result = evidence.judge(
        lattice.name, alternative, plan.attrs("getis_ord", lattice, assumption="randomization")
    )
    statistic = pairs.total("product", amounts) / products
    return replace(result, statistic=statistic, expected=float(sums.s0 / (n * (n - 1))))


def _cross_products(values: Floats) -> float:
    """The sum of x_i x_j over all i ≠ j, with no subtraction that one huge value could spoil."""
    return 2 * float(values[1:] @ np.cumsum(values[:-1]))


def _check_amounts(name: str, values: Floats) -> None:
    if negative := int((values < 0).sum()):
        raise InputError(
            f"G needs amounts of zero or more, but {name!r} is negative in {counted(negative, 'row')}, "
            f"down to {values.min():g}. Use moran, which takes any values."
        )
    if np.count_nonzero(values) == 1:
        raise InputError(f"{name!r} is above zero in one row only, so G is undefined. Choose another column.")
