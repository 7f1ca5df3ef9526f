"""Local statistics for the rows of a GeoDataFrame."""

from __future__ import annotations

import functools
from collections.abc import Collection, Hashable

import geopandas as gpd
import numpy as np
from scipy import sparse

from gpdgeo.autocorrelation.lattice import Islands, Lattice, WeightsLike
from gpdgeo.autocorrelation.local.adjustment import Tally
from gpdgeo.autocorrelation.local.clusters import LABELS, Cluster
from gpdgeo.autocorrelation.local.sequential import permutation_p_values
from gpdgeo.autocorrelation.local.settings import Adjust, Settings
from gpdgeo.autocorrelation.local.statistics import (
    GEARY,
    GETIS_ORD,
    MORAN,
    Neighborhoods,
    Population,
    Statistic,
)
from gpdgeo.autocorrelation.rates import rate_lattice
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame
from gpdgeo.core.errors import warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import Alternative
from gpdgeo.weights.links import Links, focal_rows

NUMBERS = ("statistic", "z", "p_value", "p_adjusted")


def local_moran(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    population: Column | None = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Islands = "drop",
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Find clusters of high or low values, and units unlike their neighbors, with local Moran's I.

    Parameters
    ----------
    frame : GeoDataFrame
        Polygons or points. Rows without a value or a geometry come back as ``"undefined"``.
    column : str or array-like
        A column's name, or one value for each row.
    weights : str, Graph or W, optional
        By default queen contiguity for polygons, and the 8 nearest for points.
    population : str or array-like, optional
        The population at risk. `column` then holds counts of cases, and their rates are tested
        after an empirical Bayes standardization that discounts the noise of small populations.
    standardize : bool
        Make each row's weights sum to 1. This changes `statistic` alone.
    permutations : int
        How often each unit gets random neighbors; extreme units get more. 0 gives analytic p-values.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks only for units like their neighbors, and ``"less"`` for those unlike them.
    adjust : {"fdr", "none"}
        Control the false discovery rate over all units (Benjamini and Hochberg), or test each alone.
    alpha : float
        A unit is significant if `p_adjusted` is at most this. Permutations resolve `p_adjusted` to about
        half of it, so lower it for a stricter map.
    islands : {"drop", "keep", "attach"}
        Rows without neighbors are ``"isolated"``, and their values count only if kept. Attached to
        their nearest row, they are tested like the others.
    seed : int
        Fixes the permutations.

    Returns
    -------
    GeoDataFrame
        A copy with ``statistic``, ``z``, ``p_value``, ``p_adjusted`` and ``cluster``. A label such as
        ``"high-low"`` gives the unit's side of the mean, then that of its neighbors.

    References
    ----------
    Anselin, L. (1995). Local indicators of spatial association: LISA. Geographical Analysis 27, 93-115.

    Assunção, R. M. and Reis, E. A. (1999). A new proposal to adjust Moran's I for population
    density. Statistics in Medicine 18, 2147-2162.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.local_moran("CRIME")
    >>> round(float(result["statistic"].mean()), 4), result["cluster"][result["z"].idxmax()]
    (0.5002, 'high-high')
    """
    settings = Settings(standardize, permutations, alternative, adjust, alpha, seed)
    return _analyze(MORAN, frame, column, weights, islands, settings, at_risk=population)


def local_geary(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Islands = "drop",
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Find units that differ unusually little or much from their neighbors, with local Geary's C.

    Parameters
    ----------
    frame, column, weights, standardize, permutations, alternative, adjust, alpha, islands, seed
        As for `local_moran`.

    Returns
    -------
    GeoDataFrame
        As for `local_moran`. A small statistic gives a positive ``z``, and ``"high-high"`` or
        ``"low-low"``. A large one gives ``"high-low"`` for a unit above its neighbors, else ``"low-high"``.

    References
    ----------
    Anselin, L. (2019). A local indicator of multivariate spatial association: extending Geary's c.
    Geographical Analysis 51, 133-150.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.local_geary("CRIME")
    >>> round(float(result["statistic"].mean()) / 2, 4)  # The global C
    0.5405
    """
    settings = Settings(standardize, permutations, alternative, adjust, alpha, seed)
    return _analyze(GEARY, frame, column, weights, islands, settings)


def local_getis_ord(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    weights: WeightsLike = None,
    standardize: bool = True,
    permutations: int = 999,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Islands = "drop",
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """Find hot and cold spots with Gi*, the share of the total that lies in and around each unit.

    Parameters
    ----------
    frame, column, standardize, permutations, adjust, alpha, islands, seed
        As for `local_moran`.
    weights : str, Graph or W, optional
        As for `local_moran`. Each unit is added to its own neighbors, as heavy as the heaviest of them.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for hot spots only, and ``"less"`` for cold spots.

    Returns
    -------
    GeoDataFrame
        As for `local_moran`. Hot spots are ``"high-high"`` and cold spots ``"low-low"``. Read ``z``,
        the figure that many programs call Gi*, if any values are negative.

    References
    ----------
    Ord, J. K. and Getis, A. (1995). Local spatial autocorrelation statistics: distributional issues
    and an application. Geographical Analysis 27, 286-306.

    Examples
    --------
    >>> import gpdgeo
    >>> result = gpdgeo.datasets.load("columbus").geostat.local_getis_ord("CRIME")
    >>> result["cluster"][result["z"].idxmax()]
    'high-high'
    """
    settings = Settings(standardize, permutations, alternative, adjust, alpha, seed)
    return _analyze(GETIS_ORD, frame, column, weights, islands, settings)


def summarize(lattice: Lattice) -> tuple[Neighborhoods, Population]:
    """All that the statistics need to know of a lattice."""
    scores, links = lattice.scores(), lattice.links
    focal, weights, there = focal_rows(links), links.data.astype(np.float64), scores[links.indices]

    def total(terms: Floats) -> Floats:
        return np.asarray(np.bincount(focal, terms, scores.size), np.float64)

    heaviest = np.zeros(scores.size)
    np.maximum.at(heaviest, focal, weights)
    sums = total(weights * there), total(weights * (there - scores[focal]) ** 2)
    scaled, squares = lattice.values / np.abs(lattice.values).max(), scores * scores
    shape = scaled.mean() / scaled.std(), np.mean(squares * scores), np.mean(squares * squares)
    around = Neighborhoods(scores, total(weights), total(weights * weights), heaviest, *sums)
    return around, Population(scores.size, *map(float, shape))


def set_aside(frame: gpd.GeoDataFrame, clashing: Collection[Hashable]) -> gpd.GeoDataFrame:
    """A copy in which these fields have other names, so that results do not replace them."""
    names = {}
    for name in clashing:
        names[name] = f"{name}_input"
        while names[name] in frame.columns:
            names[name] += "_"
    if names:
        moves = ", ".join(f"{old!r} is now {new!r}" for old, new in names.items())
        warn(f"The results take the names of fields in the table, so {moves}.")
    return frame.rename(columns=names)


def _analyze(
    statistic: Statistic,
    frame: gpd.GeoDataFrame,
    column: Column,
    weights: WeightsLike,
    islands: Islands,
    settings: Settings,
    at_risk: Column | None = None,
) -> gpd.GeoDataFrame:
    frame = check_frame(frame)
    if at_risk is None:
        lattice = Lattice.from_frame(frame, column, weights, standardize=False, islands=islands)
    else:
        lattice = rate_lattice(frame, column, at_risk, weights, standardize=False, islands=islands)
    around, population = summarize(lattice)
    values, z = statistic.evaluate(around, population, settings.standardize)
    if settings.permutations:
        rows = functools.partial(_weight_rows, _rising(lattice.links))
        p, most = permutation_p_values(statistic, around, rows, settings)
    else:
        population.warn_unless_normal(lattice.name)
        p, most = statistic.analytic_p(around, z, population, settings.alternative), 0
    adjusted = Tally.of(p).adjustment()(p) if settings.adjust == "fdr" else p

    codes = np.full(len(frame), Cluster.UNDEFINED, np.uint8)
    codes[lattice.isolated] = Cluster.ISOLATED
    codes[lattice.rows] = statistic.clusters(around, z, population, adjusted <= settings.alpha)
    result = set_aside(frame, [name for name in (*NUMBERS, "cluster") if name in frame.columns])
    for name, numbers in zip(NUMBERS, (values, z, p, adjusted), strict=True):
        spread = np.full(len(frame), np.nan)
        spread[lattice.rows] = numbers
        result[name] = spread
    result["cluster"] = np.array(LABELS, dtype=object)[codes]
    record = lattice.settings | settings.record()
    result.attrs = provenance(statistic.method, **record, most_permutations=most, n=population.n)
    return result


def _rising(links: Links) -> Links:
    """Each row's weights in rising order, so that the draws do not depend on how neighbors are listed."""
    data = links.data.astype(np.float64)
    if data.min() < data.max():
        data = data[np.lexsort((data, focal_rows(links)))]
    return sparse.csr_array((data, links.indices, links.indptr), shape=links.shape)


def _weight_rows(links: Links, units: Ints) -> tuple[Ints, Floats]:
    sizes = links.indptr[units + 1] - links.indptr[units]
    starts = np.append(0, np.cumsum(sizes))
    return starts, links.data[np.arange(starts[-1]) + np.repeat(links.indptr[units] - starts[:-1], sizes)]
