"""The variogram cloud of samples."""

from __future__ import annotations

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gpdgeo.core.columns import Column
from gpdgeo.core.errors import check_count
from gpdgeo.core.provenance import provenance
from gpdgeo.core.seeds import generator
from gpdgeo.variogram.binning import Bins, check_pairs
from gpdgeo.variogram.covariates import Covariates
from gpdgeo.variogram.results import VariogramCloud
from gpdgeo.variogram.variables import Variable

_LISTED = 2_000_000
"""About how many pairs are listed before some of them are drawn."""
MAX_PAIRS = 50_000_000


def variogram_cloud(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    cutoff: float | None = None,
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    trend: int | None = None,
    covariates: Covariates | None = None,
    threshold: float | None = None,
    other: Column | None = None,
    max_pairs: int = 100_000,
    seed: int = 0,
) -> VariogramCloud:
    """List half the squared difference of each pair of samples, to find outliers.

    Parameters
    ----------
    column, cutoff, azimuth, tolerance, trend, covariates, threshold, other
        As in `variogram`.
    max_pairs
        If there are more, a random sample is kept, in which every pair has the same chance.
    seed
        Seed of that sample.

    References
    ----------
    Chauvet, P. (1982). The variogram cloud. Proceedings of the 17th APCOM Symposium, 757–764.

    Examples
    --------
    >>> import gpdgeo
    >>> len(gpdgeo.datasets.load("meuse").geostat.variogram_cloud("zinc").table)
    6883
    """
    max_pairs, rng = (
        check_count("max_pairs", max_pairs, maximum=MAX_PAIRS),
        generator(seed, "variogram cloud"),
    )
    variable = Variable.from_frame(frame, column, trend, covariates, threshold, other)
    samples, layout = variable.samples, Bins.build(cutoff, 1, azimuth, tolerance, variable.cutoff)
    points, sites = samples.points, np.arange(len(samples))

    probes = rng.permutation(sites)[:300]
    around = KDTree(points).query_ball_point(points[probes], layout.reach, return_length=True) - 1
    excess = np.mean(around) * len(sites) / 2 / max(_LISTED, 16 * max_pairs)
    if excess > 1:
        # Thinning the sites bounds the memory, and favors no pair.
        sites = np.sort(rng.permutation(sites)[: int(len(sites) / np.sqrt(excess))])
    pairs = sites[KDTree(points[sites]).query_pairs(layout.reach, output_type="ndarray")]
    if azimuth is not None:
        pairs = pairs[layout.facing(*(points[pairs[:, 1], :2] - points[pairs[:, 0], :2]).T).any(axis=0)]
    check_pairs(len(pairs), "samples", layout.reach, samples.space.unit, samples.diagonal)
    sampled = excess > 1 or len(pairs) > max_pairs
    if len(pairs) > max_pairs:
        pairs = pairs[rng.choice(len(pairs), max_pairs, replace=False)]

    first, second = pairs[np.lexsort(pairs.T[::-1])].T
    lags, values, others = (
        array[second] - array[first] for array in (points, variable.values, variable.others)
    )
    table = pd.DataFrame(
        {
            "lag": np.linalg.norm(lags, axis=1),
            "gamma": values * others / 2,
            "azimuth": np.degrees(np.arctan2(lags[:, 0], lags[:, 1])) % 180,
            "first": variable.labels[first].to_numpy(),
            "second": variable.labels[second].to_numpy(),
        }
    )
    settings = layout.settings | {"bins": None, "max_pairs": max_pairs, "seed": seed if sampled else None}
    attrs = provenance("variogram cloud", **variable.settings, **settings)
    return VariogramCloud(table, variable.name, samples.space.unit, attrs)
