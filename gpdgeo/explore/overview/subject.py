"""A column or a raster behind one face, so that each step of an exploration is written once."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import xarray as xr

from gpdgeo.core import plotting
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, usable_rows
from gpdgeo.core.errors import warn
from gpdgeo.core.raster import Raster
from gpdgeo.core.space import Space
from gpdgeo.explore.outliers.cells import MOST_CELLS, read_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Subject:
    """`values` has one for each row, or for each cell row by row, with NaN for the missing."""

    name: str
    values: Floats
    source: gpd.GeoDataFrame | Raster

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame, column: Column) -> Subject:
        frame = check_frame(frame)
        name, values = numeric_column(frame, column)
        values[~usable_rows(name, ~np.isnan(values), ~np.isnan(locations(frame)[:, 0]))] = np.nan
        return cls(name, values, gpd.GeoDataFrame(geometry=frame.geometry))

    @classmethod
    def from_array(cls, array: xr.DataArray) -> Subject:
        whole = Raster.from_array(array)
        if whole.grid.size > MOST_CELLS:
            step = math.ceil(math.sqrt(whole.grid.size / MOST_CELLS))
            while math.prod(math.ceil(side / step) for side in whole.grid.shape) > MOST_CELLS:
                step += 1
            warn(
                f"the raster has over {MOST_CELLS:,} cells, so one row and column in {step} was explored. "
                "Outliers and structure between them are missed; explore a window to see those."
            )
            cuts = (slice(None, None, step * sign) for sign in whole.steps)
            array = array.isel(dict(zip(whole.dims, cuts, strict=True)))
        name, raster, cells = read_cells(array, "exploring")
        return cls(name, cells.ravel(), raster)

    @property
    def is_raster(self) -> bool:
        return isinstance(self.source, Raster)

    def replaced(self, values: Floats, name: str | None = None) -> Subject:
        return Subject(name or self.name, values, self.source)

    def flat(self, result: Any) -> Floats:
        """A Series or a raster that a tool gave back, in the order of `values`."""
        return np.asarray(Raster.from_array(result).data if self.is_raster else result, float).ravel()

    def run(self, for_frame: Callable[..., Any], for_raster: Callable[..., Any], **options: Any) -> Any:
        """Call whichever form of a tool applies."""
        if isinstance(self.source, Raster):
            cells = self.values.reshape(self.source.grid.shape)
            return for_raster(self.source.label(cells, name=self.name), **options)
        key = f"{self.name} " if self.name == self.source.active_geometry_name else self.name
        return for_frame(self.source.assign(**{key: self.values}), key, **options)

    def sample(self, most: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The positions of a random sample that the order of rows cannot change, and its points in space."""
        known = np.flatnonzero(~np.isnan(self.values))
        chosen = np.sort(rng.choice(len(known), min(most, len(known)), replace=False))
        if isinstance(self.source, Raster):
            grid = self.source.grid
            rows, columns = np.unravel_index(known[chosen], grid.shape)
            return known[chosen], grid.space.embed(np.column_stack([grid.x[columns], grid.y[rows]]))
        xy = locations(self.source)[known]
        order = np.lexsort((self.values[known], xy[:, 1], xy[:, 0]))[chosen]
        return known[order], Space.around(xy, self.source.crs).embed(xy[order])

    def map(self, ax: Axes | None) -> Axes:
        return self.run(plotting.map_features, plotting.map_values, ax=ax, title=self.name)
