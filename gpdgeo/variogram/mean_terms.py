"""The terms of a linear mean, in the user's own units so that their coefficients can be read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, locations, numeric_column, select_column
from gpdgeo.core.crs import unwrap_longitudes
from gpdgeo.core.errors import InputError, check_count, counted, warn
from gpdgeo.core.raster import Raster
from gpdgeo.core.samples import Samples

Covariates = str | Sequence[str] | Mapping[str, Column | xr.DataArray] | None

_MAX_DEGREE = 4


def samples_and_terms(
    frame: gpd.GeoDataFrame, column: Column, trend: int | None, covariates: Covariates, minimum: int
) -> tuple[Samples, pd.DataFrame]:
    """The samples that have every covariate, and the terms of the mean at them."""
    degree = 0 if trend is None else check_count("trend", trend, minimum=0, maximum=_MAX_DEGREE)
    name, values = numeric_column(frame, column)
    table = _read_covariates(frame, covariates)
    lacking = table.isna().any(axis=1).to_numpy() & ~np.isnan(values)
    if lacking.any():
        absent = " or ".join(repr(c) for c in table if table[c][lacking].isna().any())
        warn(f"{counted(int(lacking.sum()), 'row')} of {len(frame):,} left out: no value of {absent}.")
        frame, values, table = frame[~lacking], values[~lacking], table[~lacking]
    series = pd.Series(values, frame.index, name=name)
    samples = Samples.from_frame(frame, series, minimum=minimum, purpose="fitting a variogram")

    terms = [("intercept", np.ones(len(samples))), *_polynomial(samples, degree)]
    for label, found in table.items():
        if found.dtype.kind == "f":
            terms.append((str(label), samples.per_site(found.to_numpy())))
            continue
        classes = found[samples.site_of_row >= 0].cat.remove_unused_categories().cat.categories
        _check_count(len(terms) + len(classes) - 1, len(samples))
        terms += [(f"{label}[{c}]", samples.per_site((found == c).to_numpy(float))) for c in classes[1:]]
    _check_count(len(terms), len(samples))
    design = pd.DataFrame(np.column_stack([term for _, term in terms]), columns=[label for label, _ in terms])
    _check_rank(design)
    return samples, design


def _read_covariates(frame: gpd.GeoDataFrame, covariates: Covariates) -> pd.DataFrame:
    """One column for each covariate, of floats or of categories."""
    if covariates is None or isinstance(covariates, str):
        covariates = [] if covariates is None else [covariates]
    if not isinstance(covariates, Mapping):
        if not pd.api.types.is_list_like(covariates) or not all(isinstance(c, str) for c in covariates):
            raise InputError("covariates must be a list of column names, or map names to values or rasters.")
        covariates = {name: name for name in covariates}
    table = pd.DataFrame(index=pd.RangeIndex(len(frame)))
    for name, source in covariates.items():
        if isinstance(source, xr.DataArray) and source.ndim > 1:
            if name not in frame.columns:
                label = f"covariate {name!r}"
                table[name] = sample(
                    Raster.from_array(source, label), locations(frame), frame.crs, name=label
                )
                continue
            source = name
        series = select_column(frame, source)
        numeric = series.dtype.kind != "O"
        table[name] = numeric_column(frame, source)[1] if numeric else pd.Categorical(series)
    return table


def _polynomial(samples: Samples, degree: int) -> list[tuple[str, Floats]]:
    """Powers of the coordinates, measured from the middle of the samples' bounds."""
    x, y = samples.xy.T
    if samples.space.crs is not None and samples.space.geographic:
        x = unwrap_longitudes(x, samples.space.crs)
    x, y = x - (x.min() + x.max()) / 2, y - (y.min() + y.max()) / 2
    powers = [(n - j, j) for n in range(1, degree + 1) for j in range(n + 1)]
    return [("*".join(["x"] * i + ["y"] * j), x**i * y**j) for i, j in powers]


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
