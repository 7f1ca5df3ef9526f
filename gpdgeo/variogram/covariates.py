"""Covariates as terms of the mean, for variograms, likelihood fits and kriging alike."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, has_column, locations, numeric_column, select_column
from gpdgeo.core.errors import InputError
from gpdgeo.core.legend import Legend
from gpdgeo.core.numerals import is_number
from gpdgeo.core.raster import Raster

Covariates: TypeAlias = str | Sequence[str] | Mapping[str, Column | xr.DataArray | None]

MAX_CLASSES = 200


@dataclass(frozen=True)
class Term:
    """One covariate: a quantity, centered and scaled, or classes, of which all but the first get a column."""

    name: str
    center: float = 0.0
    scale: float = 1.0
    levels: tuple[Any, ...] | None = None

    @classmethod
    def learn(cls, name: str, values: pd.Series, most_classes: int = MAX_CLASSES) -> Term:
        """The term for a column of `read_covariates`, at the rows that count."""
        present = values.dropna()
        if not isinstance(values.dtype, pd.CategoricalDtype):
            low, high = (float(present.min()), float(present.max())) if len(present) else (0.0, 0.0)
            return cls(name, (low + high) / 2, (high - low) / 2 or 1.0)
        levels = tuple(present.cat.remove_unused_categories().cat.categories)
        if len(levels) > most_classes:
            raise InputError(
                f"the covariate {name!r} has {len(levels):,} classes, too many: the limit is {most_classes}. "
                "Merge some of them, or make it numeric."
            )
        return cls(name, levels=levels)

    @property
    def labels(self) -> list[str]:
        return [self.name] if self.levels is None else [f"{self.name}[{level}]" for level in self.levels[1:]]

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


def read_covariates(frame: gpd.GeoDataFrame, covariates: Covariates | None) -> pd.DataFrame:
    """A column for each covariate, of floats or of categories, with the rows of `frame` in order.

    A raster is sampled unless a column has its name. Text and rasters with class names are classes.
    """
    if covariates is None or isinstance(covariates, str):
        covariates = [] if covariates is None else [covariates]
    if not isinstance(covariates, Mapping):
        names = pd.api.types.is_list_like(covariates) and not isinstance(covariates, xr.DataArray)
        if not names or not all(isinstance(name, str) for name in covariates):
            raise InputError("covariates must be a list of column names, or map names to values or rasters.")
        covariates = dict.fromkeys(covariates)
    table = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for name, source in covariates.items():
        values: Any
        if isinstance(source, xr.DataArray) and source.ndim > 1:
            known = has_column(frame, name)
            values = _column(frame, name) if known else at_points(name, source, locations(frame), frame.crs)
            values = pd.Categorical(values) if Legend.of(source).names else values
        else:
            values = _column(frame, name if source is None else source)
        table[str(name)] = values
    return table


def at_points(name: str, array: xr.DataArray, xy: Floats, crs: CRS | None) -> Floats:
    label = f"the covariate {name!r}"
    return sample(Raster.from_array(array, label), xy, crs, name=label)


def _holds_measurements(texts: pd.Series) -> bool:
    """Whether text is mostly numbers, and not just whole ones, which may be the codes of classes."""
    cells = texts.astype(str).str.strip()
    return len(cells) > 0 and cells.map(is_number).mean() > 0.5 and not cells.str.fullmatch(r"-?\d+").all()


def _column(frame: gpd.GeoDataFrame, column: Column) -> Any:
    series = select_column(frame, column)
    if series.dtype.kind != "O" or series.dtype.name == "geometry":
        return numeric_column(frame, column)[1]
    # A column of measurements with one "<0.5" in it must not pass for classes.
    stated = isinstance(series.dtype, pd.CategoricalDtype)
    if not stated and _holds_measurements(series.dropna()):
        return numeric_column(frame, column)[1]
    return pd.Categorical(series)
