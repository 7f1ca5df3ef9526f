"""Association between two columns of a table."""

from __future__ import annotations

from typing import Literal

import geopandas as gpd

from gpdgeo.association.measures import CORRELATIONS, Bins, Measure
from gpdgeo.association.pairs import Pair
from gpdgeo.association.results import Association, ByZone
from gpdgeo.association.zones import Zones, assess
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import check_choice
from gpdgeo.core.results import Alternative


def correlation(
    frame: gpd.GeoDataFrame,
    a: Column,
    b: Column,
    *,
    method: Literal["pearson", "spearman"] = "pearson",
    correction: Literal["dutilleul", "clifford", "none"] | None = "dutilleul",
    bins: Bins = 13,
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
) -> Association | ByZone:
    """Test the correlation of two variables, allowing for the autocorrelation of each.

    Parameters
    ----------
    a, b
        Columns, or values aligned with the rows. Polygons stand at their centroids.
    method : {"pearson", "spearman"}
        Correlate the values, or their ranks.
    correction : {"dutilleul", "clifford", "none"}
        The effective sample size: Dutilleul's, that of Clifford and Richardson, or `n` itself.
    bins : int, sequence of float or "auto"
        The classes of distance in which autocorrelation is estimated: a number of equal ones, their
        edges, or ``"auto"`` for classes that start at the spacing of the data and widen.
    trend
        Use the residuals from polynomials of this degree, fitted within each zone.
    zones
        Test each zone apart: a column of labels, polygons labeled by their index, or a class raster.
    azimuth, strips
        Test each of `strips` equally wide strips that run in this direction, numbered left to right.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for a positive association only.

    Returns
    -------
    Correlation or ByZone
        A `TestResult` with `effective_n`, or with `zones` or `azimuth` one for each zone.

    References
    ----------
    Clifford, P., Richardson, S. and Hémon, D. (1989). Assessing the significance of the correlation
    between two spatial processes. Biometrics 45, 123-134.

    Dutilleul, P. (1993). Modifying the t test for assessing the correlation between two spatial
    processes. Biometrics 49, 305-314.

    Examples
    --------
    >>> import gpdgeo, numpy as np
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> result = meuse.geostat.correlation(np.log(meuse.zinc), "elev")
    >>> round(result.statistic, 3), round(result.effective_n, 1)
    (-0.667, 43.1)
    """
    check_choice("method", method, CORRELATIONS)
    measure = Measure.checked(method, trend, alternative, correction=correction, bins=bins)
    return assess(measure, Pair.from_frame(frame, a, b), zones, azimuth, strips, frame)


def tjostheim(
    frame: gpd.GeoDataFrame,
    a: Column,
    b: Column,
    *,
    ties: Literal["first", "average"] = "first",
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int | None = None,
    seed: int = 0,
) -> Association | ByZone:
    """Test whether equal ranks of two variables lie near each other, with Tjøstheim's A.

    Both p-values assume that the variables have no autocorrelation.

    Parameters
    ----------
    a, b, trend, zones, azimuth, strips, alternative
        As for `correlation`.
    ties : {"first", "average"}
        Rank equal values in the order of the rows, or take the mean of A over all their orders.
    permutations, seed
        How often to shuffle `b`. By default 999 times for up to 100,000 places, and not for more.

    References
    ----------
    Tjøstheim, D. (1978). A measure of association for spatial variables. Biometrika 65, 109-114.

    Examples
    --------
    >>> import gpdgeo
    >>> round(gpdgeo.datasets.load("meuse").geostat.tjostheim("zinc", "elev").statistic, 3)
    -0.087
    """
    measure = Measure.checked(
        "tjostheim", trend, alternative, ties=ties, permutations=permutations, seed=seed
    )
    return assess(measure, Pair.from_frame(frame, a, b), zones, azimuth, strips, frame)


def bivariate_gamma(
    frame: gpd.GeoDataFrame,
    a: Column,
    b: Column,
    *,
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int | None = None,
    seed: int = 0,
) -> Association | ByZone:
    """Test whether the values of one variable resemble those of another nearby, with Hubert's Γ.

    Γ sums, over ordered pairs of places, their distance times the absolute difference between the
    standard score of `a` at one and of `b` at the other. It is large when like values lie close.
    The two values of a place are shuffled together, so both p-values assume no autocorrelation,
    and correlation within places counts for nothing. It takes up to 50,000 places.

    Parameters
    ----------
    a, b, trend, zones, azimuth, strips, alternative
        As for `correlation`.
    permutations, seed
        How often to shuffle. By default 999 times for up to 1,000 places, and not for more.

    References
    ----------
    Hubert, L. J., Golledge, R. G., Costanzo, C. M. and Gale, N. (1985). Measuring association between
    spatially defined variables: an alternative procedure. Geographical Analysis 17, 36-46.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("columbus").geostat.bivariate_gamma("INC", "HOVAL").z > 0
    True
    """
    measure = Measure.checked("hubert", trend, alternative, permutations=permutations, seed=seed)
    return assess(measure, Pair.from_frame(frame, a, b), zones, azimuth, strips, frame)
