"""Association between two rasters."""

from __future__ import annotations

from typing import Literal

import xarray as xr

from gpdgeo.association.measures import CORRELATIONS, Bins, Measure
from gpdgeo.association.pairs import Pair
from gpdgeo.association.results import Association, ByZone
from gpdgeo.association.zones import Zones, assess
from gpdgeo.core.errors import check_choice
from gpdgeo.core.results import Alternative
from gpdgeo.core.stacks import by_slice


def raster_correlation(
    array: xr.DataArray,
    /,
    other: xr.DataArray,
    *,
    method: Literal["pearson", "spearman"] = "pearson",
    correction: Literal["dutilleul", "clifford", "none"] | None = "dutilleul",
    bins: Bins = "auto",
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
) -> Association | ByZone:
    """Test the correlation of two rasters, allowing for the autocorrelation of each.

    Both rasters are read in the call, up to 25 million cells. Cells that lack either value are left
    out. Stacks are taken slice by slice, and give a Series of results.

    Parameters
    ----------
    other
        The second raster. On another grid, it is interpolated at the cells of the first.
    bins
        By default, classes that start at one cell and widen, in each of eight directions.
    zones
        Test each zone apart: a class raster, or polygons labeled by their index.

    See Also
    --------
    correlation : The same for features, with the other options and the references.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid").isel(x=slice(20), y=slice(20))
    >>> result = cells["V"].geostat.correlation(cells["U"])
    >>> result.effective_n < result.n
    True
    """
    check_choice("method", method, CORRELATIONS)
    measure = Measure.checked(method, trend, alternative, correction=correction, bins=bins)
    return _assess_cells(array, measure, zones, azimuth, strips, other=other)


def raster_tjostheim(
    array: xr.DataArray,
    /,
    other: xr.DataArray,
    *,
    ties: Literal["first", "average"] = "average",
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int | None = None,
    seed: int = 0,
) -> Association | ByZone:
    """Test whether equal ranks of two rasters lie near each other, assuming no autocorrelation.

    Both rasters are read in the call, up to 25 million cells. Cells that lack either value are left
    out. Stacks are taken slice by slice, and give a Series of results.

    Parameters
    ----------
    other
        The second raster. On another grid, it is interpolated at the cells of the first.
    zones
        Test each zone apart: a class raster, or polygons labeled by their index.

    See Also
    --------
    tjostheim : The same for features, with the other options and the references.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid").isel(x=slice(20), y=slice(20))
    >>> cells["V"].geostat.tjostheim(cells["U"]).n
    400
    """
    measure = Measure.checked(
        "tjostheim", trend, alternative, ties=ties, permutations=permutations, seed=seed
    )
    return _assess_cells(array, measure, zones, azimuth, strips, other=other)


def raster_bivariate_gamma(
    array: xr.DataArray,
    /,
    other: xr.DataArray,
    *,
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int | None = None,
    seed: int = 0,
) -> Association | ByZone:
    """Test whether like values of two rasters lie near each other, assuming no autocorrelation.

    Both rasters are read in the call, up to 50,000 cells a zone. Cells that lack either value are left
    out. Stacks are taken slice by slice, and give a Series of results.

    Parameters
    ----------
    other
        The second raster. On another grid, it is interpolated at the cells of the first.
    zones
        Test each zone apart: a class raster, or polygons labeled by their index.

    See Also
    --------
    bivariate_gamma : The same for features, with the other options and the references.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("walker_grid").isel(x=slice(20), y=slice(20))
    >>> cells["V"].geostat.bivariate_gamma(cells["U"], permutations=0).n
    400
    """
    measure = Measure.checked("hubert", trend, alternative, permutations=permutations, seed=seed)
    return _assess_cells(array, measure, zones, azimuth, strips, other=other)


@by_slice
def _assess_cells(
    array: xr.DataArray,
    measure: Measure,
    zones: Zones | None,
    azimuth: float | None,
    strips: int,
    *,
    other: xr.DataArray,
) -> Association | ByZone:
    return assess(measure, Pair.from_rasters(array, other), zones, azimuth, strips)
