"""Moran's and Geary's tests over a whole map."""

from __future__ import annotations

from typing import get_args

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.moments import GEARY, MORAN, Assumption, Index
from gpdgeo.autocorrelation.pairs import Pairs
from gpdgeo.autocorrelation.plan import Plan
from gpdgeo.autocorrelation.rates import rate_lattice
from gpdgeo.autocorrelation.regression import Covariates, Regression
from gpdgeo.autocorrelation.residuals import residual_test
from gpdgeo.autocorrelation.results import MoranResult
from gpdgeo.autocorrelation.verdicts import index_result
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import InputError, check_choice, check_count
from gpdgeo.core.results import Alternative, TestResult


def moran(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    trend: int | None = None,
    covariates: Covariates = None,
    population: Column | None = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Islands = "drop",
    seed: int = 0,
) -> MoranResult:
    """Test whether similar values lie next to each other, with Moran's I.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points. Rows without a value or a geometry are left out, with a warning.
    column : str or array-like
        A column's name, or one value for each row.
    weights : {"queen", "rook", "knn"}, Graph or W, optional
        By default queen contiguity for polygons, and the 8 nearest for points.
    trend : int, optional
        Test the residuals from a polynomial of this degree, up to 4, in the coordinates.
    covariates : list of str, or mapping, optional
        Test the residuals from a least-squares regression on these columns. Text and categorical
        columns count as factors. A mapping gives a raster, or a value for each row, by name.
    population : str or array-like, optional
        The population at risk. `column` then holds counts of cases, and their rates are tested
        after an empirical Bayes standardization that discounts the noise of small populations.
    standardize : bool
        Make each row's weights sum to 1.
    permutations : int
        How often to shuffle the values for `p_permutation`; 0 skips that.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for positive autocorrelation only, and ``"less"`` for negative.
    assumption : {"randomization", "normality"}
        The null hypothesis of the variance: these values in any order, or independent normal ones.
        For residuals it is always normal errors.
    islands : {"drop", "keep", "attach"}
        Rows without neighbors are left out with a warning, kept without links, or linked to the nearest.
    seed : int
        Fixes the permutations.

    Returns
    -------
    MoranResult
        I lies above its expected value when neighbors are alike. ``.plot()`` draws the scatter plot.

    References
    ----------
    Moran, P. A. P. (1950). Notes on continuous stochastic phenomena. Biometrika 37, 17-23.

    Cliff, A. D. and Ord, J. K. (1972). Testing for spatial autocorrelation among regression
    residuals. Geographical Analysis 4, 267-284.

    Assunção, R. M. and Reis, E. A. (1999). A new proposal to adjust Moran's I for population
    density. Statistics in Medicine 18, 2147-2162.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.moran("CRIME")
    >>> round(result.statistic, 4), result.p_permutation
    (0.5002, 0.001)
    """
    frame, plan = check_frame(frame), Plan.checked(permutations, alternative, seed)
    check_choice("assumption", assumption, get_args(Assumption))
    degree = 0 if trend is None else check_count("trend", trend, minimum=0, maximum=4)
    regression = Regression.from_frame(frame, degree, covariates)
    if regression and population is not None:
        raise InputError(
            "population= tests rates, and trend= or covariates= test residuals. Give one or the other; "
            "to have both, fit a Poisson regression and pass its Pearson residuals as the column."
        )
    if population is not None:
        lattice = rate_lattice(frame, column, population, weights, standardize=standardize, islands=islands)
    else:
        among = regression.complete_rows() if regression else None
        lattice = Lattice.from_frame(
            frame, column, weights, standardize=standardize, islands=islands, among=among
        )
    if regression:
        lattice, result = residual_test(lattice, regression, plan)
    else:
        result = _test(MORAN, lattice, plan, assumption)
    return MoranResult(**vars(result), scatter=_scatter(lattice, frame.index))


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
    plan = Plan.checked(permutations, alternative, seed)
    check_choice("assumption", assumption, get_args(Assumption))
    lattice = Lattice.from_frame(frame, column, weights, standardize=standardize, islands=islands)
    return _test(GEARY, lattice, plan, assumption)


def _test(index: Index, lattice: Lattice, plan: Plan, assumption: Assumption) -> TestResult:
    scores, pairs = lattice.scores(), Pairs.from_links(lattice.links)
    return index_result(
        index,
        pairs.sums,
        pairs.total(index, scores),
        float(np.mean(np.square(scores**2))) if assumption == "randomization" else None,
        permuted=pairs.permuted(index, scores, plan.permutations, plan.seed),
        subject=lattice.name,
        alternative=plan.alternative,
        attrs=plan.attrs(index.method, lattice, assumption=assumption),
    )


def _scatter(lattice: Lattice, index: pd.Index) -> pd.DataFrame:
    """Scores and lags in the caller's order. Weights are scaled to sum to n, so that the slope is I."""
    scores, links = lattice.scores(), lattice.links
    lag, order = links @ scores * (scores.size / links.data.sum()), np.argsort(lattice.rows)
    return pd.DataFrame({"score": scores[order], "lag": lag[order]}, index=index[lattice.rows[order]])
