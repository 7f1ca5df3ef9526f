"""What is paired: the values of samples, their indicator or their residuals."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, select_column
from gpdgeo.core.crs import unwrap_longitudes
from gpdgeo.core.errors import InputError, check_count, counted, listed, warn
from gpdgeo.core.raster import Raster
from gpdgeo.core.samples import Samples
from gpdgeo.variogram.binning import CUTOFF_SHARE

Covariates: TypeAlias = Sequence[str] | Mapping[str, xr.DataArray]


@dataclass(frozen=True, eq=False)
class Variable:
    """The numbers whose differences are multiplied. `others` is `values`, but for a cross variogram."""

    samples: Samples
    values: Floats
    others: Floats
    labels: pd.Index
    """For each site, the index label of its first row."""
    name: str
    settings: dict[str, Any]

    @classmethod
    def from_frame(
        cls,
        frame: gpd.GeoDataFrame,
        column: Column,
        trend: int | None,
        covariates: Covariates | None,
        threshold: float | None,
        other: Column | None,
    ) -> Variable:
        frame, degree = check_frame(frame), check_options(trend, threshold, cross=other is not None)
        name, values = numeric_column(frame, column)
        second, others = (None, values) if other is None else numeric_column(frame, other)
        drifts = _covariates(frame, covariates)
        extra = np.column_stack([others, *drifts.values()])
        lacking = np.isnan(extra).any(axis=1) & ~np.isnan(values)
        if lacking.any():
            names = listed(repr(key) for key in (second, *drifts) if key is not None)
            warn(f"{counted(int(lacking.sum()), 'row')} of {len(frame):,} left out, with gaps in: {names}.")
            frame, values, extra = frame[~lacking], values[~lacking], extra[~lacking]
        column = pd.Series(indicator(values, threshold), frame.index, name=name)
        samples = Samples.from_frame(frame, column, minimum=3, purpose="a variogram")
        if threshold is not None and samples.is_constant:
            warn(f"all values of {name!r} lie on one side of threshold={threshold:g}, so gamma is zero.")
        both = np.column_stack(
            [samples.values, samples.values if other is None else samples.per_site(extra[:, 0])]
        )
        if degree or drifts:
            both = _residuals(samples, both, degree, [samples.per_site(term) for term in extra.T[1:]])
        sites, rows = np.unique(samples.site_of_row, return_index=True)
        title, settings = describe(name, second, threshold, degree, list(drifts))
        settings["n"] = len(samples)
        values, others = both[:, 0], both[:, int(other is not None)]
        return cls(samples, values, others, frame.index[rows[sites >= 0]], title, settings)

    @property
    def cutoff(self) -> float:
        """The default cutoff."""
        return CUTOFF_SHARE * self.samples.diagonal


def check_options(trend: object, threshold: object, *, cross: bool) -> int:
    """Check what points and rasters share, and return the degree of the trend."""
    if threshold is not None:
        if not isinstance(threshold, numbers.Real) or not math.isfinite(threshold):
            raise InputError(f"threshold must be one finite number, not {threshold!r}.")
        if cross:
            raise InputError("threshold is for one variable. For a cross variogram, pass the two indicators.")
    return 0 if trend is None else check_count("trend", trend, minimum=0, maximum=4)


def indicator(values: Floats, threshold: float | None) -> Floats:
    """1 at or below the threshold and 0 above it. Without one, the values."""
    return values if threshold is None else np.where(np.isnan(values), np.nan, values <= threshold)


def powers(x: Floats, y: Floats, degree: int) -> list[Floats]:
    """The terms of a polynomial, the constant first."""
    return [x ** (n - j) * y**j for n in range(degree + 1) for j in range(n + 1)]


def describe(
    name: str, other: str | None, threshold: float | None, degree: int, covariates: list[str]
) -> tuple[str, dict[str, Any]]:
    """A name for headings, and the settings to record."""
    title = name if threshold is None else f"{name} ≤ {threshold:g}"
    title += ("" if other is None else f" and {other}") + (" (residuals)" if degree or covariates else "")
    mean = {"trend": degree or None, "covariates": covariates or None}
    return title, {"column": name, "other": other, "threshold": threshold, **mean}


def check_terms(terms: int, count: int, what: str) -> None:
    if count <= terms:
        raise InputError(
            f"the trend and covariates have {terms:,} terms, too many for {count:,} {what}. "
            "Lower the degree, or use fewer covariates."
        )


def _covariates(frame: gpd.GeoDataFrame, covariates: Covariates | None) -> dict[str, Floats]:
    """The terms of each covariate by row, with NaN where it is missing."""
    if isinstance(covariates, xr.DataArray) or (
        not isinstance(covariates, str | None) and not pd.api.types.is_list_like(covariates)
    ):
        raise InputError("covariates must be a list of column names, or a mapping from name to raster.")
    terms = {}
    for name in [] if covariates is None else [covariates] if isinstance(covariates, str) else covariates:
        if isinstance(covariates, Mapping) and name not in frame.columns:
            what = f"covariate {name!r}"
            terms[name] = sample(
                Raster.from_array(covariates[name], what), locations(frame), frame.crs, name=what
            )
            continue
        series = select_column(frame, name)
        if series.dtype.kind != "O" or series.dtype.name == "geometry":
            terms[str(series.name)] = numeric_column(frame, series)[1]
            continue
        codes, classes = pd.factorize(series)
        if len(classes) > 200:
            raise InputError(
                f"covariate {name!r} has {len(classes):,} classes. Merge them, or make it numeric."
            )
        terms[str(series.name)] = np.where(
            codes[:, None] < 0, np.nan, codes[:, None] == np.arange(max(len(classes), 1))
        )
    return terms


def _residuals(samples: Samples, values: Floats, degree: int, drifts: list[Floats]) -> Floats:
    x, y = samples.xy.T
    if samples.space.crs is not None and samples.space.geographic:
        x = unwrap_longitudes(x, samples.space.crs)
    x, y, *drifts = (
        (term - term.mean()) / (np.ptp(term) or 1.0) if np.ptp(term) else 0 * term for term in (x, y, *drifts)
    )
    design, values = np.column_stack([*powers(x, y, degree), *drifts]), values - values.mean(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
    check_terms(int(rank), len(samples), "samples")
    return values - design @ coefficients
