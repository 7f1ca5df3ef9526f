"""Hubert's Γ: the sum of a chosen dissimilarity over neighbors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, TypeAlias

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.moments import product_variance, variation
from gpdgeo.autocorrelation.pairs import Pairs
from gpdgeo.autocorrelation.plan import Plan
from gpdgeo.autocorrelation.verdicts import Evidence
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, check_choice
from gpdgeo.core.permutation import permuted_statistics
from gpdgeo.core.results import Alternative, TestResult
from gpdgeo.core.scheduler import run_tasks

Function: TypeAlias = Callable[[Floats, Floats], ArrayLike]

_NAME = "Hubert's gamma"  # Spelled out, since not every console can print Greek.
_PAIRS_PER_TASK = 1_000_000


def gamma(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    dissimilarity: Literal["absolute", "squared"] | Function = "absolute",
    weights: WeightsLike = None,
    standardize: bool = False,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    islands: Islands = "drop",
    seed: int = 0,
) -> TestResult:
    """Test whether neighbors differ less than other pairs do, by a measure of your choice.

    Parameters
    ----------
    frame, column, weights, permutations, islands, seed
        As for `moran`.
    dissimilarity : {"absolute", "squared"} or callable
        The absolute or squared difference of two values, or a symmetric function of two arrays
        that works element by element. The moments call a function on all pairs of distinct values.
    standardize : bool
        Make each row's weights sum to 1.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only, which is a small Γ.

    Returns
    -------
    TestResult
        Γ sums weight times dissimilarity over ordered pairs. It lies below its expected value
        when neighbors are alike, and `z` is then positive.

    References
    ----------
    Hubert, L. J., Golledge, R. G. and Costanzo, C. M. (1981). Generalized procedures for
    evaluating spatial autocorrelation. Geographical Analysis 13, 224-233.

    Examples
    --------
    >>> import gpdgeo
    >>> tracts = gpdgeo.datasets.load("columbus")
    >>> result = tracts.geostat.gamma("CRIME", dissimilarity=lambda a, b: abs(a - b) > 20)
    >>> result.statistic < result.expected, result.p_permutation
    (True, 0.001)
    """
    plan = Plan.checked(permutations, alternative, seed)
    if not callable(dissimilarity):
        check_choice("dissimilarity", dissimilarity, ("absolute", "squared"))
    lattice = Lattice.from_frame(frame, column, weights, standardize=standardize, islands=islands)
    pairs = Pairs.from_links(lattice.links, rescale=False)
    if callable(dissimilarity):
        evidence = _of_function(dissimilarity, lattice.values, pairs, plan)
        described = getattr(dissimilarity, "__name__", "function").replace("<lambda>", "function")
    else:
        evidence, described = _of_difference(dissimilarity, lattice, pairs, plan), dissimilarity
    attrs = plan.attrs("gamma", lattice, dissimilarity=described, assumption="randomization")
    return evidence.judge(lattice.name, alternative, attrs)


def _of_difference(kind: str, lattice: Lattice, pairs: Pairs, plan: Plan) -> Evidence:
    z, term = lattice.scores(), f"{kind} difference"
    n = z.size
    if kind == "squared":
        unit, rows, squares = lattice.deviation() ** 2, n * (z**2 + 1), 2 * n * (float(np.sum(z**4)) + 3 * n)
    else:
        ranked = np.sort(z)
        unit, squares = lattice.deviation(), 2.0 * n * n
        rows = (2 * np.arange(1, n + 1) - n) * ranked - 2 * np.cumsum(ranked)
    expected, variance = _moments(pairs, rows, squares)
    totals = pairs.permuted(term, z, plan.permutations, plan.seed)
    permuted = None if totals is None else unit * totals
    return Evidence(_NAME, unit * pairs.total(term, z), unit * expected, unit**2 * variance, n, permuted, -1)


def _of_function(function: Function, values: Floats, pairs: Pairs, plan: Plan) -> Evidence:
    distinct, counts = np.unique(values, return_counts=True)

    def summarize(block: slice) -> Floats:
        """The sum of each value's dissimilarities to all other units, and that of their squares."""
        own = np.arange(distinct.size)[block, None] == np.arange(distinct.size)
        partners = counts - own
        needed = partners > 0
        a, b = (np.broadcast_to(x, own.shape)[needed] for x in (distinct[block, None], distinct))
        table = np.zeros(own.shape)
        table[needed] = _evaluate(function, a, b)
        if not np.allclose(
            table[needed], _evaluate(function, b, a), rtol=1e-9, atol=1e-12 * abs(table).max()
        ):
            raise InputError("dissimilarity(a, b) must equal dissimilarity(b, a). Try abs() of a difference.")
        return np.stack([np.sum(partners * table, axis=1), np.sum(partners * table**2, axis=1)])

    def total(arrangement: Floats) -> float:
        return float(pairs.weights @ _evaluate(function, arrangement[pairs.first], arrangement[pairs.second]))

    size = max(1, _PAIRS_PER_TASK // distinct.size)
    blocks = [slice(start, start + size) for start in range(0, distinct.size, size)]
    rows, squares = np.hstack(run_tasks(summarize, blocks, "Comparing all pairs"))
    n, mean = values.size, float(rows @ counts) / (values.size * (values.size - 1))
    if squares @ counts <= (1 + 1e-13) * mean**2 * n * (n - 1):
        raise InputError(
            f"dissimilarity gives {mean:g} for every pair of rows, so the statistic is undefined. "
            "Choose one that tells these values apart."
        )
    expected, variance = _moments(pairs, np.repeat(rows, counts), float(squares @ counts))
    permuted = None
    if plan.permutations:
        permuted = permuted_statistics(total, values, permutations=plan.permutations, seed=plan.seed)
    return Evidence(_NAME, total(values), expected, variance, n, permuted, -1)


def _evaluate(function: Function, a: Floats, b: Floats) -> Floats:
    advice = "It must take two arrays and return a finite number for each pair, like lambda a, b: abs(a - b)."
    try:
        result = np.asarray(function(a, b), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"dissimilarity failed: {error}. {advice}") from error
    if result.shape != a.shape:
        raise InputError(f"dissimilarity returned shape {result.shape} for {a.size:,} pairs. {advice}")
    if not np.isfinite(result).all():
        at = np.argmin(np.isfinite(result))
        raise InputError(f"dissimilarity({a[at]:g}, {b[at]:g}) is {result[at]}. {advice}")
    return result


def _moments(pairs: Pairs, rows: Floats, squares: float) -> tuple[float, float]:
    """Γ's mean and variance, from the row sums and the sum of squares of all dissimilarities."""
    n, whole = rows.size, float(rows.sum())
    parts = variation(n, whole, 2 * squares, 4 * np.sum(rows**2))
    return pairs.sums.s0 * whole / (n * (n - 1)), float(product_variance(pairs.sums, *parts))
