"""The options that say where to predict, shared by every tool that has an `onto`."""

from __future__ import annotations

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import xarray as xr

import gpdgeo
from gpdgeo.core.crs import as_crs, common_crs
from gpdgeo.core.errors import InputError
from gpdgeo.core.tiling import Tiling
from gpdgeo.tools.declaration import Parameter, option
from gpdgeo.tools.destinations import RASTER_SUFFIXES
from gpdgeo.tools.inputs import chunks_of, load_layer
from gpdgeo.tools.sources import load_features

TARGETS = (
    Parameter(
        "resolution",
        "number",
        "The cell size of a new grid, in its CRS's units (degrees for lon/lat).",
        only="raster",
    ),
    Parameter(
        "extent", "extent", "The new grid's bounds, in its CRS. By default the samples'.", only="raster"
    ),
    Parameter(
        "boundary",
        "vector",
        "Polygons that the new grid covers and is clipped to. It takes their CRS.",
        polygons=True,
        only="raster",
    ),
    Parameter(
        "onto",
        "layer",
        "Instead of a new grid: a raster to match, or points or polygons to predict.",
        label={"raster": "Or a raster to match", "features": "Points or polygons to predict"},
    ),
    Parameter(
        "grid_crs",
        "crs",
        "The new grid's CRS, for cells in meters from lon/lat.",
        advanced=True,
        only="raster",
    ),
)

# Larger grids are streamed to their file. Smaller ones are kept whole, so that warnings count all cells.
_CELLS_IN_MEMORY = 4_000_000


def load_targets(options: SimpleNamespace, samples: gpd.GeoDataFrame) -> Any:
    """The template or the features that `TARGETS` describes."""
    for_grid = [
        name
        for name in ("resolution", "boundary", "extent", "grid_crs")
        if getattr(options, name) is not None
    ]
    if options.onto is not None and for_grid:
        raise InputError(
            f"--onto gives the targets, and {option(for_grid[0])} describes a new grid. Give one. "
            "To clip a new grid to polygons, use --boundary."
        )
    if options.onto is None:
        onto = _new_grid(options, samples)
    else:
        onto = load_layer(options.onto, chunks_of(options), getattr(options, "date_order", None))
    is_raster = isinstance(onto, xr.DataArray)
    if options.output is not None and options.output.lower().endswith(RASTER_SUFFIXES) != is_raster:
        kind, suffix = ("a raster", ".tif") if is_raster else ("features", ".gpkg")
        other = "" if is_raster else " For a map inside polygons, use --boundary and --resolution instead."
        raise InputError(
            f"the result is {kind}, which cannot be written as {options.output}. End it in {suffix}.{other}"
        )
    in_tiles = getattr(options, "chunks", None) is not None or getattr(options, "resume", False)
    if not is_raster or in_tiles or onto.size > _CELLS_IN_MEMORY:
        return onto
    if getattr(options, "dry_run", False):
        # The same tiles as in memory, but lazy, so that only a few are computed.
        tiling = Tiling.in_memory(onto.shape[-2:])
        return onto.chunk(max(tiling.heights[0], tiling.widths[0]))
    return onto.compute()


def as_written(result: Any, path: Path) -> Any:
    """A result for its report. A grid is read from its file, so that a lazy one is not computed twice."""
    if not isinstance(result, xr.Dataset):
        return result
    bands = {name: gpdgeo.open_raster(path, band=str(name)) for name in result}
    return xr.Dataset(bands, attrs=result.attrs)


def _new_grid(options: SimpleNamespace, samples: gpd.GeoDataFrame) -> xr.DataArray:
    if options.resolution is None and options.boundary is not None:
        raise InputError("a grid inside --boundary needs a cell size. Give --resolution, in its CRS's units.")
    if options.resolution is None:
        raise InputError(
            "say where to predict: --resolution for a new grid, or --onto for a raster or features."
        )
    if options.boundary is not None and options.extent is not None:
        raise InputError("--boundary and --extent both give the area of the grid. Give one.")
    area, crs = samples, as_crs(options.grid_crs)
    if options.boundary is not None:
        area = load_features(options.boundary)
        assumed = (
            common_crs(samples.crs, area.crs, "the samples", "the boundary") if area.crs is None else area.crs
        )
        area = area.set_crs(assumed)
    if crs is not None and area.crs is None:
        raise InputError("--grid-crs needs to know the CRS that the samples are in. Give it with --crs.")
    return gpdgeo.grid(
        options.extent or area, options.resolution, crs=crs or area.crs, chunks=chunks_of(options)
    )
