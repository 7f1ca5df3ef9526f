"""External drift: covariates as further terms of the mean, at the samples and at the targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from gpdgeo.core.align import align, sample
from gpdgeo.core.arrays import Array, Floats
from gpdgeo.core.columns import join_across_antimeridian, locations, numeric_column, select_column
from gpdgeo.core.errors import InputError, did_you_mean
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiling import Tiling
from gpdgeo.kriging.supports import discretize

Covariates: TypeAlias = str | Sequence[str] | Mapping[str, xr.DataArray]
Sources: TypeAlias = dict[str, xr.DataArray | None]

MAX_CLASSES = 50


@dataclass(frozen=True)
class Term:
    """One covariate: a quantity, centered and scaled, or classes, of which all but the first get a column."""

    name: str
    center: float = 0.0
    scale: float = 1.0
    levels: tuple[Any, ...] | None = None

    def design(self, values: Any) -> Floats:
        """NaN marks a missing value, or a class that no sample has."""
        if self.levels is None:
            return ((np.asarray(values, dtype=np.float64) - self.center) / self.scale)[:, None]
        found = pd.Index(self.levels, dtype=object).get_indexer(pd.Index(values, dtype=object))[:, None]
        return np.where(found < 0, np.nan, found == np.arange(1, len(self.levels)))

    def for_raster(self, array: xr.DataArray) -> Term:
        """The same term for a raster, whose codes stand for text classes through its class names."""
        if self.levels is None or not isinstance(self.levels[0], str):
            return self
        codes = {name: code for code, name in Legend.of(array).names.items()}
        if all(level in codes for level in self.levels):
            return Term(self.name, levels=tuple(float(codes[level]) for level in self.levels))
        if all(level.lstrip("-").isdecimal() for level in self.levels):
            return Term(self.name, levels=tuple(map(float, self.levels)))
        unknown = next(level for level in self.levels if level not in codes)
        raise InputError(
            f"the samples have the class {unknown!r} of {self.name!r}, but its raster has no class of that "
            "name. Give the raster class names, or drop the column so that the raster is sampled."
        )


@dataclass(frozen=True, eq=False)
class Drift:
    terms: tuple[Term, ...]
    sources: Sources

    @classmethod
    def learn(cls, frame: gpd.GeoDataFrame, sources: Sources) -> tuple[Drift, Floats]:
        """The terms, and their columns at the rows of the samples."""
        terms, columns = [], [np.empty((len(frame), 0))]
        for name, array in sources.items():
            if array is None or name in frame.columns:
                values = select_column(frame, name)
                numeric = pd.api.types.is_numeric_dtype(values.dtype)
                classes = not numeric or (array is not None and bool(Legend.of(array).names))
                if not numeric and not isinstance(values.dtype, pd.CategoricalDtype):
                    _refuse_mistyped_numbers(frame, name)
                values = values.astype(object) if not numeric else pd.Series(numeric_column(frame, name)[1])
            else:
                values = pd.Series(_at_points(name, array, locations(frame), frame.crs))
                classes = bool(Legend.of(array).names)
            present = values.dropna()
            if present.nunique() < 2:
                state = "has one value" if len(present) else "is missing"
                raise InputError(f"the covariate {name!r} {state} at all samples, so it can explain nothing.")
            if classes and present.nunique() > MAX_CLASSES:
                raise InputError(
                    f"the covariate {name!r} has over {MAX_CLASSES} classes. Merge some of them."
                )
            if classes:
                terms.append(Term(name, levels=tuple(sorted(present.unique()))))
            else:
                low, high = float(present.min()), float(present.max())
                terms.append(Term(name, (low + high) / 2, (high - low) / 2))
            columns.append(terms[-1].design(values))
        return cls(tuple(terms), sources), np.hstack(columns)

    def at_rows(self, frame: gpd.GeoDataFrame, space: Space) -> Floats:
        """The columns at target features. A raster is averaged over each polygon."""
        columns = [np.empty((len(frame), 0))]
        for term in self.terms:
            array = self.sources[term.name]
            if array is None or term.name in frame.columns:
                if term.name not in frame.columns:
                    raise _not_on_targets(term.name, frame.columns)
                values = frame[term.name] if term.levels else numeric_column(frame, term.name)[1]
                columns.append(term.design(values))
                continue
            term, xy = term.for_raster(array), locations(frame)
            design = term.design(_at_points(term.name, array, xy, space.crs))
            shapes = join_across_antimeridian(np.asarray(frame.geometry.array), space.crs)
            rows = np.flatnonzero(~np.isnan(xy[:, 0]) & (shapely.get_type_id(shapes) != 0))
            if rows.size:
                supports, pieces = discretize(shapes[rows], space)
                parts = term.design(_at_points(term.name, array, pieces, space.crs))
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


def _at_points(name: str, array: xr.DataArray, xy: Floats, crs: CRS | None) -> Floats:
    label = f"the covariate {name!r}"
    return sample(Raster.from_array(array, label), xy, crs, name=label)


def _refuse_mistyped_numbers(frame: gpd.GeoDataFrame, name: str) -> None:
    """A column of measurements with one "<0.5" in it must not pass for classes."""
    text = select_column(frame, name).dropna()
    if 0.5 < pd.to_numeric(text, errors="coerce").notna().mean() < 1:
        numeric_column(frame, name)


def _not_on_targets(name: str, available: Any) -> InputError:
    return InputError(
        f"the targets do not carry the covariate {name!r}.{did_you_mean(name, available)} "
        "It must be known wherever a value is predicted: add it to them, or give it as a raster."
    )
