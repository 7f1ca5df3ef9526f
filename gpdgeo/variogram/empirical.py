"""The empirical variogram of samples, and its map."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.errors import warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.variogram.binning import CUTOFF_SHARE, Bins, Squares, check_pairs, is_robust
from gpdgeo.variogram.covariates import Covariates
from gpdgeo.variogram.pair_kernels import BOX, bin_pairs, map_pairs
from gpdgeo.variogram.results import Variogram, VariogramMap
from gpdgeo.variogram.variables import Variable

__all__ = ["CUTOFF_SHARE", "lag_table", "variogram", "variogram_map"]


def variogram(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 15,
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    estimator: str = "classical",
    trend: int | None = None,
    covariates: Covariates | None = None,
    threshold: float | None = None,
    other: Column | None = None,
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
        The number of equal bins up to the cutoff, or their edges. A bin holds its upper edge.
    azimuth
        One or more directions, in degrees clockwise from north. By default all are pooled.
    tolerance
        Degrees to either side of an azimuth.
    estimator
        ``"classical"``, or ``"cressie"`` for that of Cressie and Hawkins, which resists outliers.
    trend, covariates
        Use the least-squares residuals from a polynomial of this degree, and from these columns or
        named rasters. Columns of text or of categorical type are classes.
    threshold
        Use the indicator that is 1 at or below this value, and 0 above.
    other
        A second column, for the cross variogram at the sites that have both.

    Returns
    -------
    Variogram
        With ``table`` (lag, gamma, pairs), ``fit()`` and ``plot()``.

    References
    ----------
    Matheron, G. (1963). Principles of geostatistics. Economic Geology 58, 1246–1266.

    Cressie, N. and Hawkins, D. M. (1980). Robust estimation of the variogram: I. Mathematical Geology
    12, 115–125.

    Examples
    --------
    >>> import gpdgeo
    >>> meuse = gpdgeo.datasets.load("meuse")
    >>> meuse.geostat.variogram("zinc").table.head(2).round()
         lag    gamma  pairs
    0   79.0  37363.0     57
    1  164.0  72718.0    299
    """
    robust = is_robust(estimator, cross=other is not None)
    variable = Variable.from_frame(frame, column, trend, covariates, threshold, other)
    samples = variable.samples
    layout = Bins.build(cutoff, bins, azimuth, tolerance, variable.cutoff)
    table = layout.table(bin_sums(samples.points, variable.values, variable.others, layout, robust), robust)
    check_pairs(len(table), "samples", layout.reach, samples.space.unit, samples.diagonal)
    crowded = table["pairs"].iloc[0] > max(table["pairs"].sum() / 2, 10 * len(samples))
    if cutoff is None and isinstance(bins, int) and bins >= 10 and crowded:
        warn(
            "most pairs fall in the first bin, which hides the structure: the samples form distant clusters, "
            f"or one has stray coordinates. Try cutoff={float(f'{table.lag.iloc[0]:.2g}'):g}."
        )
    attrs = provenance("variogram", **variable.settings, **layout.settings, estimator=estimator)
    return Variogram(table, variable.name, samples.space.unit, attrs)


def variogram_map(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    cutoff: float | None = None,
    bins: int = 7,
    estimator: str = "classical",
    trend: int | None = None,
    covariates: Covariates | None = None,
    threshold: float | None = None,
    other: Column | None = None,
) -> VariogramMap:
    """Measure the semivariance by east and north lag, which shows anisotropy at a glance.

    Parameters
    ----------
    cutoff
        The lag at the center of the outermost cells, along each axis.
    bins
        The number of cells on each side of the central one.
    column, estimator, trend, covariates, threshold, other
        As in `variogram`.

    References
    ----------
    Isaaks, E. H. and Srivastava, R. M. (1989). An Introduction to Applied Geostatistics, chapter 7. Oxford.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("meuse").geostat.variogram_map("zinc", cutoff=1000, bins=4).gamma.shape
    (9, 9)
    """
    robust = is_robust(estimator, cross=other is not None)
    variable = Variable.from_frame(frame, column, trend, covariates, threshold, other)
    samples, layout = variable.samples, Squares.build(cutoff, bins, variable.cutoff)
    sums = _pair(
        map_pairs, samples.points, variable.values, variable.others, robust, layout.width, layout.half
    )
    table = layout.table(sums, robust)
    check_pairs(len(table), "samples", layout.reach, samples.space.unit, samples.diagonal)
    attrs = provenance("variogram map", **variable.settings, **layout.settings, estimator=estimator)
    return VariogramMap(table, variable.name, samples.space.unit, attrs)


def lag_table(points: Floats, values: Floats, edges: Floats) -> pd.DataFrame:
    """The mean distance, semivariance and number of pairs of each bin that has any."""
    layout = Bins(edges)
    return layout.table(bin_sums(points, values, values, layout, False), False)


def bin_sums(points: Floats, values: Floats, others: Floats, layout: Bins, robust: bool) -> Floats:
    sums = [
        _pair(bin_pairs, points, values, others, robust, layout.limits, sector) for sector in layout.sectors
    ]
    return np.stack(sums, axis=1)


def _pair(
    kernel: Callable[..., Floats], points: Floats, values: Floats, others: Floats, robust: bool, *layout: Any
) -> Floats:
    order = spatial_order(points)
    points, runs = points[order], np.arange(0, len(points), BOX)
    boxes = np.stack([np.minimum.reduceat(points, runs), np.maximum.reduceat(points, runs)], axis=1)
    data = (np.ascontiguousarray(points.T), values[order], others[order], robust, boxes)
    tasks = min(max(len(runs) // 16, 1), 512)
    parts = run_tasks(lambda first: kernel(*data, first, tasks, *layout), range(tasks), "Pairing samples")
    return np.sum(parts, axis=0)
