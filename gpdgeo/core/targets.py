"""What a prediction is made onto: the cells of a grid, or the rows of a GeoDataFrame."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr
from pyproj import CRS

from gpdgeo.core.arrays import Array, Block, Bools, Floats, is_lazy
from gpdgeo.core.columns import check_frame, join_across_antimeridian, locations
from gpdgeo.core.crs import common_crs
from gpdgeo.core.errors import InputError, check_positive, counted, listed, warn
from gpdgeo.core.raster import Raster, spatial_dims
from gpdgeo.core.space import Space
from gpdgeo.core.template import grid

Onto: TypeAlias = float | xr.DataArray | xr.Dataset | gpd.GeoDataFrame | gpd.GeoSeries
"""A cell size, a raster template or a GeoDataFrame."""


@dataclass(frozen=True, eq=False)
class GridTargets:
    """The cells of a template."""

    raster: Raster
    wanted: Array
    """North-up: the cells that are not missing."""
    layers: Mapping[Any, xr.DataArray]
    """The template's variables, for covariates given by name."""
    crs: CRS | None

    def space(self) -> Space:
        """Where distances are measured if there are no samples."""
        return self.raster.grid.space

    def label(self, arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> xr.Dataset:
        """North-up results as a Dataset that matches the template."""
        result = xr.Dataset(
            {name: self.raster.label(data, attrs=attrs) for name, data in arrays.items()}, attrs=attrs
        )
        if self.crs is not None and self.raster.grid.crs is None:
            result.rio.write_crs(self.crs, inplace=True)
        return result


@dataclass(frozen=True, eq=False)
class FrameTargets:
    """The points or polygons of a frame."""

    frame: gpd.GeoDataFrame
    crs: CRS | None

    def space(self) -> Space:
        """Where distances are measured if there are no samples."""
        xy = locations(self.frame)
        return Space.around(xy[~np.isnan(xy[:, 0])], self.crs)

    def places(self) -> tuple[Floats, Block, Bools, Bools]:
        """The rows' centers and shapes, which rows have a place, and which are points. Warns of the rest."""
        xy = locations(self.frame)
        shapes = join_across_antimeridian(np.asarray(self.frame.geometry.array), self.crs)
        placed, is_point = ~np.isnan(xy[:, 0]), shapely.get_type_id(shapes) == shapely.GeometryType.POINT
        if not placed.all():
            warn(f"{counted(int((~placed).sum()), 'target')} without a geometry came back as missing.")
        return xy, shapes, placed, is_point

    def label(self, columns: Mapping[str, Any], attrs: Mapping[str, Any]) -> gpd.GeoDataFrame:
        """A copy of the frame with the results as further columns."""
        if taken := [name for name in columns if name in self.frame.columns]:
            warn(f"the result replaces the targets' own {listed(map(repr, taken))}. Rename to keep both.")
        result = self.frame.assign(**columns)
        result.attrs = dict(attrs)
        return result


def resolve_onto(onto: Onto, samples: gpd.GeoDataFrame) -> GridTargets | FrameTargets:
    """Check `onto`. Its `crs` is the one to work in."""
    if isinstance(onto, gpd.GeoDataFrame | gpd.GeoSeries):
        frame = check_frame(onto, "onto")
        return FrameTargets(frame, common_crs(samples.crs, frame.crs, "the samples", "the targets"))
    if isinstance(onto, numbers.Real):
        onto = grid(samples, check_positive("the cell size", onto))
    if not isinstance(onto, xr.DataArray | xr.Dataset):
        raise InputError(
            f"onto must be a cell size, a raster or a GeoDataFrame, not {type(onto).__name__}. "
            "gpdgeo.grid() makes a raster from bounds or polygons."
        )
    if isinstance(onto, xr.Dataset):
        # xarray's own readers leave the CRS among the variables.
        onto = onto.set_coords([name for name in onto.data_vars if "crs_wkt" in onto[name].attrs])
    layers = dict(onto.data_vars) if isinstance(onto, xr.Dataset) else {onto.name: onto}
    dims = set(spatial_dims(onto, "onto"))
    rasters = [Raster.from_array(a, "onto", bands=True) for a in layers.values() if dims <= set(a.dims)]
    if not rasters:
        raise InputError(
            "onto is a Dataset with no raster in it. Pass a DataArray, or make one with gpdgeo.grid()."
        )
    missing = functools.reduce(np.logical_and, map(_left_out, rasters))
    if not is_lazy(missing) and missing.all():
        warn("every cell of the template is missing, so nothing is predicted. Give its cells any value.")
    raster = next((r for r in rasters if r.lazy), rasters[0])
    return GridTargets(
        raster, ~missing, layers, common_crs(samples.crs, raster.grid.crs, "the samples", "the grid")
    )


def _left_out(raster: Raster) -> Array:
    """The cells that no band has a value in. A mask has none where it is False."""
    return (~raster.data if raster.data.dtype == bool else raster.coding.missing(raster.data)).all(axis=0)
