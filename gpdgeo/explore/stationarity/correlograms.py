"""Correlation by distance, in each of several directions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.columns import Column
from gpdgeo.core.provenance import provenance
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile
from gpdgeo.explore.stationarity.cells import Sampling, check_varies, summarize
from gpdgeo.variogram.binning import Bins, check_pairs
from gpdgeo.variogram.rasters import default_cutoff, pair_sums, pairing_windows
from gpdgeo.variogram.surface import Surface, read_surface
from gpdgeo.variogram.variables import Variable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class DirectionalCorrelogram:
    """Correlation by distance and direction."""

    table: pd.DataFrame
    """For each bin with pairs: ``azimuth``, mean ``lag``, ``covariance``, ``correlation`` and ``pairs``."""
    name: str
    unit: str
    attrs: Mapping[str, Any]

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw a curve for each direction. They coincide if the values are isotropic."""
        ax = plotting.axes(ax)
        ax.axhline(0, color=plotting.INK, linewidth=0.6)
        for azimuth, bins in self.table.groupby("azimuth", sort=False):
            ax.plot(bins["lag"], bins["correlation"], "o-", markersize=4, label=f"{azimuth:g}°")
        ax.legend(title="Azimuth", edgecolor=plotting.RULE, fontsize=9)
        ax.set_xlim(left=0)
        distance = f"Distance ({self.unit})" if self.unit else "Distance"
        return plotting.style(ax, title=f"Correlogram of {self.name}", x=distance, y="Correlation")

    def __repr__(self) -> str:
        rows = self.table.to_string(index=False, float_format="{:.4g}".format)
        return f"Directional correlogram of {self.name}, from {self.attrs['n']:,} values\n{rows}"


def directional_correlogram(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    azimuth: float | Sequence[float] = (0, 45, 90, 135),
    tolerance: float = 22.5,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 10,
    trend: int | None = None,
) -> DirectionalCorrelogram:
    """Measure the correlation between samples by distance, in each of several directions.

    It is the mean product of deviations from the overall mean, over the variance. That equals Moran's I
    with the bin's pairs as binary weights, so it can exceed 1 where pairs are few.

    Parameters
    ----------
    column, azimuth, tolerance, cutoff, bins, trend
        As in `gpdgeo.variogram.variogram`.

    References
    ----------
    Oden, N. L. and Sokal, R. R. (1986). Directional autocorrelation: an extension of spatial correlograms
    to two dimensions. Systematic Zoology 35, 608–617.

    Examples
    --------
    >>> import gpdgeo
    >>> found = gpdgeo.datasets.load("meuse").geostat.directional_correlogram("zinc", azimuth=[30, 120])
    >>> list(found.table)
    ['azimuth', 'lag', 'covariance', 'correlation', 'pairs']
    """
    variable = Variable.from_frame(frame, column, trend, None, None, None)
    samples, points = variable.samples, variable.samples.points
    layout = Bins.build(cutoff, bins, [] if azimuth is None else azimuth, tolerance, variable.cutoff)
    deviations, tree = variable.values - variable.values.mean(), KDTree(points)
    check_varies(len(samples), samples.values.mean(), deviations.var())
    step = max(_PAIRS_AT_ONCE // len(points), 16)

    def sums_from(start: int) -> Floats:
        some = KDTree(points[start : start + step])
        near = some.sparse_distance_matrix(tree, layout.reach, output_type="ndarray")
        near = near[near["i"] + start < near["j"]]
        first, second, lags = near["i"] + start, near["j"], near["v"]
        angles = np.arctan2(*(points[second, :2] - points[first, :2]).T)
        terms = np.array([np.ones(len(near)), lags, deviations[first] * deviations[second]])
        return layout.gather(lags * np.sin(angles), lags * np.cos(angles), terms)

    sums = np.sum(run_tasks(sums_from, range(0, len(points), step), "Pairing samples"), axis=0)
    table = _table(layout, sums, deviations.var())
    check_pairs(len(table), "samples", layout.reach, samples.space.unit, samples.diagonal)
    attrs = provenance("directional correlogram", **variable.settings, **layout.settings)
    return DirectionalCorrelogram(table, variable.name, samples.space.unit, attrs)


@by_slice
def raster_directional_correlogram(
    array: xr.DataArray,
    /,
    *,
    azimuth: float | Sequence[float] = (0, 45, 90, 135),
    tolerance: float = 22.5,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 10,
    trend: int | None = None,
) -> DirectionalCorrelogram:
    """Measure the correlation between cells by distance and direction. The raster is read in the call.

    Every pair counts. See `directional_correlogram`; the cutoff is by default at most 60 cells.

    Examples
    --------
    >>> import gpdgeo, numpy as np, xarray as xr
    >>> row = xr.DataArray(np.array([[0, 2, 0, 2]]), dims=("y", "x"))
    >>> row.geostat.directional_correlogram(cutoff=2).table["correlation"].round(6).tolist()
    [-1.0, 1.0]
    """
    surface, layers, name, settings = read_surface(array, trend, None, None, None)
    grid = surface.grid
    layout = Bins.build(cutoff, bins, [] if azimuth is None else azimuth, tolerance, default_cutoff(grid))
    windows, cells = pairing_windows(grid, layout.reach), summarize(surface, layers, Sampling(0, 512))
    sums = reduce_tiles(
        _tile_sums,
        list(windows),
        [Layer(data, windows=windows) for data in layers],
        shared=(surface, cells.mean, layout, windows),
        label="Pairing cells",
    )
    table, span = _table(layout, sums, cells.squares / cells.count), grid.shape[::-1] * np.array(grid.spacing)
    check_pairs(len(table), "cells", layout.reach, grid.space.unit, float(np.linalg.norm(span)))
    attrs = provenance("directional correlogram", **settings, n=cells.count, **layout.settings)
    return DirectionalCorrelogram(table, name, grid.space.unit, attrs)


def _tile_sums(tile: Tile, shared: tuple[Surface, float, Bins, dict[Tile, Tile]], *blocks: Block) -> Floats:
    surface, mean, layout, windows = shared
    deviations = surface.read(windows[tile], blocks) - mean
    return pair_sums(surface.grid, tile, windows[tile], deviations, layout, products=True)[1]


def _table(layout: Bins, sums: Floats, variance: float) -> pd.DataFrame:
    table = layout.table(sums, False)
    table["covariance"] = 2 * table["gamma"]  # A variogram's table halves the mean of its terms.
    table["correlation"] = table["covariance"] / variance
    return table[["azimuth", "lag", "covariance", "correlation", "pairs"]]
