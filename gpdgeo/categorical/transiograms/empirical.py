"""The empirical transiogram of class samples and of class maps."""

from __future__ import annotations

import math
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.sites import ClassSites, plain_label
from gpdgeo.categorical.transiograms.cell_pairs import tally_cells
from gpdgeo.categorical.transiograms.lags import SECTORS, Binning, Tally
from gpdgeo.categorical.transiograms.model import check_numbers
from gpdgeo.categorical.transiograms.results import Transiogram
from gpdgeo.categorical.transiograms.site_pairs import tally_sites
from gpdgeo.core.columns import Column
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import InputError, check_count, check_positive, listed, warn
from gpdgeo.core.gaps import Gaps
from gpdgeo.core.grid import Grid
from gpdgeo.core.provenance import provenance
from gpdgeo.core.stacks import by_slice
from gpdgeo.variogram.empirical import CUTOFF_SHARE

_CUTOFF_CELLS = 30
_MAX_BINS = 1000
_MAX_COUNTERS = 2**24


def transiogram(
    frame: gpd.GeoDataFrame,
    column: Column,
    *,
    cutoff: float | None = None,
    bins: int = 15,
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
) -> Transiogram:
    """Measure how often each class is found at a distance from each other class, among samples.

    Parameters
    ----------
    column
        The classes, as codes or text: a column's name, or values aligned with the rows.
    cutoff
        The longest distance, in CRS units (meters for lon/lat). By default a third of the diagonal
        of the samples' bounding box.
    bins
        The number of equal bins up to the cutoff. A bin holds its upper edge.
    azimuth
        One or several directions from the start of a pair to its end, in degrees clockwise from north.
        0 and 180 differ. By default all directions are pooled, and each pair counts in both orders.
    tolerance
        How many degrees a pair may lie to either side of an azimuth.

    Returns
    -------
    Transiogram
        With ``table``, ``fit()`` and ``plot()``.

    References
    ----------
    Li, W. (2007). Transiograms for characterizing spatial variability of soil classes. Soil Science
    Society of America Journal 71, 881–893.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("meuse").geostat.transiogram("soil").fit("spherical")
    <spherical transiogram of 3 classes>
    """
    sites = ClassSites.from_frame(frame, column)
    _check_classes(sites.labels, f"column {sites.name!r}")
    binning = _binning(cutoff, CUTOFF_SHARE * sites.diagonal, bins, azimuth, tolerance, len(sites.labels))
    tally = tally_sites(sites, binning)
    _check_pairs(tally, binning, "samples", sites.space.unit)
    return Transiogram(
        name=sites.name,
        classes=sites.labels,
        class_names=tuple(map(str, sites.labels)),
        proportions=sites.proportions,
        azimuths=binning.azimuths,
        unit=sites.space.unit,
        attrs=_attrs(binning, column=sites.name, n=len(sites)),
        _tally=tally,
    )


@by_slice
def raster_transiogram(
    array: xr.DataArray,
    /,
    *,
    gaps: Gaps | None = None,
    cutoff: float | None = None,
    bins: int = 15,
    azimuth: float | Sequence[float] | None = None,
    tolerance: float = 22.5,
) -> Transiogram:
    """Measure how often each class is found at a distance from each other class, on a class map.

    The whole raster is read now, tile by tile. Every known cell starts pairs. Where all of them would
    be billions, each bin uses an even choice of its offsets, and ``attrs["offsets"]`` says so.

    Parameters
    ----------
    gaps
        Cells to ignore besides nodata, such as the codes of clouds; as for `fill_classes`.
    cutoff
        The longest distance, in CRS units (meters for lon/lat). By default 30 cells, or a third of the
        diagonal if that is less.
    bins
        The number of equal bins up to the cutoff. A bin holds its upper edge.
    azimuth
        One or several directions from the start of a pair to its end, in degrees clockwise from north.
        0 and 180 differ. By default all directions are pooled, and each pair counts in both orders.
    tolerance
        How many degrees a pair may lie to either side of an azimuth.

    Returns
    -------
    Transiogram
        With ``table``, ``fit()`` and ``plot()``.

    References
    ----------
    Li, W. (2007). Transiograms for characterizing spatial variability of soil classes. Soil Science
    Society of America Journal 71, 881–893.

    Examples
    --------
    >>> import gpdgeo
    >>> gpdgeo.datasets.load("jura_rock").geostat.transiogram().fit()
    <markov transiogram of 5 classes>
    """
    check_count("bins", bins, maximum=_MAX_BINS)  # Before the raster is read.
    # Any explicit choice of gaps ignores nodata too, and spares the advice on collars that filling needs.
    classmap = ClassMap.from_array(array, [] if gaps is None else gaps)
    classes, grid = tuple(map(plain_label, classmap.codes)), classmap.raster.grid
    _check_classes(classes, "the raster")
    diagonal = math.hypot(*np.multiply(classmap.shape[::-1], classmap.spacing))
    cell = max(classmap.spacing)
    default = max(min(CUTOFF_SHARE * diagonal, _CUTOFF_CELLS * cell), cell)
    binning = _binning(cutoff, default, bins, azimuth, tolerance, len(classes))
    _warn_of_latitudes(grid)
    tally, complete = tally_cells(classmap, binning)
    _check_pairs(tally, binning, "known cells", grid.space.unit)
    return Transiogram(
        name="the class map" if array.name is None else str(array.name),
        classes=classes,
        class_names=tuple(classmap.legend.name(code) for code in classmap.codes),
        proportions=classmap.proportions,
        azimuths=binning.azimuths,
        unit=grid.space.unit,
        attrs=_attrs(binning, n=int(classmap.counts.sum()), offsets="all" if complete else "thinned"),
        _tally=tally,
    )


def _binning(
    cutoff: float | None, default: float, bins: int, azimuth: object, tolerance: float, classes: int
) -> Binning:
    azimuths = [] if azimuth is None else (check_numbers("azimuth", azimuth).ravel() % 360).tolist()
    if check_positive("tolerance", tolerance, zero=True) > 90:
        raise InputError(f"tolerance must be from 0 to 90 degrees, not {tolerance!r}.")
    most = min(max(_MAX_COUNTERS // ((SECTORS + len(azimuths)) * classes**2), 1), _MAX_BINS)
    return Binning(
        default if cutoff is None else check_positive("cutoff", cutoff),
        check_count("bins", bins, maximum=most),
        tuple(dict.fromkeys(azimuths)),
        float(tolerance),
    )


def _attrs(binning: Binning, **data: object) -> dict[str, object]:
    directions = {"azimuth": binning.azimuths, "tolerance": binning.tolerance} if binning.azimuths else {}
    return provenance("transiogram", **data, cutoff=binning.cutoff, bins=binning.bins, **directions)


def _check_classes(classes: Sequence[object], source: str) -> None:
    if len(classes) < 2:
        raise InputError(f"a transiogram needs two or more classes, and {source} has only {classes[0]!r}.")


def _check_pairs(tally: Tally, binning: Binning, things: str, unit: str) -> None:
    within = f"no two {things} lie within the cutoff of {binning.cutoff:g} {unit}".rstrip()
    if not tally.counts.any():
        raise InputError(f"{within}. Pass a larger cutoff.")
    if empty := [f"{a:g}" for k, a in enumerate(binning.azimuths) if not tally.counts[SECTORS + k].any()]:
        message = f"{within} toward azimuth {listed(empty)}. Pass a larger cutoff or tolerance."
        if len(empty) == len(binning.azimuths):
            raise InputError(message)
        warn(message)


def _warn_of_latitudes(grid: Grid) -> None:
    if grid.crs is None or not grid.space.geographic:
        return
    widths = np.cos(np.append(grid.y, np.median(grid.y)) * 2 * np.pi / full_turn(grid.crs))
    if (error := np.abs(widths / widths[-1] - 1).max()) > 0.1:
        warn(
            f"distances use the width of the cells at the middle latitude, from which others differ by up "
            f"to {error:.0%}. Reproject the raster to measure them better."
        )
