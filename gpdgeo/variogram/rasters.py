"""The variogram of a raster, from every pair of its cells, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

from gpdgeo.core.arrays import Array, Block, Floats
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.provenance import provenance
from gpdgeo.core.space import Space
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.variogram.binning import CUTOFF_SHARE, Bins, Squares, check_pairs, is_robust
from gpdgeo.variogram.pair_kernels import root_differences
from gpdgeo.variogram.results import Variogram, VariogramMap
from gpdgeo.variogram.surface import Surface, read_surface

_DEFAULT_CELLS = 60
_MAX_SHIFTS = 4_000_000
_SIDE = 512
_STRIP = 0.01
"""For lon/lat: the share by which the width of cells may vary within a tile."""


@by_slice
def raster_variogram(
    array: xr.DataArray,
    /,
    *,
    cutoff: float | None = None,
    bins: int | Sequence[float] = 15,
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
    estimator: str = "classical",
    trend: int | None = None,
    covariates: Mapping[str, xr.DataArray] | None = None,
    threshold: float | None = None,
    other: xr.DataArray | None = None,
) -> Variogram:
    """Measure how differences between cells grow with their distance. The raster is read in the call.

    Parameters
    ----------
    cutoff
        The longest distance, in CRS units (meters for lon/lat). By default a third of the diagonal,
        and at most 60 cells.
    bins, azimuth, tolerance, estimator, trend, threshold
        As for samples; see `gpdgeo.variogram.variogram`.
    covariates
        Rasters of quantities by name, whose least-squares fit is taken out first.
    other
        A second raster, for the cross variogram. Like covariates, it may be on another grid.

    References
    ----------
    Marcotte, D. (1996). Fast variogram computation with FFT. Computers & Geosciences 22, 1175–1186.

    Examples
    --------
    >>> import gpdgeo, numpy as np, xarray as xr
    >>> row = xr.DataArray(np.array([[0, 200, 0, 200]], "uint8"), dims=("y", "x"))
    >>> row.geostat.variogram().table.round(6)
       lag    gamma  pairs
    0  1.0  20000.0      3
    """
    robust = is_robust(estimator, cross=other is not None)
    surface, layers, name, settings = read_surface(array, trend, covariates, threshold, other)
    layout = Bins.build(cutoff, bins, azimuth, tolerance, default_cutoff(surface.grid))
    table, counts = _measure(surface, layers, layout, robust)
    attrs = provenance("variogram", **settings, **counts, **layout.settings, estimator=estimator)
    return Variogram(table, name, surface.grid.space.unit, attrs)


@by_slice
def raster_variogram_map(
    array: xr.DataArray,
    /,
    *,
    cutoff: float | None = None,
    bins: int = 15,
    estimator: str = "classical",
    trend: int | None = None,
    covariates: Mapping[str, xr.DataArray] | None = None,
    threshold: float | None = None,
    other: xr.DataArray | None = None,
) -> VariogramMap:
    """Measure the semivariance of cells by east and north lag. The raster is read in the call.

    Parameters
    ----------
    cutoff
        The lag at the center of the map's outermost cells, along each axis.
    bins
        The number of map cells on each side of the central one. It is lowered if they would be
        smaller than the raster's.
    estimator, trend, covariates, threshold, other
        As in `raster_variogram`.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("walker_grid")["V"].geostat.variogram_map(cutoff=10).gamma.shape
    (21, 21)
    """
    robust = is_robust(estimator, cross=other is not None)
    surface, layers, name, settings = read_surface(array, trend, covariates, threshold, other)
    layout = Squares.build(cutoff, bins, default_cutoff(surface.grid))
    cells = max(int(layout.cutoff / max(surface.grid.spacing) + 1e-6), 1)
    layout = Squares(layout.cutoff, min(layout.half, cells))
    table, counts = _measure(surface, layers, layout, robust)
    attrs = provenance("variogram map", **settings, **counts, **layout.settings, estimator=estimator)
    return VariogramMap(table, name, surface.grid.space.unit, attrs)


def _diagonal(grid: Grid) -> float:
    return math.hypot(grid.shape[1] * grid.spacing[0], grid.shape[0] * grid.spacing[1])


def default_cutoff(grid: Grid) -> float:
    cell = max(grid.spacing)
    return float(np.clip(CUTOFF_SHARE * _diagonal(grid), cell, _DEFAULT_CELLS * cell))


def _measure(
    surface: Surface, arrays: list[Array], layout: Bins | Squares, robust: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    grid, windows = surface.grid, pairing_windows(surface.grid, layout.reach)
    layers = [Layer(data, windows=windows) for data in arrays]
    count, sums = reduce_tiles(
        _tile_sums,
        list(windows),
        layers,
        merge=_merge,
        shared=(surface, layout, robust, windows),
        label="Pairing cells",
    )
    if count < 2:
        raise InputError(f"a variogram needs at least 2 cells with values, and the raster has {count}.")
    table = layout.table(sums, robust)
    check_pairs(len(table), "cells", layout.reach, grid.space.unit, _diagonal(grid))
    if surface.threshold is not None and not table["gamma"].any():
        warn(f"no pair lies across threshold={surface.threshold:g}, so the variogram is zero.")
    return table, {"n": count, "support": "cells"}


def pairing_windows(grid: Grid, reach: float) -> dict[Tile, Tile]:
    """For each tile, the window that holds its cells and their partners within `reach`."""
    windows = {}
    for tile in _tiles(grid):
        down, across = _shifts(grid, tile, reach)
        if (down + 1) * (2 * across + 1) > _MAX_SHIFTS:
            raise InputError(
                f"a cutoff of {reach:g} spans {max(down, across):,} cells, which is too many to pair. "
                "Shorten it, or thin the raster, as with raster[::10, ::10]."
            )
        reached = Tile(tile.top, tile.bottom + down, tile.left - across, tile.right + across)
        windows[tile] = reached.overlap(Tile(0, grid.shape[0], 0, grid.shape[1]))
    return windows


def _tiles(grid: Grid) -> list[Tile]:
    """Tiles that do not depend on the chunks. For lon/lat, strips in which cells are about equally wide."""
    tiling = Tiling.regular(grid.shape, _SIDE)
    if grid.crs is None or not grid.space.geographic:
        return tiling.tiles()
    widths = np.log(np.maximum(np.cos(grid.y * 2 * np.pi / full_turn(grid.crs)), 1e-9))
    fresh = (np.diff(widths // _STRIP) != 0) | (np.arange(1, len(widths)) % _SIDE == 0)
    heights = np.diff([0, *(np.flatnonzero(fresh) + 1), len(widths)])
    return Tiling(tuple(heights.tolist()), tiling.widths).tiles()


def _lags(grid: Grid, tile: Tile, down: Any, across: Any) -> tuple[Floats, Floats]:
    """The east and north lags of shifts by so many cells, from the middle row of a tile."""
    east, north = np.broadcast_arrays(across * grid.resolution[0], -down * grid.resolution[1])
    if grid.crs is None or not grid.space.geographic:
        return east, north
    start, pole = np.array([[0, grid.y[tile.top : tile.bottom].mean()]]), full_turn(grid.crs) / 4
    ends = np.column_stack([east.ravel(), np.clip(start[0, 1] + north.ravel(), -pole, pole)])
    space = Space.around(start, grid.crs)
    chords = space.embed(ends) - space.embed(start)
    length, angle = np.linalg.norm(chords, axis=1), np.arctan2(chords[:, 0], chords[:, 1])
    return (length * np.sin(angle)).reshape(east.shape), (length * np.cos(angle)).reshape(east.shape)


def _shifts(grid: Grid, tile: Tile, reach: float) -> tuple[int, int]:
    """How many rows down and columns to either side the partners of a tile's cells can lie."""
    rows, columns = grid.shape
    if not grid.space.geographic:
        width, height = grid.resolution
        return min(int(reach / height + 1e-6), rows - 1), min(int(reach / width + 1e-6), columns - 1)
    down = int((np.hypot(*_lags(grid, tile, np.arange(1, rows - tile.top), 0)) <= 1.02 * reach).sum())
    probed = np.linspace(0, down, 5)[:, None]
    near = np.hypot(*_lags(grid, tile, probed, np.arange(columns))) <= 1.5 * reach
    return down, int(np.flatnonzero(near.any(axis=0)).max())


def _tile_sums(
    tile: Tile, shared: tuple[Surface, Bins | Squares, bool, dict[Tile, Tile]], *blocks: Block
) -> tuple[int, Floats]:
    """The number of a tile's cells, and the sums over their pairs with the cells after them."""
    surface, layout, robust, windows = shared
    return pair_sums(surface.grid, tile, windows[tile], surface.read(windows[tile], blocks), layout, robust)


def pair_sums(
    grid: Grid,
    tile: Tile,
    window: Tile,
    values: Floats,
    layout: Bins | Squares,
    robust: bool = False,
    *,
    products: bool = False,
) -> tuple[int, Floats]:
    """The same from the `values` of a tile's window. With `products`, of values instead of differences."""
    own = values[:, *tile.within(window)]
    count = int(np.isfinite(own[0]).sum())
    if not count:
        return 0, layout.gather(np.empty(0), np.empty(0), np.empty((3, 0)))
    down, across = _shifts(grid, tile, layout.reach)
    frame = Tile(tile.top, tile.bottom + down, tile.left - across, tile.right + across)
    around = np.full((len(values), *frame.shape), np.nan)
    around[:, *window.within(frame)] = values

    rows, columns = np.arange(down + 1)[:, None], np.arange(-across, across + 1)
    east, north = _lags(grid, tile, rows, columns)
    distances = np.hypot(east, north)
    pairs, terms = shifted_products(own[0], around[0]) if products else _correlate(own, around)
    wanted = ((rows > 0) | (columns > 0)) & (pairs > 0) & (distances > 0)
    if isinstance(layout, Bins):
        wanted &= distances <= layout.reach
    if robust:
        terms = root_differences(np.ascontiguousarray(own[0]), around[0], wanted)
    return count, layout.gather(
        east[wanted], north[wanted], np.array([pairs, pairs * distances, terms])[:, wanted]
    )


def shifted_products(own: Floats, around: Floats) -> tuple[Floats, Floats]:
    """For every shift of `own` within `around`: the pairs, and the sum of their products."""
    shape = [fft.next_fast_len(n, real=True) for n in around.shape]
    rows, columns = np.subtract(around.shape, own.shape) + 1
    here, there = (fft.rfft2(np.array([np.isfinite(v), np.nan_to_num(v)]), shape) for v in (own, around))
    pairs, terms = fft.irfft2(here.conj() * there, shape)[:, :rows, :columns]
    return np.rint(pairs), terms


def _correlate(own: Floats, around: Floats) -> tuple[Floats, Floats]:
    """For every shift of `own` within `around`: the pairs, and their summed products of differences."""
    shape = [fft.next_fast_len(n, real=True) for n in around.shape[1:]]
    rows, columns = np.subtract(around.shape[1:], own.shape[1:]) + 1
    # Differences ignore the level, and taking it out keeps the rounding of the transforms small.
    level = np.nanmedian(own, axis=(1, 2), keepdims=True)

    def spectra(values: Floats) -> tuple[Any, ...]:
        centered = np.nan_to_num(values - level)
        product, each = centered[0] * centered[-1], fft.rfft2(centered, shape)
        known = fft.rfft2(np.isfinite(values[0]).astype(np.float64), shape)
        return known, each[0], each[-1], fft.rfft2(product, shape), np.abs(product).sum()

    here, a, b, ab, _ = map(np.conj, spectra(own))
    there, c, d, cd, size = spectra(around)
    pairs = np.rint(fft.irfft2(here * there, shape)[:rows, :columns])
    terms = fft.irfft2(ab * there + here * cd - a * d - b * c, shape)[:rows, :columns]
    return pairs, np.where(np.abs(terms) > 1e-14 * size, terms, 0.0)


def _merge(one: tuple[int, Floats], other: tuple[int, Floats]) -> tuple[int, Floats]:
    return one[0] + other[0], one[1] + other[1]
