"""Covariates at the samples, and wherever the fit is asked for a value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.columns import has_column, locations
from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import spatial_dims
from gpdgeo.kriging.drift import MAX_CLASSES
from gpdgeo.smoothing.times import Clock, time_text
from gpdgeo.variogram.covariates import Covariates, Term, at_points, read_covariates


@dataclass(frozen=True, eq=False)
class Effects:
    """The covariates of a fit. Their columns are centered, so the field is the value at their means."""

    terms: tuple[Term, ...] = ()
    means: tuple[Floats, ...] = ()
    rasters: tuple[xr.DataArray | None, ...] = ()

    @classmethod
    def learn(cls, table: pd.DataFrame, covariates: Covariates | None) -> tuple[Effects, Floats]:
        """The terms, and their columns at the samples."""
        given = {str(k): v for k, v in covariates.items()} if isinstance(covariates, Mapping) else {}
        terms, means, columns = [], [], [np.empty((len(table), 0))]
        for name, values in table.items():
            if values.nunique() < 2:
                raise InputError(f"the covariate {name!r} has one value at all samples. Leave it out.")
            terms.append(Term.learn(str(name), values, MAX_CLASSES))
            design = terms[-1].design(values)
            means.append(design.mean(axis=0))
            columns.append(design - means[-1])
        rasters = tuple(r if is_raster(r := given.get(term.name)) else None for term in terms)
        return cls(tuple(terms), tuple(means), rasters), np.hstack(columns)  # type: ignore[arg-type]

    @property
    def labels(self) -> list[str]:
        return [label for term in self.terms for label in term.labels]

    @property
    def center(self) -> Floats:
        return np.concatenate([np.empty(0), *self.means])

    @property
    def scales(self) -> Floats:
        return np.array([term.scale for term in self.terms for _ in term.labels])

    def check(self, given: Mapping[str, Any] | None) -> None:
        """Check the covariates that are passed for a prediction."""
        if given is not None and not isinstance(given, Mapping):
            raise InputError("covariates must map names to rasters or to single values, as in {'depth': 10}.")
        terms = {term.name: term for term in self.terms}
        for name, source in (given or {}).items():
            if name not in terms:
                raise InputError(
                    f"the fit has no covariate {name!r}.{did_you_mean(name, terms)} "
                    f"It has: {listed(terms) or 'none'}."
                )
            if not is_raster(source):
                _check_constant(terms[name], source)

    def sources(self, given: Mapping[str, Any] | None, carried: Mapping[Any, Any]) -> list[Any]:
        """For each term: what was given for it, else what the targets carry, else the fit's raster."""
        found = []
        for term, raster in zip(self.terms, self.rasters, strict=True):
            source = (given or {}).get(term.name, carried.get(term.name, raster))
            if source is None:
                raise InputError(
                    f"the targets do not carry the covariate {term.name!r}."
                    f"{did_you_mean(term.name, carried)} "
                    f"Add it to them, or pass covariates={{{term.name!r}: ...}} with a raster, or with one "
                    "value to hold it at."
                )
            found.append(source)
        return found


def is_raster(source: object) -> bool:
    return isinstance(source, xr.DataArray) and source.ndim > 1


def at_samples(
    frame: gpd.GeoDataFrame, covariates: Covariates | None, clock: Clock | None, times: pd.Index | None
) -> pd.DataFrame:
    """A column for each covariate. A raster with a time dimension is read at each row's time."""
    if not isinstance(covariates, Mapping):
        return read_covariates(frame, covariates)
    sources: dict[str, Any] = dict(covariates)
    for name, array in sources.items():
        if is_raster(array) and not has_column(frame, name) and (dim := time_dimension(array, clock)):
            layers, xy = layers_at(name, array, dim, clock, times), locations(frame)
            values = np.full(len(frame), np.nan)
            for layer in np.unique(layers[layers >= 0]):
                rows = layers == layer
                values[rows] = at_points(name, array.isel({dim: layer}), xy[rows], frame.crs)
            sources[name] = pd.Series(
                pd.Categorical(values) if Legend.of(array).names else values, index=frame.index
            )
    return read_covariates(frame, sources)


def time_dimension(array: xr.DataArray, clock: Clock | None) -> Any:
    """The dimension along which a raster changes in time, if it and the fit have one."""
    if clock is None or array.ndim < 3:
        return None
    others = [dim for dim in array.dims if dim not in spatial_dims(array) and dim in array.coords]
    return next((d for d in others if d in ("time", clock.name) or array[d].dtype.kind == "M"), None)


def layers_at(name: str, array: xr.DataArray, dim: Any, clock: Any, times: Any) -> Ints:
    """The layer of a raster for each time, or -1 for a missing time. Nothing is interpolated."""
    label = f"the covariate {name!r}"
    positions = pd.Index(clock.numbers(clock.read(array[dim], f"the time of {label}")))
    if not positions.is_unique or positions.hasnans:
        raise InputError(f"{label} has repeated or missing times. Give it one layer for each time.")
    order, wanted, known = positions.argsort(), clock.numbers(times), np.asarray(times.notna())
    found = positions[order].get_indexer(np.nan_to_num(wanted), "nearest", tolerance=1e-9 * clock.length)
    if (lacking := known & (found < 0)).any():
        raise InputError(
            f"{label} has no layer for {time_text(times[lacking][0])}. "
            f"Bring it to the times needed with .interp({dim}=...) or .reindex({dim}=..., method='nearest')."
        )
    return np.where(known, order[found], -1)


def _check_constant(term: Term, value: Any) -> None:
    usable = pd.api.types.is_scalar(value) and (term.levels is not None or pd.api.types.is_number(value))
    if not usable or not np.isfinite(term.design([value])).all():
        kind = "number" if term.levels is None else f"of its classes ({listed(term.levels)})"
        raise InputError(f"the covariate {term.name!r} must be a raster or one {kind}, not {value!r:.60}.")
