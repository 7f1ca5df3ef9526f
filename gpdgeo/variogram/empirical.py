"""The empirical variogram of samples."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import InputError, check_count, check_positive, warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.provenance import provenance
from gpdgeo.core.samples import Samples
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.variogram.pair_kernels import BOX, bin_pairs
from gpdgeo.variogram.results import Variogram

CUTOFF_SHARE = 0.33333
"""gstat's "third" of the diagonal, to its five digits, so that the same pairs fall in the same bins."""
MAX_BINS = 10_000


def variogram(
    frame: gpd.GeoDataFrame, column: Column, *, cutoff: float | None = None, bins: int = 15
) -> Variogram:
    """Measure how differences between samples grow with their distance.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    cutoff
        The longest distance, in CRS units (meters for lon/lat). By default a third of the diagonal
        of the samples' bounding box.
    bins
        The number of equal bins up to the cutoff. A bin holds its upper edge.

    Returns
    -------
    Variogram
        With ``table`` (lag, gamma, pairs), ``fit()`` and ``plot()``.

    References
    ----------
    Matheron, G. (1963). Principles of geostatistics. Economic Geology 58, 1246–1266.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> meuse.geostat.variogram("zinc").table.head(2).round()
         lag    gamma  pairs
    0   79.0  37363.0     57
    1  164.0  72718.0    299
    """
    bins = check_count("bins", bins, maximum=MAX_BINS)
    samples = Samples.from_frame(frame, column, minimum=3, purpose="a variogram")
    automatic = cutoff is None
    cutoff = CUTOFF_SHARE * samples.diagonal if cutoff is None else check_positive("cutoff", cutoff)
    table = lag_table(samples.points, samples.values, np.linspace(0, cutoff, bins + 1))
    if table.empty:
        raise InputError(
            f"no two samples lie within the cutoff of {cutoff:g} {samples.space.unit}".rstrip()
            + f". Pass a larger cutoff; the samples span {samples.diagonal:g}."
        )
    crowded = table["pairs"].iloc[0] > max(table["pairs"].sum() / 2, 10 * len(samples))
    if automatic and bins >= 10 and crowded:
        warn(
            "most pairs fall in the first bin, which hides the structure: the samples form distant clusters, "
            f"or one has stray coordinates. Try cutoff={float(f'{table.lag.iloc[0]:.2g}'):g}."
        )
    attrs = provenance("variogram", column=samples.name, cutoff=cutoff, bins=bins, n=len(samples))
    return Variogram(table, samples.name, samples.space.unit, attrs)


def lag_table(points: Floats, values: Floats, edges: Floats) -> pd.DataFrame:
    """The mean distance, semivariance and number of pairs of each bin that has any."""
    order = spatial_order(points)
    points, values = points[order], values[order]
    runs = np.arange(0, len(points), BOX)
    boxes = np.stack([np.minimum.reduceat(points, runs), np.maximum.reduceat(points, runs)], axis=1)
    # The slack keeps the pairs of a lattice that lie on an edge from being split by rounding.
    xyz, edges = np.ascontiguousarray(points.T), edges * (1 + 1e-10)
    tasks = min(max(len(runs) // 16, 1), 512)
    parts = run_tasks(
        lambda first: bin_pairs(xyz, values, boxes, first, tasks, edges), range(tasks), "Pairing samples"
    )
    pairs, lags, squares = np.sum(parts, axis=0)
    held = pairs > 0
    return pd.DataFrame(
        {
            "lag": lags[held] / pairs[held],
            "gamma": squares[held] / pairs[held] / 2,
            "pairs": pairs[held].astype(int),
        }
    )
