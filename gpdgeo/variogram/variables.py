"""What is paired: the values of samples, their indicator or their residuals."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, check_frame, numeric_column
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.core.samples import Samples
from gpdgeo.variogram.binning import CUTOFF_SHARE
from gpdgeo.variogram.covariates import Covariates, read_covariates
from gpdgeo.variogram.mean_terms import mean_design
from gpdgeo.variogram.trend import check_degree, exponents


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
        drifts = read_covariates(frame, covariates)
        lacking = (np.isnan(others) | drifts.isna().any(axis=1).to_numpy()) & ~np.isnan(values)
        if lacking.any():
            names = listed(repr(key) for key in (second, *drifts) if key is not None)
            warn(f"{counted(int(lacking.sum()), 'row')} of {len(frame):,} left out, with gaps in: {names}.")
            frame, drifts = frame[~lacking], drifts[~lacking]
            values, others = values[~lacking], others[~lacking]
        column = pd.Series(indicator(values, threshold), frame.index, name=name)
        samples = Samples.from_frame(frame, column, minimum=3, purpose="a variogram")
        if threshold is not None and samples.is_constant:
            warn(f"all values of {name!r} lie on one side of threshold={threshold:g}, so gamma is zero.")
        both = np.column_stack(
            [samples.values, samples.values if other is None else samples.per_site(others)]
        )
        if degree or drifts.size:
            both = _residuals(both, mean_design(samples, degree, drifts).to_numpy())
        sites, rows = np.unique(samples.site_of_row, return_index=True)
        title, settings = describe(name, second, threshold, degree, list(drifts.columns))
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
    return check_degree(trend)


def indicator(values: Floats, threshold: float | None) -> Floats:
    """1 at or below the threshold and 0 above it. Without one, the values."""
    return values if threshold is None else np.where(np.isnan(values), np.nan, values <= threshold)


def powers(x: Floats, y: Floats, degree: int) -> list[Floats]:
    """The terms of a polynomial, the constant first."""
    return [x**i * y**j for i, j in exponents(degree)]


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


def _residuals(values: Floats, design: Floats) -> Floats:
    values = values - values.mean(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
    check_terms(int(rank), len(values), "samples")
    return values - design @ coefficients
