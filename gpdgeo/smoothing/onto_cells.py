"""A fit on a grid: one map, or a lazy cube of them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.errors import warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.raster import Raster
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling
from gpdgeo.smoothing.covariates import Effects, is_raster, layers_at, time_dimension
from gpdgeo.smoothing.surface import Surface
from gpdgeo.variogram.covariates import Term

CUBE_TILE = 256
_CHUNK_VALUES = 2**21


class _Job(NamedTuple):
    surface: Surface
    grid: Grid
    crs: Any
    moments: sparse.csr_array | None
    terms: list[tuple[Term, Any]]
    """Each with the value that it is held at, or None if it comes as a layer."""
    center: Floats


def predict_cells(
    surface: Surface,
    effects: Effects,
    targets: GridTargets,
    times: pd.Index | None,
    covariates: Mapping[str, Any] | None,
    attrs: Mapping[str, Any],
) -> xr.Dataset:
    carried = {name: layer for name, layer in targets.layers.items() if is_raster(layer)}
    raster, sources = targets.raster, effects.sources(covariates, carried)
    _check_overlap(surface, targets)
    tiling = raster.tiling
    if times is not None and not tiling.lazy:
        tiling = Tiling.regular(raster.grid.shape, CUBE_TILE, lazy=True)
    terms = [
        (term.for_raster(source), None) if is_raster(source) else (term, np.asarray(source).item())
        for term, source in zip(effects.terms, sources, strict=True)
    ]
    layers = [
        _on_cells(term.name, source, surface, targets, tiling, times)
        for term, source in zip(effects.terms, sources, strict=True)
        if is_raster(source)
    ]

    def maps(moments: sparse.csr_array | None, layers: list[Array]) -> dict[str, Array]:
        leading = () if moments is None else (moments.shape[0],)
        return map_tiles(
            _smooth_tile,
            tiling,
            [Layer(data) for data in (targets.wanted, *layers)],
            outputs=dict.fromkeys(surface.outputs, Output(np.float64, leading)),
            shared=_Job(surface, raster.grid, targets.crs, moments, terms, effects.center),
            label="Smoothing",
        )

    if times is None:
        return targets.label(maps(None, layers), attrs)
    moments, step = (
        surface.in_time(times),
        max(1, _CHUNK_VALUES // (max(tiling.heights) * max(tiling.widths))),
    )
    slabs = [
        maps(moments[i : i + step], [data[i : i + step] if data.ndim > 2 else data for data in layers])
        for i in range(0, len(times), step)
    ]
    leading = {"time": _coordinate(times)}
    cubes = {name: da.concatenate([slab[name] for slab in slabs]) for name in surface.outputs}
    result = xr.Dataset(
        {name: raster.label(cube, attrs=attrs, leading=leading) for name, cube in cubes.items()}, attrs=attrs
    )
    if targets.crs is not None and raster.grid.crs is None:
        result.rio.write_crs(targets.crs, inplace=True)
    return result


def _coordinate(times: pd.Index) -> xr.Variable:
    """Files hold no time zones, so zoned times are given in UTC."""
    if not isinstance(times, pd.DatetimeIndex):
        return xr.Variable("time", times.to_numpy(), {"axis": "T"})
    zone = {} if times.tz is None else {"time_zone": "UTC"}
    return xr.Variable("time", (times.tz_convert(None) if zone else times).to_numpy(), {"axis": "T", **zone})


def _on_cells(
    name: str, array: xr.DataArray, surface: Surface, targets: GridTargets, tiling: Tiling, times: Any
) -> Array:
    label, grid = f"the covariate {name!r}", targets.raster.grid
    if dim := time_dimension(array, surface.clock):
        array = array.isel({dim: layers_at(name, array, dim, surface.clock, times)})
    tiling = tiling if tiling.lazy else Tiling.regular(grid.shape, lazy=True)
    return align(Raster.from_array(array, label, bands=bool(dim)), grid, tiling, name=label)


def _check_overlap(surface: Surface, targets: GridTargets) -> None:
    west, south, east, north = targets.raster.grid.bounds
    lattice = np.stack(np.meshgrid(np.linspace(west, east, 33), np.linspace(south, north, 33)), axis=-1)
    points = surface.region.flatten(lattice.reshape(-1, 2), targets.crs)
    points, bounds = points[~np.isnan(points[:, 0])], np.array(surface.region.outline.bounds)
    if not len(points) or (points.max(axis=0) < bounds[:2]).any() or (points.min(axis=0) > bounds[2:]).any():
        warn("the grid lies outside the domain, so all its cells are missing. Check the CRS of both.")


def _smooth_tile(tile: Tile, job: _Job, wanted: Bools, *blocks: Floats) -> dict[str, Block]:
    surface, moments = job.surface, job.moments
    count = 1 if moments is None else moments.shape[0]
    made = np.full((len(surface.outputs), count, wanted.size), np.nan)
    cells = np.flatnonzero(wanted)
    points = surface.region.flatten(job.grid.centers(*tile.slices)[cells], job.crs)
    inside = surface.region.holds(points)
    if inside.any():
        space, known = surface.in_space(points[inside])
        space, cells = space[known], cells[inside][known]
        spread = surface.uncertainty.places(space) if surface.uncertainty and cells.size else None
        for moment in range(count if cells.size else 0):
            if moment == 0 or any(block.ndim > 2 for block in blocks):
                design = _design(job, [b[moment] if b.ndim > 2 else b for b in blocks], cells)
                complete, design = ~np.isnan(design).any(axis=1), np.nan_to_num(design)
            time = None if moments is None else moments[moment : moment + 1]
            made[0, moment, cells] = np.where(complete, surface.at_moment(space, time, design), np.nan)
            if spread is not None:
                error = np.sqrt(spread.variance(time, design).clip(0))
                made[1, moment, cells] = np.where(complete, error, np.nan)
    shape = tile.shape if moments is None else (count, *tile.shape)
    return {name: values.reshape(shape) for name, values in zip(surface.outputs, made, strict=True)}


def _design(job: _Job, blocks: list[Floats], cells: Any) -> Floats:
    layers, columns = iter(blocks), [np.empty((len(cells), 0))]
    for term, held in job.terms:
        if held is None:
            columns.append(term.design(next(layers).ravel()[cells]))
        else:
            columns.append(np.repeat(term.design([held]), len(cells), axis=0))
    return np.hstack(columns) - job.center
