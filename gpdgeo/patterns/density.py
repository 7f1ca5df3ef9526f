"""Kernel estimates of the number of points per unit area."""

from __future__ import annotations

import math
import numbers
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block, Floats
from gpdgeo.core.columns import locations
from gpdgeo.core.crs import transform_points
from gpdgeo.core.errors import InputError, check_choice, check_positive
from gpdgeo.core.plotting import drawn_together
from gpdgeo.core.provenance import provenance
from gpdgeo.core.targets import FrameTargets, Onto, resolve_onto
from gpdgeo.core.template import grid
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.patterns.pattern import Duplicates, Pattern
from gpdgeo.patterns.surfaces import MAX_CELLS, Lattice, likelihood_bandwidth, smooth
from gpdgeo.patterns.window import WindowLike


def intensity(
    frame: gpd.GeoDataFrame,
    onto: Onto | None = None,
    *,
    window: WindowLike = None,
    bandwidth: float | Literal["auto", "scott"] = "auto",
    correction: Literal["diggle", "uniform", "none"] = "diggle",
    duplicates: Duplicates = "keep",
) -> xr.DataArray | gpd.GeoDataFrame:
    """Map the number of points per square unit (square meter for lon/lat), with a Gaussian kernel.

    Parameters
    ----------
    onto
        A cell size, a raster template or points. By default, 256 cells along the window's longer side.
        Places outside the window are missing.
    window, duplicates
        As for `ripley`.
    bandwidth
        The kernel's standard deviation, ``"auto"`` for likelihood cross-validation, or ``"scott"``.
    correction
        ``"diggle"`` weights each point by the share of its kernel in the window, so the map integrates to
        the number of points. ``"uniform"`` does so at each cell, and is unbiased for a constant intensity.

    References
    ----------
    Diggle, P. J. (1985). A kernel method for smoothing point process data. Applied Statistics 34, 138-147.

    Examples
    --------
    >>> from gpdgeo.patterns import simulate_points
    >>> trees = simulate_points((0, 0, 100, 100), 200, process="binomial", seed=1)
    >>> round(float(trees.geostat.intensity(1, window=(0, 0, 100, 100), bandwidth=10).sum()))
    200
    """
    check_choice("correction", correction, ("diggle", "uniform", "none"))
    pattern = Pattern.from_frame(frame, window, duplicates)
    region = pattern.window
    outline = region.on_map([region.shape])
    if onto is None:
        west, south, east, north = drawn_together(outline).total_bounds
        onto = max(east - west, north - south) / 256
    if isinstance(onto, numbers.Real):
        size = check_positive("the cell size", onto)
        onto = grid(gpd.GeoSeries(outline.extract_unique_points()), size)
    targets = resolve_onto(onto, gpd.GeoDataFrame(geometry=outline))
    sigma = _bandwidth(pattern, bandwidth)
    lattice = Lattice.of(region, sigma / 12, 256)
    surface = (lattice, smooth(lattice, pattern.xy, sigma, correction)[0], targets.crs)
    rule = bandwidth if isinstance(bandwidth, str) else "given"
    settings = {"bandwidth": sigma, "bandwidth_rule": rule, "correction": correction, "n": pattern.n}
    attrs = provenance(
        "intensity", **settings, units=f"points per {region.unit or 'unit'}²", **pattern.record
    )
    if isinstance(targets, FrameTargets):
        if (targets.frame.geom_type.dropna() != "Point").any():
            raise InputError("onto must be a grid or points. For the centers of shapes, pass onto.centroid.")
        return targets.label({"intensity": _at(locations(targets.frame), *surface)}, attrs)
    made = map_tiles(
        _tile,
        targets.raster.tiling,
        [Layer(targets.wanted)],
        outputs={"intensity": Output(np.float64)},
        shared=(targets.raster.grid, surface),
        label="Smoothing",
    )
    return targets.label(made, attrs)["intensity"]


def _bandwidth(pattern: Pattern, bandwidth: float | str) -> float:
    if bandwidth == "auto":
        return likelihood_bandwidth(pattern.window, pattern.xy)
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, ("auto", "scott"))
        bandwidth = math.sqrt(pattern.xy.std(axis=0, ddof=1).prod()) * pattern.n ** (-1 / 6)
    sigma = check_positive("bandwidth", bandwidth, zero=True)
    if sigma < (finest := 3 * math.sqrt(pattern.window.sides.prod() / MAX_CELLS)):
        raise InputError(
            f"bandwidth={sigma:g} is too fine for this window, which needs {finest * 1.01:.3g} or more "
            "(meters for lon/lat). Raise it, or use a smaller window."
        )
    return sigma


def _at(xy: Floats, lattice: Lattice, values: Floats, crs: Any) -> Floats:
    xy = transform_points(xy, crs, lattice.window.plane)
    inside, found = lattice.window.covers(xy), np.full(len(xy), np.nan)
    found[inside] = lattice.read(values, xy[inside])
    return found


def _tile(tile: Tile, shared: Any, wanted: Block) -> dict[str, Block]:
    cells, surface = shared
    values = _at(cells.centers(*tile.slices), *surface).reshape(tile.shape)
    return {"intensity": np.where(wanted, values, np.nan)}
