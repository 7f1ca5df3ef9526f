"""Simulation of random, clustered and regular patterns."""

from __future__ import annotations

import math
import secrets
from typing import Any, Literal

import geopandas as gpd
import numpy as np
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import as_crs
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import generator
from gpdgeo.patterns.window import Window, WindowLike

_MAX_POINTS = 20_000_000
# Beyond so many standard deviations, a parent sends in fewer than one point in a million.
_TAIL = 5


def simulate_points(
    window: WindowLike,
    n: float,
    *,
    process: Literal["poisson", "binomial", "thomas", "matern", "hard-core"] = "poisson",
    radius: float | None = None,
    cluster_size: float | None = None,
    crs: Any = None,
    seed: int | None = None,
) -> gpd.GeoDataFrame:
    """Simulate a point pattern in a window. Points beyond it are simulated too, so its rim is not special.

    Parameters
    ----------
    window
        Polygons, or bounds in `crs`.
    n
        The expected number of points. Only ``"binomial"`` gives exactly so many.
    process
        Random: ``"poisson"`` or ``"binomial"``. Clustered: ``"thomas"`` (Gaussian clusters) or
        ``"matern"`` (discs). Regular: ``"hard-core"`` (Matérn's second model).
    radius
        A cluster's standard deviation or radius, or the least distance between points. Meters for lon/lat.
    cluster_size
        The mean number of points in a cluster; 10 if left out.
    seed
        If left out, one is drawn and recorded in ``attrs``.

    References
    ----------
    Matérn, B. (1960). Spatial Variation. Meddelanden från Statens Skogsforskningsinstitut 49(5).

    Examples
    --------
    >>> len(simulate_points((0, 0, 100, 100), 50, process="binomial", seed=1))
    50
    """
    check_choice("process", process, ("poisson", "binomial", "thomas", "matern", "hard-core"))
    clustered, independent = process in ("thomas", "matern"), process in ("poisson", "binomial")
    if independent != (radius is None):
        raise InputError(f"the {process} process {'takes no' if independent else 'needs a'} radius.")
    if cluster_size is not None and not clustered:
        raise InputError(f"cluster_size is for the thomas and matern processes, not {process}.")
    region = Window.given(window, as_crs(crs) or getattr(window, "crs", None))
    seed = secrets.randbits(31) if seed is None else seed
    rng, rate = generator(seed, "point process"), _bounded(check_positive("n", n)) / region.area
    if radius is None:
        whole = int(n) if n == int(n) else n
        xy = region.scatter(rng.poisson(n) if process == "poisson" else check_count("n", whole), rng)
    elif clustered:
        cluster_size = check_positive("cluster_size", 10 if cluster_size is None else cluster_size)
        xy = _clusters(region, rate, check_positive("radius", radius), cluster_size, process, rng)
    else:
        xy = _hard_core(region, rate, check_positive("radius", radius), rng)
    points = gpd.GeoDataFrame(geometry=region.on_map(gpd.points_from_xy(*xy[region.covers(xy)].T)))
    settings = {"process": process, "n": n, "radius": radius, "cluster_size": cluster_size, "seed": seed}
    points.attrs = provenance("simulate_points", **settings, window_area=region.area)
    return points


def _bounded(count: float) -> float:
    if count > _MAX_POINTS:
        raise InputError(f"this takes {count:,.0f} points, over {_MAX_POINTS:,}. Lower n or radius.")
    return count


def _poisson(window: Window, margin: float, rate: float, rng: np.random.Generator) -> Floats:
    sides = window.sides + 2 * margin
    return window.corner - margin + sides * rng.random((rng.poisson(_bounded(rate * sides.prod())), 2))


def _clusters(
    window: Window, rate: float, radius: float, size: float, process: str, rng: np.random.Generator
) -> Floats:
    parents = _poisson(window, radius * (_TAIL if process == "thomas" else 1), rate / size, rng)
    _bounded(len(parents) * size)
    xy = np.repeat(parents, rng.poisson(size, len(parents)), axis=0)
    if process == "thomas":
        return xy + rng.normal(0, radius, xy.shape)
    steps = radius * np.sqrt(rng.random(len(xy))) * np.exp(2j * np.pi * rng.random(len(xy)))
    return xy + np.column_stack([steps.real, steps.imag])


def _hard_core(window: Window, rate: float, radius: float, rng: np.random.Generator) -> Floats:
    disc = np.pi * radius**2
    if rate * disc >= 0.999:
        raise InputError(
            f"at radius={radius:g}, the hard-core process fits under {0.999 * window.area / disc:,.0f} "
            "points in this window. Lower n or radius."
        )
    xy = _poisson(window, radius, -math.log1p(-rate * disc) / disc, rng)
    # The points come in random order, so the later of two that are too close gives way.
    return np.delete(xy, KDTree(xy).query_pairs(radius, output_type="ndarray")[:, 1], axis=0)
