"""External drift: covariates as further terms of the mean, at the samples and at the targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from gpdgeo.core.align import align
from gpdgeo.core.arrays import Array, Floats
from gpdgeo.core.columns import has_column, join_across_antimeridian, locations, numeric_column, select_column
from gpdgeo.core.errors import InputError, did_you_mean
from gpdgeo.core.raster import Raster
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiling import Tiling
from gpdgeo.kriging.supports import discretize
from gpdgeo.variogram.covariates import Term, at_points, read_covariates

__all__ = ["Covariates", "Drift", "Sources", "Term", "find_sources"]

Covariates: TypeAlias = str | Sequence[str] | Mapping[str, xr.DataArray]
Sources: TypeAlias = dict[str, xr.DataArray | None]

MAX_CLASSES = 50


@dataclass(frozen=True, eq=False)
class Drift:
    terms: tuple[Term, ...]
    sources: Sources

    @classmethod
    def learn(cls, frame: gpd.GeoDataFrame, sources: Sources) -> tuple[Drift, Floats]:
        """The terms, and their columns at the rows of the samples."""
        terms, columns = [], [np.empty((len(frame), 0))]
        for name, values in read_covariates(frame, sources).items():
            if values.nunique() < 2:
                state = "has one value" if values.notna().any() else "is missing"
                raise InputError(f"the covariate {name!r} {state} at all samples, so it can explain nothing.")
            terms.append(Term.learn(str(name), values, MAX_CLASSES))
            columns.append(terms[-1].design(values))
        return cls(tuple(terms), sources), np.hstack(columns)

    def at_rows(self, frame: gpd.GeoDataFrame, space: Space) -> Floats:
        """The columns at target features. A raster is averaged over each polygon."""
        columns = [np.empty((len(frame), 0))]
        for term in self.terms:
            array = self.sources[term.name]
            if array is None or has_column(frame, term.name):
                if not has_column(frame, term.name):
                    raise _not_on_targets(term.name, frame.columns)
                values = (
                    select_column(frame, term.name) if term.levels else numeric_column(frame, term.name)[1]
                )
                columns.append(term.design(values))
                continue
            term, xy = term.for_raster(array), locations(frame)
            design = term.design(at_points(term.name, array, xy, space.crs))
            shapes = join_across_antimeridian(np.asarray(frame.geometry.array), space.crs)
            rows = np.flatnonzero(~np.isnan(xy[:, 0]) & (shapely.get_type_id(shapes) != 0))
            if rows.size:
                supports, pieces = discretize(shapes[rows], space)
                parts = term.design(at_points(term.name, array, pieces, space.crs))
                covered = supports.mean(1.0 * ~np.isnan(parts))
                design[rows] = supports.mean(np.nan_to_num(parts)) / np.where(covered > 0.5, covered, np.nan)
            columns.append(design)
        return np.hstack(columns)

    def on_cells(self, targets: GridTargets) -> list[tuple[Term, Array]]:
        """Each term with its values on the grid, which are read when a tile needs them."""
        grid, layers = targets.raster.grid, []
        tiling = targets.raster.tiling if targets.raster.lazy else Tiling.regular(grid.shape, lazy=True)
        for term in self.terms:
            array = self.sources[term.name]
            if array is None:
                raise _not_on_targets(term.name, targets.layers)
            label = f"the covariate {term.name!r}"
            layers.append(
                (term.for_raster(array), align(Raster.from_array(array, label), grid, tiling, name=label))
            )
        return layers


def find_sources(covariates: Covariates | None, layers: Mapping[Any, xr.DataArray]) -> Sources:
    """Each covariate's raster, if it has one: the given one, or the layer of that name in `onto`."""
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping):
        return {str(name): layers.get(name) if array is None else array for name, array in covariates.items()}
    names = [covariates] if isinstance(covariates, str) else covariates
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError("covariates must be a list of names, or a mapping from name to raster.")
    return {name: layers.get(name) for name in names}


def _not_on_targets(name: str, available: Any) -> InputError:
    return InputError(
        f"the targets do not carry the covariate {name!r}.{did_you_mean(name, available)} "
        "It must be known wherever a value is predicted: add it to them, or give it as a raster."
    )
