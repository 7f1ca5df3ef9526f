"""The terms of a linear mean at the samples, for fits and for variograms of residuals."""

from __future__ import annotations

import dataclasses

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.columns import Column, numeric_column
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.samples import Samples
from gpdgeo.variogram.covariates import Covariates, Term, read_covariates
from gpdgeo.variogram.trend import Trend, check_degree, exponents


def samples_and_terms(
    frame: gpd.GeoDataFrame, column: Column, trend: int | None, covariates: Covariates | None, minimum: int
) -> tuple[Samples, pd.DataFrame]:
    """The samples that have every covariate, and the terms of the mean at them."""
    degree = check_degree(trend)
    name, values = numeric_column(frame, column)
    table = read_covariates(frame, covariates)
    lacking = table.isna().any(axis=1).to_numpy() & ~np.isnan(values)
    if lacking.any():
        absent = " or ".join(repr(c) for c in table if table[c][lacking].isna().any())
        warn(f"{counted(int(lacking.sum()), 'row')} of {len(frame):,} left out: no value of {absent}.")
        frame, values, table = frame[~lacking], values[~lacking], table[~lacking]
    series = pd.Series(values, frame.index, name=name)
    samples = Samples.from_frame(frame, series, minimum=minimum, purpose="fitting a variogram")

    design = mean_design(samples, degree, table, own_units=True)
    _check_count(design.shape[1], len(samples))
    _check_rank(design)
    return samples, design


def mean_design(
    samples: Samples, degree: int, table: pd.DataFrame, *, own_units: bool = False
) -> pd.DataFrame:
    """By site, the terms of a polynomial and of the covariates in `table`, which has the samples' rows.

    They are scaled to about 1, unless their coefficients are to be read in the user's `own_units`.
    """
    trend = Trend.around(samples, exponents(degree))
    trend = dataclasses.replace(trend, scale=1.0) if own_units else trend
    labels, columns = trend.labels, [*trend.design(samples.xy).T]
    for name, values in table.items():
        term = Term.learn(str(name), values[samples.site_of_row >= 0])
        term = Term(term.name, levels=term.levels) if own_units else term
        labels += term.labels
        columns += map(samples.per_site, term.design(values).T)
    return pd.DataFrame(np.column_stack(columns), columns=labels)


def _check_count(terms: int, samples: int) -> None:
    if terms + 2 > samples:
        raise InputError(
            f"the mean has {counted(terms, 'term')}, too many for {counted(samples, 'sample')}. "
            "Lower the degree of the trend, or use fewer covariates or classes."
        )


def _check_rank(design: pd.DataFrame) -> None:
    matrix = design.to_numpy()
    fresh = np.abs(np.asarray(np.linalg.qr(matrix, mode="r")).diagonal()) > 1e-9 * np.linalg.norm(
        matrix, axis=0
    )
    if not fresh.all():
        raise InputError(
            f"the trend is rank-deficient: at these samples, {design.columns[fresh.argmin()]!r} is constant "
            "or follows from the other terms. Leave that covariate out, or lower the degree."
        )
