"""Moran's and Geary's tests over a whole map."""

from __future__ import annotations

import functools
import math
from typing import get_args

import geopandas as gpd
import numpy as np

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.moments import GEARY, MORAN, Assumption, Index
from gpdgeo.autocorrelation.pairs import Pairs
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import check_choice, check_count, warn
from gpdgeo.core.permutation import permutation_p_value, permuted_statistics
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative, TestResult, normal_p_value
from gpdgeo.core.seeds import check_seed

_POSITIVE = "Neighbors are more alike than chance would make them: positive autocorrelation"
_NEGATIVE = "Neighbors differ more than chance would make them: negative autocorrelation"


def moran(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> TestResult:
    """Test whether similar values lie next to each other, with Moran's I.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points. Rows without a value or a geometry are left out, with a warning.
    column : str or array-like
        A column's name, or one value for each row.
    weights : {"queen", "rook", "knn"}, Graph or W, optional
        By default queen contiguity for polygons, and the 8 nearest for points.
    standardize : bool
        Make each row's weights sum to 1.
    permutations : int
        How often to shuffle the values for `p_permutation`; 0 skips that.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only, and ``"less"`` for negative.
    assumption : {"randomization", "normality"}
        The null hypothesis of the variance: these values in any order, or independent normal ones.
    islands : {"drop", "keep", "attach"}
        Rows without neighbors are left out with a warning, kept without links, or linked to the nearest.
    seed : int
        Fixes the permutations.

    Returns
    -------
    TestResult
        I lies above its expected value, -1 / (n - 1), when neighbors are alike.

    References
    ----------
    Moran, P. A. P. (1950). Notes on continuous stochastic phenomena. Biometrika 37, 17-23.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.moran("CRIME")
    >>> round(result.statistic, 4), result.p_permutation
    (0.5002, 0.001)
    """
    lattice = Lattice.from_frame(frame, column, weights, standardize=standardize, islands=islands)
    return _test(MORAN, lattice, permutations, alternative, assumption, seed)


def geary(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> TestResult:
    """Test whether neighbors differ less than other pairs do, with Geary's C.

    Parameters
    ----------
    frame, column, weights, standardize, permutations, assumption, islands, seed
        As for `moran`.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only, which is a C below 1.

    Returns
    -------
    TestResult
        C lies below 1 when neighbors are alike. As in spdep, `z` is then positive, like Moran's.

    References
    ----------
    Geary, R. C. (1954). The contiguity ratio and statistical mapping. The Incorporated
    Statistician 5, 115-145.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.geary("CRIME")
    >>> round(result.statistic, 4), result.z > 0
    (0.5405, True)
    """
    lattice = Lattice.from_frame(frame, column, weights, standardize=standardize, islands=islands)
    return _test(GEARY, lattice, permutations, alternative, assumption, seed)


def _test(
    index: Index, lattice: Lattice, permutations: int, alternative: Alternative, assumption: str, seed: int
) -> TestResult:
    permutations, seed = check_count("permutations", permutations, minimum=0), check_seed(seed)
    check_choice("alternative", alternative, ALTERNATIVES)
    check_choice("assumption", assumption, get_args(Assumption))
    scores, pairs = lattice.scores(), Pairs.from_links(lattice.links)
    total, sums = functools.partial(pairs.total, index), pairs.sums

    statistic, expected = float(index.from_total(np.asarray(total(scores)), sums)), index.expected(sums)
    kurtosis = float(np.mean(np.square(scores**2))) if assumption == "randomization" else None
    variance = float(index.variance(sums, kurtosis))
    # The terms that cancel in the variance are about this large.
    if variance > 1e-12 * (sums.s1 + (sums.s2 if index.sign < 0 else 0)) / sums.s0**2:
        z = index.sign * (statistic - expected) / math.sqrt(variance)
    else:
        variance, z = 0.0, math.nan
        warn(
            f"{index.name} is the same for every arrangement of {lattice.name!r}, as when each row "
            "neighbors all others, so z and p_value are undefined. Choose weights with fewer neighbors."
        )

    p_permutation = None
    if permutations:
        totals = permuted_statistics(total, scores, permutations=permutations, seed=seed)
        observed, center = index.sign * statistic, index.sign * expected
        permuted = index.sign * index.from_total(totals, sums)
        p_permutation = float(
            permutation_p_value(observed, permuted, expected=center, alternative=alternative)
        )

    settings = {"assumption": assumption, "permutations": permutations, "seed": seed}
    return TestResult(
        statistic=statistic,
        expected=expected,
        variance=variance,
        z=z,
        p_value=normal_p_value(z, alternative),
        p_permutation=p_permutation,
        n=scores.size,
        name=index.name,
        subject=lattice.name,
        alternative=alternative,
        finding=_POSITIVE if z > 0 else _NEGATIVE,
        attrs=provenance(index.method, **lattice.settings, alternative=alternative, **settings),
    )
