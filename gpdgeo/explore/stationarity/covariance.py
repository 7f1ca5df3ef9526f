"""The covariance of a raster at every shift of rows and columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.errors import InputError, check_choice, check_positive
from gpdgeo.core.provenance import provenance
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.explore.stationarity.cells import Sampling, summarize
from gpdgeo.variogram.rasters import default_cutoff, shifted_products
from gpdgeo.variogram.surface import Surface, read_surface

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_SHIFTS = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class CovarianceMap:
    """Covariance by east and north lag. It is symmetric about its center, which holds the variance."""

    covariance: xr.DataArray
    """By (dy, dx), with NaN where there are no pairs."""
    pairs: xr.DataArray
    name: str
    unit: str
    attrs: Mapping[str, Any]

    @property
    def correlation(self) -> xr.DataArray:
        """The covariance over the variance."""
        return (self.covariance / float(self.covariance.sel(dx=0, dy=0))).rename("correlation")

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the map with contours, which are circles if the raster is isotropic."""
        shown, unit = self.covariance.rename(dx="x", dy="y"), f" ({self.unit})" if self.unit else ""
        limits = float(shown.min()), float(shown.max())
        ax = plotting.map_values(shown, plotting.axes(ax, size=(5.6, 4.6)), label="Covariance", limits=limits)
        if min(shown.shape) > 1:
            ax.contour(shown.x, shown.y, shown, 6, colors="white", linewidths=0.6)
        title = f"Covariance map of {self.name}"
        plotting.style(ax, title=title, x=f"Lag to the east{unit}", y=f"Lag to the north{unit}").grid(False)
        return ax

    def __repr__(self) -> str:
        rows, columns = self.covariance.shape
        return f"Covariance map of {self.name}, from {self.attrs['n']:,} cells: {rows} × {columns} lags"


@by_slice
def covariance_map(
    array: xr.DataArray,
    /,
    *,
    cutoff: float | None = None,
    normalization: str = "pairs",
    trend: int | None = None,
) -> CovarianceMap:
    """Measure the covariance of cells at every shift of rows and columns. The raster is read in the call.

    Parameters
    ----------
    cutoff
        The longest lag along each axis, in CRS units. By default a third of the diagonal, and at most
        60 cells. For lon/lat, lags are in meters at the middle of the raster.
    normalization
        What divides each sum of products: the number of its ``"pairs"``, or that of all ``"cells"`` with
        values. The second shrinks long lags toward zero, and is always positive semidefinite.
    trend
        The degree of a polynomial to take out. By default, only the mean is.

    References
    ----------
    Haining, R. (1990). Spatial Data Analysis in the Social and Environmental Sciences. Cambridge.

    Examples
    --------
    >>> import gpdgeo, numpy as np, xarray as xr
    >>> row = xr.DataArray(np.array([[0, 2, 0, 2]]), dims=("y", "x"))
    >>> row.geostat.covariance_map(cutoff=1, normalization="cells").covariance.values.round(6)
    array([[-0.75,  1.  , -0.75]])
    """
    check_choice("normalization", normalization, ("pairs", "cells"))
    surface, layers, name, settings = read_surface(array, trend, None, None, None)
    grid = surface.grid
    reach = default_cutoff(grid) if cutoff is None else check_positive("cutoff", cutoff)
    width, height = grid.spacing
    down = int(min(reach / height + 1e-6, grid.shape[0] - 1))
    across = int(min(reach / width + 1e-6, grid.shape[1] - 1))
    if not down + across:
        raise InputError(f"no two cells lie within the cutoff of {reach:g}: they are {width:g} × {height:g}.")
    if (down + 1) * (2 * across + 1) > _MAX_SHIFTS:
        raise InputError(
            f"a cutoff of {reach:g} spans {max(down, across):,} cells, which is too many to pair. "
            "Shorten it, or thin the raster, as with raster[::10, ::10]."
        )
    cells, whole = summarize(surface, layers, Sampling(0, 512)), Tile(0, grid.shape[0], 0, grid.shape[1])
    tiles = Tiling.regular(grid.shape, 512).tiles()
    windows = {tile: _reached(tile, down, across).overlap(whole) for tile in tiles}
    south = reduce_tiles(
        _tile_products,
        tiles,
        [Layer(data, windows=windows) for data in layers],
        shared=(surface, cells.mean, down, across, windows),
        label="Pairing cells",
    )
    pairs, sums = np.concatenate([south[:, :0:-1], south[:, :, ::-1]], axis=1)
    divisor = np.where(pairs > 0, pairs if normalization == "pairs" else cells.count, np.nan)
    lags = {"dy": np.arange(-down, down + 1) * height, "dx": np.arange(-across, across + 1) * width}
    attrs = provenance("covariance map", **settings, n=cells.count, cutoff=reach, normalization=normalization)
    covariance = xr.DataArray(sums / divisor, lags, ("dy", "dx"), "covariance", attrs)
    counts = xr.DataArray(pairs.astype(np.int64), lags, ("dy", "dx"), "pairs")
    return CovarianceMap(covariance, counts, name, grid.space.unit, attrs)


def _reached(tile: Tile, down: int, across: int) -> Tile:
    return Tile(tile.top, tile.bottom + down, tile.left - across, tile.right + across)


def _tile_products(
    tile: Tile, shared: tuple[Surface, float, int, int, dict[Tile, Tile]], *blocks: Block
) -> Floats:
    surface, mean, down, across, windows = shared
    frame = _reached(tile, down, across)
    around = np.full(frame.shape, np.nan)
    around[windows[tile].within(frame)] = surface.read(windows[tile], blocks)[0] - mean
    return np.array(shifted_products(around[tile.within(frame)], around))
