"""Local statistics for the cells of a raster."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr

from gpdgeo.autocorrelation.local.adjustment import Tally
from gpdgeo.autocorrelation.local.clusters import LEGEND, Cluster
from gpdgeo.autocorrelation.local.features import NUMBERS
from gpdgeo.autocorrelation.local.sequential import MOST_UNITS
from gpdgeo.autocorrelation.local.settings import Adjust, Settings
from gpdgeo.autocorrelation.local.statistics import GEARY, GETIS_ORD, MORAN, Statistic
from gpdgeo.autocorrelation.local.tiles import Job, finish_tile, permute_cells, tally_tile
from gpdgeo.autocorrelation.raster.stencil import StencilLike
from gpdgeo.autocorrelation.raster.surface import Surface
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.results import Alternative
from gpdgeo.core.stacks import by_slice
from gpdgeo.core.tiles import map_tiles, reduce_tiles
from gpdgeo.core.tiling import Layer, Output

LARGE = 500_000
"""Above this many cells, nothing that grows with the raster is held in memory unless the user asks."""


@by_slice
def raster_local_moran(
    array: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = True,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Literal["drop", "keep"] = "drop",
    seed: int = 0,
) -> xr.Dataset:
    """Find clusters of high or low cells, and cells unlike their neighbors, with local Moran's I.

    The call reads the raster for its moments and p-values. The result is lazy if the raster is chunked.

    Parameters
    ----------
    array : xarray.DataArray
        One band. Nodata cells come back as ``undefined``.
    weights : {"queen", "rook", "bishop"} or 2-D array, optional
        The neighbors of a cell, by default queen. A kernel's first row is north.
    radius : float, optional
        Instead of `weights`: all cells within this distance, in CRS units or meters for lon/lat.
    permutations : int, optional
        By default 999 for up to 500,000 cells, and 0, which gives analytic p-values, for more.
        Permutations hold the raster in memory.
    standardize, alternative, adjust, alpha, islands, seed
        As for `local_moran`.

    Returns
    -------
    xarray.Dataset
        ``statistic``, ``z``, ``p_value``, ``p_adjusted``, and ``cluster`` as codes that carry their
        names and GeoDa's colors. ``attrs["inference"]`` says where the p-values come from.

    References
    ----------
    Anselin, L. (1995). Local indicators of spatial association: LISA. Geographical Analysis 27, 93-115.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid")["V"][:20, :20]
    >>> cells.geostat.local_moran().attrs["inference"]
    'conditional permutation'
    """
    settings = Settings(standardize, _permutations(array, permutations), alternative, adjust, alpha, seed)
    surface = Surface.from_array(array, weights, radius, islands=islands)
    return _analyze(MORAN, surface, settings, chosen=permutations is not None)


@by_slice
def raster_local_geary(
    array: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = True,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Literal["drop", "keep"] = "drop",
    seed: int = 0,
) -> xr.Dataset:
    """Find cells that differ unusually little or much from their neighbors, with local Geary's C.

    Parameters
    ----------
    array, weights, radius, standardize, permutations, alternative, adjust, alpha, islands, seed
        As for `raster_local_moran`.

    Returns
    -------
    xarray.Dataset
        As for `raster_local_moran`, with the statistic and classes of `local_geary`.

    References
    ----------
    Anselin, L. (2019). A local indicator of multivariate spatial association: extending Geary's c.
    Geographical Analysis 51, 133-150.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid")["V"][:20, :20]
    >>> cells.geostat.local_geary()["cluster"].shape
    (20, 20)
    """
    settings = Settings(standardize, _permutations(array, permutations), alternative, adjust, alpha, seed)
    surface = Surface.from_array(array, weights, radius, islands=islands)
    return _analyze(GEARY, surface, settings, chosen=permutations is not None)


@by_slice
def raster_local_getis_ord(
    array: xr.DataArray,
    /,
    *,
    weights: StencilLike = None,
    radius: float | None = None,
    standardize: bool = True,
    permutations: int | None = None,
    alternative: Alternative = "two-sided",
    adjust: Adjust = "fdr",
    alpha: float = 0.05,
    islands: Literal["drop", "keep"] = "drop",
    seed: int = 0,
) -> xr.Dataset:
    """Find hot and cold spots among the cells with Gi*.

    Parameters
    ----------
    array, weights, radius, standardize, permutations, alternative, adjust, alpha, islands, seed
        As for `raster_local_moran`. A cell weighs as much as its heaviest neighbor,
        whatever the center of a kernel holds.

    Returns
    -------
    xarray.Dataset
        As for `raster_local_moran`, with the statistic and classes of `local_getis_ord`.

    References
    ----------
    Ord, J. K. and Getis, A. (1995). Local spatial autocorrelation statistics: distributional issues
    and an application. Geographical Analysis 27, 286-306.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid")["V"][:20, :20]
    >>> cells.geostat.local_getis_ord()["cluster"].shape
    (20, 20)
    """
    settings = Settings(standardize, _permutations(array, permutations), alternative, adjust, alpha, seed)
    surface = Surface.from_array(array, weights, radius, islands=islands)
    return _analyze(GETIS_ORD, surface, settings, chosen=permutations is not None)


def _permutations(array: xr.DataArray, given: int | None) -> int:
    size = Raster.from_array(array).grid.size
    if given is None:
        return 0 if size > LARGE else 999
    if check_permutations(given) and size > MOST_UNITS:
        raise InputError(
            f"permutations hold all {size:,} cells in memory, and {MOST_UNITS:,} is the most they take. "
            "Pass permutations=0 for analytic p-values, or coarsen the raster."
        )
    return given


def _analyze(statistic: Statistic, surface: Surface, settings: Settings, *, chosen: bool) -> xr.Dataset:
    raster = surface.raster
    job = Job.of(statistic, surface, settings, coarse=raster.grid.size > LARGE and not settings.permutations)
    layers, most, note = [Layer(raster.data, surface.stencil.halo)], 0, None
    if settings.permutations:
        p, most = permute_cells(job, surface)
        layers.append(Layer(p))
    else:
        if not chosen:
            note = f"The raster has more than {LARGE:,} cells, so p-values are analytic, not by permutation."
            warn(f"{note} Pass permutations=999 to permute in memory, or permutations=0 to accept that.")
        job.population.warn_unless_normal(surface.name)
    if settings.adjust == "fdr":
        if settings.permutations:
            tally = Tally.of(p)
        else:
            tally = reduce_tiles(tally_tile, surface.tiles, layers, shared=job, label="Ranking p-values")
        job = job.adjusting(tally)

    outputs = dict.fromkeys(NUMBERS, Output(np.float64)) | {"cluster": Output(np.uint8)}
    made = map_tiles(
        finish_tile, raster.tiling, layers, outputs=outputs, shared=job, label="Finding clusters"
    )
    record = surface.settings | settings.record()
    attrs = provenance(statistic.method, **record, most_permutations=most, n=job.population.n, note=note)
    classes = attrs | LEGEND.attrs() | {"_FillValue": np.uint8(Cluster.UNDEFINED)}
    variables = {name: raster.label(made[name]) for name in NUMBERS}
    return xr.Dataset(variables | {"cluster": raster.label(made["cluster"], attrs=classes)}, attrs=attrs)
