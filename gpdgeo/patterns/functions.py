"""The summary functions G, F, K and L, and their envelopes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, select_column
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive, counted, listed, warn
from gpdgeo.core.provenance import provenance
from gpdgeo.patterns import estimators
from gpdgeo.patterns.envelopes import global_envelope
from gpdgeo.patterns.pattern import Duplicates, Pattern, repeat
from gpdgeo.patterns.results import PatternFunction
from gpdgeo.patterns.window import WindowLike

_FOR_PAIRS = ("isotropic", "border", "none")
_FOR_NEAREST = ("kaplan-meier", "border", "none")


def ripley(
    frame: gpd.GeoDataFrame,
    function: Literal["L", "K", "G", "F"] = "L",
    *,
    window: WindowLike = None,
    column: Column | None = None,
    between: Sequence[Any] | None = None,
    null: Literal["poisson", "labels"] | None = None,
    cutoff: float | None = None,
    bins: int = 100,
    correction: str | None = None,
    simulations: int | None = None,
    level: float = 0.95,
    duplicates: Duplicates = "keep",
    seed: int = 0,
) -> PatternFunction:
    """Show at which distances points are clustered or regular, and test it with a global envelope.

    Parameters
    ----------
    function
        K is the mean number of other points within a distance of a point, over the intensity, and L is
        ``sqrt(K / pi)``. G and F are the distributions of the distance to the nearest point, from a point
        and from anywhere.
    window
        The surveyed area: polygons, bounds, or ``"hull"`` or ``"box"`` to estimate it from the points.
    column, between
        For cross-K and cross-L: the points' types, and the two to measure from and to.
    null
        ``"poisson"`` scatters as many points anew. ``"labels"``, the default with `column`, shuffles the
        types among all the points.
    cutoff, bins
        The largest distance (meters for lon/lat), and the number of equal steps up to it.
    correction
        ``"isotropic"`` (the default for K and L), ``"kaplan-meier"`` (for G and F), ``"border"`` or
        ``"none"``.
    simulations, level
        The patterns behind the envelope (199, or 99 above 20,000 points; 0 for none), and its coverage.
    duplicates
        Whether to ``"keep"`` or ``"drop"`` points at the same place as another.

    References
    ----------
    Ripley, B. D. (1977). Modelling spatial patterns. JRSS B 39, 172-212.
    Myllymäki, M. and others (2017). Global envelope tests for spatial processes. JRSS B 79, 381-404.

    Examples
    --------
    >>> from gpdgeo.patterns import simulate_points
    >>> plot = (0, 0, 100, 100)
    >>> trees = simulate_points(plot, 200, process="thomas", radius=2, seed=1)
    >>> trees.geostat.ripley("L", window=plot, simulations=39).p_value <= 0.05
    True
    """
    check_choice("function", function, ("L", "K", "G", "F"))
    of_pairs, cross = function in "KL", column is not None
    choices = _FOR_PAIRS if of_pairs else _FOR_NEAREST
    correction = check_choice("correction", choices[0] if correction is None else correction, choices)
    null = check_choice("null", null or ("labels" if cross else "poisson"), ("poisson", "labels"))
    if check_positive("level", level) >= 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if not cross and (between is not None or null == "labels"):
        raise InputError("between and null='labels' are about types of point. Name their column.")
    if cross and not of_pairs:
        raise InputError(f"column gives cross-K or cross-L, not {function}. Use function 'K' or 'L'.")

    name, marks = f"{function} function", None
    types: dict[str, Any] = {}
    if column is not None:
        frame, marks, types = _marked(check_frame(frame), column, between)
        name = "Cross-{} from {} to {}".format(function, *types["between"])
    pattern = Pattern.from_frame(frame, window, duplicates, marks)
    if cross and not {0, 1} <= set(np.unique(pattern.marks).tolist()):
        raise InputError(f"the window must hold points of both {listed(types['between'])}. Check it.")
    count = pattern.simulation_count(simulations)
    if 0 < count < (fewest := math.ceil(1 / (1 - level) - 1 - 1e-9)):
        raise InputError(f"simulations={count} is too few for level={level}. Use {fewest} or more, or 0.")
    reach = _cutoff(pattern, of_pairs) if cutoff is None else check_positive("cutoff", cutoff)
    if reach > (diagonal := math.hypot(*pattern.window.sides)):
        raise InputError(f"cutoff={reach:g} is more than the window's diagonal, {diagonal:.4g}. Lower it.")
    if reach < _cutoff(pattern, of_pairs) and np.pi * reach**2 * pattern.n**2 < pattern.window.area:
        warn(
            f"cutoff={reach:g} is so short that even random points would seldom have one pair within it, so "
            f"the result says little. It is in meters for lon/lat; the default here is "
            f"{_cutoff(pattern, of_pairs):.4g}."
        )
    r = np.linspace(0, reach, check_count("bins", bins, minimum=2, maximum=10_000) + 1)

    measure = _estimator(pattern, function, r, correction, cross)

    def by_chance(rng: np.random.Generator) -> Floats:
        if null == "labels":
            return measure(pattern.xy, rng.permutation(pattern.marks))
        return measure(pattern.window.scatter(pattern.n, rng), pattern.marks)

    observed = measure(pattern.xy, pattern.marks)
    expected = _expected(pattern, function, r, correction, null == "labels")
    table, p_value = pd.DataFrame({"distance": r, "observed": observed, "expected": expected}), None
    if simulated := repeat(by_chance, count, seed):
        # Sums in another order must not break a tie between curves.
        curves = np.array([observed, *simulated], dtype=np.float32).astype(float)
        low, high, p_value = global_envelope(curves, level)
        table["envelope_low"] = np.where(low == curves[0], observed, low)
        table["envelope_high"] = np.where(high == curves[0], observed, high)
    settings = {"function": function, "correction": correction, "cutoff": reach, "unit": pattern.window.unit}
    settings |= {"null": null, "simulations": count, "level": level, "seed": seed}
    attrs = provenance("ripley", **settings, **types, **pattern.record)
    return PatternFunction(
        table, name, p_value, pattern.n, pattern.window.on_map([pattern.window.shape]), attrs
    )


def _estimator(
    pattern: Pattern, function: str, r: Floats, correction: str, cross: bool
) -> Callable[[Floats, Ints], Floats]:
    window = pattern.window
    if function == "F":
        places = estimators.lattice(window, max(10_000, pattern.n))
        border = estimators.border_distances(places, window, r[-1])

    def measure(xy: Floats, marks: Ints) -> Floats:
        if function == "F":
            return estimators.distribution(estimators.nearest_distances(xy, places), border, r, correction)
        if function == "G":
            own = estimators.border_distances(xy, window, r[-1])
            return estimators.distribution(estimators.nearest_distances(xy), own, r, correction)
        centers, others = (xy[marks == 0], xy[marks == 1]) if cross else (xy, None)
        k = estimators.k_values(centers, others, window, r, correction)
        return k if function == "K" else np.sqrt(k / np.pi)

    return measure


def _expected(pattern: Pattern, function: str, r: Floats, correction: str, shuffled: bool) -> Floats:
    if function in "GF":
        return -np.expm1(-pattern.n / pattern.window.area * np.pi * r**2)
    # With shuffled types, cross-K is that of all the points.
    k = estimators.k_values(pattern.xy, None, pattern.window, r, correction) if shuffled else np.pi * r**2
    return k if function == "K" else np.sqrt(k / np.pi)


def _cutoff(pattern: Pattern, of_pairs: bool) -> float:
    """The radius that holds enough points by chance, but no more than a quarter of the window's width."""
    window = pattern.window
    points = float(np.clip(5e6 / pattern.n, 50, 1000)) if of_pairs else math.log(1000)
    width = min(window.sides.min(), math.sqrt(window.area))
    return float(min(math.sqrt(points * window.area / (np.pi * pattern.n)), width / (4 if of_pairs else 2)))


def _marked(
    frame: gpd.GeoDataFrame, column: Column, between: Sequence[Any] | None
) -> tuple[gpd.GeoDataFrame, Ints, dict[str, Any]]:
    """The rows with a type, and their marks: 0 and 1 for the two in `between`, and more for the rest."""
    values = select_column(frame, column)
    known = values.notna().to_numpy()
    if not known.all():
        warn(f"left out {counted(int((~known).sum()), 'row')} with no {values.name}.")
    codes, types = pd.factorize(values[known].astype(object), sort=True)
    names = [f"{kind:.15g}" if isinstance(kind, float) else str(kind) for kind in types]
    wanted = names if between is None else list(between) if pd.api.types.is_list_like(between) else []
    pair = [types.get_loc(w) if w in types else names.index(w) if w in names else -1 for w in wanted]
    if len(pair) != 2 or -1 in pair or pair[0] == pair[1]:
        raise InputError(f"between must name two different types of {values.name!r}: {listed(names)}.")
    marks = np.select([codes == pair[0], codes == pair[1]], [0, 1], codes + 2)
    return frame[known], marks, {"column": str(values.name), "between": [names[i] for i in pair]}
