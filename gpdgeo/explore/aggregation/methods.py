"""Aggregation of points and of rasters."""

from __future__ import annotations

import dataclasses
import numbers
from typing import Any, Literal, TypeAlias, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.columns import (
    Column,
    check_frame,
    join_across_antimeridian,
    locations,
    usable_rows,
)
from gpdgeo.core.errors import InputError, check_choice, check_positive, counted, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.provenance import provenance
from gpdgeo.core.raster import Raster
from gpdgeo.core.samples import Samples, reproject_samples
from gpdgeo.core.stacks import Stack
from gpdgeo.core.targets import FrameTargets, GridTargets, Onto, resolve_onto
from gpdgeo.core.template import grid, on_grid
from gpdgeo.core.tiling import TILE
from gpdgeo.explore.aggregation import areas, choice, majority, overlay, points, surfaces
from gpdgeo.kriging import krige
from gpdgeo.kriging.plausibility import check_reach
from gpdgeo.variogram import parse_model
from gpdgeo.variogram.models import Model

Method = Literal["mean", "sum", "majority", "polynomial", "kernel", "kriging"]
Aggregated: TypeAlias = xr.Dataset | gpd.GeoDataFrame

MAX_FITTED_CELLS = 4_000_000
_SURFACES = {"polynomial": "degree", "kernel": "bandwidth", "kriging": "model"}


def aggregate(
    frame: gpd.GeoDataFrame,
    column: Column,
    onto: Onto,
    *,
    method: Method | Literal["auto"] = "auto",
    degree: int | None = None,
    bandwidth: float | None = None,
    model: Model | str | None = None,
) -> Aggregated:
    """Bring points to the cells of a grid or to polygons.

    Parameters
    ----------
    column
        A column's name, or values aligned with the rows.
    onto
        A cell size, a raster template, or polygons.
    method
        The ``"mean"``, ``"sum"`` or ``"majority"`` of the points in each target; a tie goes to the lowest
        code or the first name in sorted order. Or the mean over each target of a surface fitted to all
        points: ``"polynomial"``, ``"kernel"`` or ``"kriging"``. ``"auto"`` is the majority of a categorical
        column or of words, and otherwise the mean, with a warning for what may be class codes.
    degree
        Of the polynomial, from 0 to 4. By default 2.
    bandwidth
        The standard deviation of the Gaussian kernel, in CRS units or meters for lon/lat. By default the
        median distance to the fourth nearest point.
    model
        For block kriging, as in `krige`. By default ``"auto"``.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``value``. Without a surface also ``samples``, the number of points; for a majority, the winner's
        ``share`` of them; for kriging, the ``variance``.

    References
    ----------
    Gotway, C. A. and Young, L. J. (2002). Combining incompatible spatial data. JASA 97, 632–648.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.datasets.load("meuse").geostat.aggregate("zinc", 1000)
    >>> dict(cells.sizes), int(cells.samples.sum())
    ({'y': 4, 'x': 3}, 155)
    """
    frame = check_frame(frame)
    if method == "auto":
        method = choice.for_points(frame, column)
    setting = _setting(method, degree=degree, bandwidth=bandwidth, model=model)
    if others := sorted(set(frame.geom_type[~frame.is_empty].dropna()) - {"Point"}):
        raise InputError(
            f"the table holds {others[0]} geometries, not points. For the means of polygons, use "
            "areal_krige; to treat shapes as points, take their centroids first."
        )
    targets = resolve_onto(onto, frame)
    if method in _SURFACES:
        return _integrate(frame, column, targets, method, setting)
    (name, values, names), xy = points.read_values(frame, column, method), locations(frame)
    usable = usable_rows(name, ~np.isnan(values), ~np.isnan(xy[:, 0]))
    if not usable.any():
        raise InputError(f"no row has both a place and a value of {name!r}. Choose another column.")
    xy, values = reproject_samples(xy[usable], frame.crs, targets.crs), values[usable]
    order = np.argsort(values)  # So that the order of the rows cannot change a sum's rounding.
    xy, values = xy[order], values[order]
    if isinstance(targets, GridTargets):
        made = points.in_cells(xy, values, targets, method)
    else:
        made = points.in_polygons(xy, values, _polygons(targets), areas.turns(targets.crs), method)
    attrs = provenance("aggregate", aggregation=method, column=name, n=len(values))
    if method != "majority":
        return targets.label(made, attrs)
    if names and isinstance(targets, FrameTargets):
        return targets.label(made | {"value": pd.Series(made["value"]).map(names).to_numpy()}, attrs)
    small = values.min() >= 0 and values.max() < 255
    dtype, nodata = (np.dtype("u1"), 255) if small else (np.dtype("f8"), None)
    return majority.label_classes(targets, made, attrs, dtype, nodata, Legend(names=names))


def raster_aggregate(
    array: xr.DataArray,
    /,
    onto: Onto,
    *,
    method: Method | Literal["auto"] = "auto",
    min_coverage: float = 0.0,
    degree: int | None = None,
    bandwidth: float | None = None,
    model: Model | str | None = None,
) -> Aggregated:
    """Bring a raster to a coarser grid or to polygons, by the exact areas that they share.

    A stack is taken slice by slice. Grids come back as a stack, and polygons once for each slice, under
    its label in a further level of the index.

    Parameters
    ----------
    onto
        A cell size, a raster template, or polygons, in any CRS. The cells need not nest.
    method
        ``"mean"``, weighted by area. ``"sum"``, for counts: a cell that is cut is shared out by area.
        ``"majority"``, the class with the largest area, and in a tie the lowest code. ``"auto"`` is the
        majority if the raster has a palette or class names, and otherwise the mean, with a warning for
        what may be class codes. ``"polynomial"``, ``"kernel"`` and ``"kriging"`` fit a surface
        to the centers of up to 4 million cells, and take its mean over each target.
    min_coverage
        Leave a target missing if cells with a value cover less than this share of it.
    degree, bandwidth, model
        For the surfaces, as in `aggregate`.

    Returns
    -------
    xarray.Dataset or geopandas.GeoDataFrame
        ``value``. Without a surface also ``coverage``; for a majority, the winner's ``share`` of the
        covered area; for kriging, the ``variance``. A grid is lazy if the raster or `onto` is chunked.

    References
    ----------
    Gotway, C. A. and Young, L. J. (2002). Combining incompatible spatial data. JASA 97, 632–648.

    Examples
    --------
    >>> import gpdgeo
    >>> fine = gpdgeo.grid((0, 0, 3, 1), 1) + [[10, 20, 60]]
    >>> coarse = fine.geostat.aggregate(gpdgeo.grid((0, 0, 3, 1), (1.5, 1)), method="sum")
    >>> coarse.value.values.tolist()
    [[20.0, 70.0]]
    """
    if method == "auto":
        method = choice.for_raster(array)
    options: dict[str, Any] = {"degree": degree, "bandwidth": bandwidth, "model": model}
    setting = _setting(method, **options)
    if not (isinstance(min_coverage, numbers.Real) and 0 <= min_coverage <= 1):
        raise InputError(f"min_coverage is a share from 0 to 1, not {min_coverage!r}.")
    if min_coverage and method in _SURFACES:
        raise InputError(
            f"a surface covers every target, so min_coverage has no meaning for {method!r}. Leave it out."
        )
    if (stack := Stack.of(array)) is not None:
        return _by_slice(stack, onto, {"method": method, "min_coverage": min_coverage, **options})
    raster = Raster.from_array(array)
    if isinstance(onto, numbers.Real):
        size = check_positive("the cell size", onto)
        onto = grid(raster.grid.bounds, size, crs=raster.grid.crs, chunks="auto" if raster.lazy else None)
    targets = resolve_onto(onto, gpd.GeoDataFrame(geometry=[], crs=raster.grid.crs))
    if method in _SURFACES:
        return _integrate(_centers(raster), "cells", targets, method, setting, lazy=raster.lazy)
    source = dataclasses.replace(raster.grid, crs=raster.grid.crs or targets.crs)
    job = overlay.Overlay(source, raster.coding, targets.crs, method, float(min_coverage))
    if isinstance(targets, GridTargets):
        made = overlay.onto_grid(job, raster, targets)
    else:
        made = dict(overlay.onto_polygons(job, raster, _polygons(targets)))
    attrs = provenance("aggregate", aggregation=method, min_coverage=min_coverage)
    if method != "majority":
        return targets.label(made, attrs)
    return majority.label_classes(targets, made, attrs, *majority.storage(raster), Legend.of(array))


def _setting(method: str, **options: Any) -> Any:
    """The one option that belongs to the method."""
    check_choice("method", method, get_args(Method))
    for owner, name in _SURFACES.items():
        if options[name] is not None and method != owner:
            raise InputError(
                f"{name} belongs to method={owner!r}, not {method!r}. Change one or leave it out."
            )
    return options.get(_SURFACES.get(method, ""))


def _by_slice(stack: Stack, onto: Onto, options: dict[str, Any]) -> Aggregated:
    results: list[Any] = []
    for i in range(len(stack)):
        with stack.naming(i):
            results.append(raster_aggregate(stack[i], onto, **options))
    if isinstance(results[0], xr.Dataset):
        return stack.join(results)
    return pd.concat(results, keys=stack.labels, names=[stack.dim])


def _polygons(targets: FrameTargets) -> Block:
    shapes = join_across_antimeridian(np.asarray(targets.frame.geometry.array), targets.crs)
    shapes = areas.polygons_of(shapes)
    missing = shapely.is_missing(shapes)
    if missing.all():
        raise InputError(
            "onto holds no polygons. Give polygons, a raster or a cell size; for points, use krige."
        )
    if missing.any():
        warn(f"{counted(int(missing.sum()), 'target')} without an area came back as missing.")
    return shapes


def _centers(raster: Raster) -> gpd.GeoDataFrame:
    if raster.grid.size > MAX_FITTED_CELLS:
        raise InputError(
            f"a surface is fitted to at most {MAX_FITTED_CELLS:,} cells, and the raster has "
            f"{raster.grid.size:,}. Use method='mean', which has no limit, or fit the surface to its result."
        )
    values = np.asarray(raster.coding.decode(raster.data)).ravel()
    known = ~np.isnan(values)
    places = shapely.points(raster.grid.centers()[known])
    return gpd.GeoDataFrame({"cells": values[known]}, geometry=places, crs=raster.grid.crs)


def _integrate(
    frame: gpd.GeoDataFrame,
    column: Column,
    targets: GridTargets | FrameTargets,
    method: str,
    setting: Any,
    *,
    lazy: bool = False,
) -> Aggregated:
    if method == "kriging":
        return _block_krige(frame, column, targets, "auto" if setting is None else setting, lazy)
    samples = Samples.from_frame(frame, column, crs=targets.crs, minimum=2, purpose="a surface")
    # Like an unbounded variogram, these surfaces do not fall back on the mean far from the samples.
    check_reach(samples, targets, parse_model("1 Pow(1)"))
    surface: surfaces.Surface
    if method == "polynomial":
        setting = 2 if setting is None else setting
        surface = surfaces.Polynomial.fit(samples, setting)
    else:
        surface = surfaces.Kernel.fit(samples, setting)
        setting = surface.bandwidth
    if isinstance(targets, GridTargets):
        made = surfaces.over_cells(surface, targets, lazy=lazy or targets.raster.lazy)
    else:
        made = surfaces.over_polygons(surface, _polygons(targets))
    settings = {"column": samples.name, "n": len(samples), _SURFACES[method]: setting}
    return targets.label(made, provenance("aggregate", aggregation=method, **settings))


def _block_krige(
    frame: gpd.GeoDataFrame, column: Column, targets: GridTargets | FrameTargets, model: Any, lazy: bool
) -> Aggregated:
    frame = frame if frame.crs else frame.set_crs(targets.crs)
    made: dict[str, Array]
    if isinstance(targets, GridTargets):
        cells = dataclasses.replace(targets.raster.grid, crs=targets.crs)
        mask = on_grid(targets.wanted, cells)
        kriged = krige(frame, column, mask.chunk(TILE) if lazy else mask, model=model, block=True)
        made = {"value": kriged["prediction"].data, "variance": kriged["variance"].data}
    else:
        shapes = _polygons(targets)
        present = ~shapely.is_missing(shapes)
        kriged = krige(frame, column, gpd.GeoSeries(shapes[present], crs=targets.crs), model=model)
        made = {"value": np.full(len(shapes), np.nan), "variance": np.full(len(shapes), np.nan)}
        made["value"][present], made["variance"][present] = kriged["prediction"], kriged["variance"]
    return targets.label(made, {**kriged.attrs, **provenance("aggregate", aggregation="kriging")})
