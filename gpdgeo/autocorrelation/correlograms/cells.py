"""The correlogram of a raster."""

from __future__ import annotations

import itertools
import math
from typing import Literal

import xarray as xr

from gpdgeo.autocorrelation.correlograms.request import (
    Bins,
    Request,
    Statistic,
    band_edges,
    check_order,
    wants_bands,
)
from gpdgeo.autocorrelation.correlograms.result import Correlogram
from gpdgeo.autocorrelation.moments import Assumption
from gpdgeo.autocorrelation.raster.stencil import Stencil
from gpdgeo.autocorrelation.raster.sums import IndexTerms, Lags, observed_sums, permuted_totals
from gpdgeo.autocorrelation.raster.surface import Surface
from gpdgeo.core.errors import InputError
from gpdgeo.core.raster import Raster
from gpdgeo.core.results import Alternative
from gpdgeo.core.stacks import by_slice


@by_slice
def raster_correlogram(
    raster: xr.DataArray,
    /,
    *,
    statistic: Statistic = "moran",
    order: int | None = None,
    weights: str | None = None,
    cutoff: float | None = None,
    bins: Bins = None,
    standardize: bool = True,
    permutations: int | None = None,
    level: float = 0.95,
    alternative: Alternative = "two-sided",
    assumption: Assumption = "randomization",
    islands: Literal["drop", "keep"] = "drop",
    seed: int = 0,
) -> Correlogram:
    """Show how far autocorrelation reaches among cells, by contiguity order or by distance.

    The raster is read twice, tile by tile. The result is that for the same cells as polygons.

    Parameters
    ----------
    raster : DataArray
        One band, in memory or chunked. Missing cells are left out, with a warning.
    order : int, optional
        The last order; 6 by default. Lag k links the cells whose shortest path around nodata has k steps.
    weights : {"queen", "rook"}, optional
        The steps that a path may take; queen by default.
    cutoff, bins : optional
        Ask for bands of distance, as for `correlogram`. Without `cutoff`, each is one cell wide.
    permutations : int, optional
        By default 999 on up to 5,000 cells, and none on more. They hold the raster in memory.
    statistic, standardize, level, alternative, assumption, islands, seed
        As for `correlogram`.

    Returns
    -------
    Correlogram
        With a `table` and a `plot`.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> board = xr.DataArray(np.indices((8, 8)).sum(axis=0) % 2, dims=("y", "x"))
    >>> board.geostat.correlogram(order=3, weights="rook").table["statistic"].round(6).tolist()
    [-1.0, 1.0, -1.0]
    """
    request = Request(statistic, standardize, permutations, level, alternative, assumption, seed)
    grid, edges = Raster.from_array(raster).grid, None
    if wants_bands(order, weights, cutoff, bins):
        width, height = grid.spacing
        diagonal = math.hypot(grid.shape[0] * height, grid.shape[1] * width)
        edges = band_edges(cutoff, bins, diagonal / 3, max(width, height))
        if not Stencil.band(grid, 0, edges[-1], empty=True).halo:
            raise InputError(
                f"the bands end at {edges[-1]:g}, but the cells are {width:g} by {height:g} "
                f"{grid.space.unit or 'units'}. Give a longer cutoff, as a distance, not in cells."
            )
        surface = Surface.from_array(raster, radius=edges[-1], islands="keep")
        bands = tuple(Stencil.band(grid, *ends, empty=True) for ends in itertools.pairwise(edges))
        lags, settings = Lags(bands, standardize), {"unit": grid.space.unit}
    else:
        if not (weights is None or (isinstance(weights, str) and weights in ("queen", "rook"))):
            raise InputError(f'the orders of cells need weights="queen" or weights="rook", not {weights!r}.')
        order = check_order(order)
        surface = Surface.from_array(raster, weights, islands=islands)
        lags, settings = Lags((surface.stencil,), standardize, order), {"weights": str(surface.stencil)}
    terms = IndexTerms(surface.spread, request.index.term)
    sums, permuted = observed_sums(surface, lags, terms), None
    if (count := request.count(grid.size)) and sums[:, 3].any():
        permuted = permuted_totals(surface, lags, terms, permutations=count, seed=seed)[:, :, 0]
    return request.finish(surface.name, surface.spread, sums, permuted, edges, **settings)
