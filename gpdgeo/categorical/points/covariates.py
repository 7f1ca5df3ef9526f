"""Other variables that are known at both the samples and the targets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.categorical.sites import ClassSites
from gpdgeo.core.align import align, sample
from gpdgeo.core.arrays import Array, Floats, Ints
from gpdgeo.core.columns import numeric_column, select_column
from gpdgeo.core.errors import InputError, counted, did_you_mean, listed, warn
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.core.targets import FrameTargets, GridTargets

CovariatesLike: TypeAlias = str | Sequence[str] | Mapping[str, xr.DataArray] | xr.Dataset

MAX_COVARIATES = 32
_MAX_LEVELS = 32
"""Integers with more distinct values than this and no legend, such as heights in meters, are quantities."""


@dataclass(frozen=True, eq=False)
class Covariate:
    """One covariate as numbers, with NaN where it is missing."""

    name: str
    is_class: bool
    at_sites: Floats
    source: Raster | Floats
    """A raster, or a value for each row of the targets."""

    def on_cells(self, targets: GridTargets) -> Array:
        source, cells = cast(Raster, self.source), targets.raster
        return align(source, cells.grid, cells.tiling, name=f"the covariate {self.name!r}")

    def at_rows(self, rows: Ints, xy: Floats, targets: FrameTargets) -> Floats:
        """The values at places `xy`, which belong to those rows of the targets."""
        if isinstance(self.source, Raster):
            return sample(self.source, xy, targets.crs, name=f"the covariate {self.name!r}")
        return self.source[rows]


def read_covariates(
    covariates: CovariatesLike | None,
    frame: gpd.GeoDataFrame,
    sites: ClassSites,
    targets: GridTargets | FrameTargets,
) -> list[Covariate]:
    """Find each covariate at the samples and at the targets."""
    if covariates is None:
        return []
    given: dict[Hashable, Any]
    if isinstance(covariates, Mapping):
        given = dict(covariates.items())
    else:
        names = list(covariates) if isinstance(covariates, list | tuple | pd.Index) else [covariates]
        if not all(isinstance(name, str) for name in names):
            raise InputError(
                "covariates must be a list of names that onto also carries, or a mapping from name to "
                "raster, such as {'elevation': dem}."
            )
        given = dict.fromkeys(names)
    if len(given) > MAX_COVARIATES:
        raise InputError(f"there are {len(given)} covariates, and the limit is {MAX_COVARIATES}. Pick fewer.")
    return [_read(name, raster, frame, sites, targets) for name, raster in given.items()]


def _read(
    name: Any, array: Any, frame: gpd.GeoDataFrame, sites: ClassSites, targets: GridTargets | FrameTargets
) -> Covariate:
    what = f"the covariate {name!r}"
    carried = targets.layers if isinstance(targets, GridTargets) else targets.frame
    if array is None and name not in carried:
        others = [key for key in carried if key is not None]
        raise InputError(
            f"onto does not carry {what}.{did_you_mean(name, others)} "
            f"Add it to onto, or pass covariates={{{name!r}: raster}}."
        )
    source: Raster | Floats
    if array is None and isinstance(targets, FrameTargets):
        here, there = select_column(frame, name), select_column(targets.frame, name)
        if here.name == sites.name:
            raise InputError(f"{what} is the column that is being predicted. Leave it out of covariates.")
        is_class = here.dtype.kind != "f"
        if _is_text(here) or _is_text(there):
            levels = pd.Index(sorted(set(_as_text(here).dropna())))
            values, source = (_numbered(levels.get_indexer(_as_text(part))) for part in (here, there))
        else:
            values, source = numeric_column(frame, name)[1], numeric_column(targets.frame, name)[1]
        values, named = _per_site(values, sites), _is_text(here)
        if named and len(source) and not np.isin(source, values).any():
            raise InputError(
                f"{what} has none of the same values in the samples and in onto. Code both alike."
            )
    else:
        source = Raster.from_array(carried[name] if array is None else array, what)
        legend = Legend.of(source.source)
        named = bool(legend)
        is_class = named or (source.data.dtype.kind in "biu" and source.coding.scale == 1)
        # An older map may well have the name of the predicted column, which would give the answer away.
        if name not in frame.columns or name == sites.name:
            values = sample(source, sites.xy, sites.space.crs, name=what)
        elif _is_text(frame[name]) and legend.names:
            values = _per_site(_codes(frame[name], legend, what), sites)
        else:
            # As objects, since a categorical column may well hold the codes of the raster's classes.
            values = _per_site(numeric_column(frame, frame[name].astype(object))[1], sites)
    missing = int(np.isnan(values).sum())
    if missing == len(values):
        raise InputError(f"{what} has no value at any sample. Check the CRS and the extent of both.")
    if missing:
        warn(f"{what} has no value at {counted(missing, 'sample')}, which still count by their place.")
    few = len(np.unique(values[~np.isnan(values)])) <= _MAX_LEVELS
    return Covariate(str(name), is_class and (named or few), values, source)


def _is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column.dtype)


def _as_text(column: pd.Series) -> pd.Series:
    return column.astype("string").str.strip()


def _numbered(positions: Ints) -> Floats:
    return np.where(positions < 0, np.nan, positions)


def _codes(column: pd.Series, legend: Legend, what: str) -> Floats:
    """Text as the codes that the raster has for it."""
    texts = _as_text(column)
    codes = texts.map({name: code for code, name in legend.names.items()})
    if len(unknown := texts[codes.isna() & texts.notna()]):
        raise InputError(
            f"{what} is {unknown.iloc[0]!r} at a sample, but its raster has only: "
            f"{listed(legend.names.values())}. Drop the column to have the raster sampled."
        )
    return np.asarray(codes.to_numpy(dtype=float, na_value=np.nan))


def _per_site(values: Floats, sites: ClassSites) -> Floats:
    """Of the rows at one place, the least value, which their order cannot change."""
    kept, result = sites.site_of_row >= 0, np.full(len(sites.xy), np.nan)
    np.fmin.at(result, sites.site_of_row[kept], values[kept])
    return result
