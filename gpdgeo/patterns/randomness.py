"""Tests of complete spatial randomness by one number."""

from __future__ import annotations

import math
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import shapely
from scipy.stats import chi2

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice, check_count, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative, normal_p_value
from gpdgeo.core.seeds import generator
from gpdgeo.patterns.estimators import nearest_distances
from gpdgeo.patterns.pattern import Duplicates, Pattern, repeat
from gpdgeo.patterns.results import ClarkEvansTest, QuadratTest
from gpdgeo.patterns.window import WindowLike

_MAX_SIDE = 300


def quadrat_test(
    frame: gpd.GeoDataFrame,
    *,
    window: WindowLike = None,
    quadrats: int | tuple[int, int] | None = None,
    alternative: Alternative = "two-sided",
    simulations: int = 999,
    duplicates: Duplicates = "keep",
    seed: int = 0,
) -> QuadratTest:
    """Test whether the counts in a grid of quadrats vary as chance would have it, by Pearson's χ².

    Parameters
    ----------
    window, duplicates
        As for `ripley`.
    quadrats
        Their number along each side of the window's bounds, or (columns, rows). They are clipped to the
        window. By default they are nearly square, and expect at least 10 points when whole.
    alternative
        ``"greater"`` looks for clustering, and ``"less"`` for regularity.
    simulations
        Random counts behind `p_permutation`, which holds however small the quadrats are.

    References
    ----------
    Diggle, P. J. (2013). Statistical Analysis of Spatial and Spatio-Temporal Point Patterns, 2.5.

    Examples
    --------
    >>> from gpdgeo.patterns import simulate_points
    >>> trees = simulate_points((0, 0, 100, 100), 200, process="thomas", radius=2, seed=1)
    >>> trees.geostat.quadrat_test(window=(0, 0, 100, 100)).finding
    'The points are clustered, or their intensity varies'
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    count = check_count("simulations", simulations, minimum=0, maximum=99_999)
    pattern = Pattern.from_frame(frame, window, duplicates)
    region, shape = pattern.window, _layout(pattern, quadrats)
    x, y = (np.linspace(region.corner[i], region.shape.bounds[i + 2], shape[i] + 1) for i in (0, 1))
    boxes = shapely.box(x[:-1, None], y[:-1], x[1:, None], y[1:]).ravel()
    cells = shapely.intersection(boxes, region.shape)
    real = shapely.area(cells) > 1e-9 * shapely.area(boxes)
    cells = cells[real]
    if len(cells) < 2:
        raise InputError(f"quadrats={quadrats!r} leaves one quadrat, and the test needs two. Ask for more.")
    # A point on a line counts to the west or south of it, as in spatstat, unless that is outside.
    column, row = np.searchsorted(x[1:-1], pattern.xy[:, 0]), np.searchsorted(y[1:-1], pattern.xy[:, 1])
    box = column * shape[1] + row
    home = np.cumsum(real)[box] - 1
    home[~real[box]] = shapely.STRtree(cells).nearest(shapely.points(pattern.xy[~real[box]]))
    counts = np.bincount(home, minlength=len(cells))
    shares = shapely.area(cells) / shapely.area(cells).sum()
    expected, freedom = pattern.n * shares, len(cells) - 1
    if not count and (expected < 5).mean() > 0.2:
        warn("many quadrats expect under 5 points, so p_value is rough. Use simulations or fewer quadrats.")

    def misfit(found: Any) -> float:
        return float(((found - expected) ** 2 / expected).sum())

    statistic, rng = misfit(counts), generator(seed, "quadrats")
    simulated = np.array([misfit(rng.multinomial(pattern.n, shares)) for _ in range(count)])
    z = (statistic - freedom) / math.sqrt(2 * freedom)
    columns = {"count": counts, "expected": expected, "residual": (counts - expected) / np.sqrt(expected)}
    settings = {"quadrats": shape, "simulations": count, "seed": seed}
    return QuadratTest(
        statistic=statistic,
        expected=float(freedom),
        variance=2.0 * freedom,
        z=z,
        p_value=_from_tails(chi2.sf(statistic, freedom), chi2.cdf(statistic, freedom), alternative),
        p_permutation=_simulated_p(statistic, simulated, alternative),
        n=pattern.n,
        name="Quadrat χ²",
        subject="the points",
        alternative=alternative,
        finding=_finding(statistic > (np.median(simulated) if count else freedom)),
        attrs=provenance("quadrat_test", **settings, **pattern.record),
        quadrats=gpd.GeoDataFrame(columns, geometry=region.on_map(shapely.buffer(cells, 0))),
    )


def clark_evans(
    frame: gpd.GeoDataFrame,
    *,
    window: WindowLike = None,
    correction: Literal["donnelly", "simulation", "none"] | None = None,
    alternative: Alternative = "two-sided",
    simulations: int | None = None,
    duplicates: Duplicates = "keep",
    seed: int = 0,
) -> ClarkEvansTest:
    """Compare the mean distance to the nearest neighbor with chance: below 1 is clustered.

    Parameters
    ----------
    window, duplicates
        As for `ripley`.
    correction
        Where the mean and variance under chance come from: ``"donnelly"`` (his formulas, the default in
        a rectangle), ``"simulation"`` (the default elsewhere) or ``"none"``, which leans to regularity.
    alternative
        ``"greater"`` looks for clustering, which gives a positive `z`, and ``"less"`` for regularity.
    simulations
        Random patterns behind `p_permutation`: 199, or 99 above 20,000 points.

    References
    ----------
    Clark, P. J. and Evans, F. C. (1954). Distance to nearest neighbor as a measure of spatial
    relationships in populations. Ecology 35, 445-453.

    Examples
    --------
    >>> from gpdgeo.patterns import simulate_points
    >>> nests = simulate_points((0, 0, 100, 100), 100, process="hard-core", radius=5, seed=1)
    >>> nests.geostat.clark_evans(window=(0, 0, 100, 100), simulations=0).statistic > 1
    True
    """
    check_choice("alternative", alternative, ALTERNATIVES)
    pattern = Pattern.from_frame(frame, window, duplicates)
    region, n, count = pattern.window, pattern.n, pattern.simulation_count(simulations)
    correction = correction or ("donnelly" if region.rectangular else "simulation")
    check_choice("correction", correction, ("donnelly", "simulation", "none"))
    if correction == "donnelly" and not region.rectangular:
        raise InputError("Donnelly's correction is for rectangles. Use correction='simulation'.")
    if count < 39 and (count or correction == "simulation"):
        raise InputError(f"simulations={count} is too few for this test. Use 39 or more.")
    distances = np.sort(nearest_distances(pattern.xy))
    simulated = np.array(repeat(lambda rng: nearest_distances(region.scatter(n, rng)).mean(), count, seed))
    area, perimeter, observed = region.area, region.shape.length, float(distances.mean())
    mean, variance = math.sqrt(area / n) / 2, (4 - np.pi) / (4 * np.pi) * area / n**2
    if correction == "donnelly":
        mean += (0.0514 + 0.0412 / math.sqrt(n)) * perimeter / n
        variance = 0.0703 * area / n**2 + 0.037 * perimeter * math.sqrt(area / n**5)
    elif correction == "simulation":
        mean, variance = float(simulated.mean()), float(simulated.var(ddof=1))
    z = (mean - observed) / math.sqrt(variance)
    settings = {"mean_distance": observed, "expected_distance": mean, "correction": correction}
    return ClarkEvansTest(
        statistic=observed / mean,
        expected=1.0,
        variance=variance / mean**2,
        z=z,
        p_value=normal_p_value(z, alternative),
        p_permutation=_simulated_p(-observed, -simulated, alternative),
        n=n,
        name="Clark–Evans ratio",
        subject="the points",
        alternative=alternative,
        finding=_finding(observed < (np.median(simulated) if count else mean)),
        attrs=provenance("clark_evans", **settings, simulations=count, seed=seed, **pattern.record),
        distances=distances,
    )


def _layout(pattern: Pattern, quadrats: Any) -> list[int]:
    if quadrats is None:
        sides = pattern.window.sides
        side = math.sqrt(pattern.window.area / min(max(pattern.n / 10, 4), 400))
        shape = np.clip(sides // (side * (1 - 1e-9)), 1, _MAX_SIDE).astype(int)
        shape[sides.argmax()] = max(shape[sides.argmax()], 2)
        return list(shape.tolist())
    pair = quadrats if isinstance(quadrats, tuple | list) and len(quadrats) == 2 else (quadrats, quadrats)
    return [check_count("quadrats", k, maximum=_MAX_SIDE) for k in pair]


def _finding(clustered: Any) -> str:
    return "The points are " + ("clustered, or their intensity varies" if clustered else "regularly spaced")


def _from_tails(upper: float, lower: float, alternative: Alternative) -> float:
    return float({"greater": upper, "less": lower}.get(alternative, min(1.0, 2 * min(upper, lower))))


def _simulated_p(observed: float, simulated: Floats, alternative: Alternative) -> float | None:
    if not len(simulated):
        return None
    slack, total = 1e-10 * abs(observed), len(simulated) + 1
    upper, lower = (simulated >= observed - slack).sum() + 1, (simulated <= observed + slack).sum() + 1
    return _from_tails(upper / total, lower / total, alternative)
