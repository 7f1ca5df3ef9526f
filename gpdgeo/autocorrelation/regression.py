"""The terms of a regression: a constant, a polynomial of the coordinates, and covariates."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.align import sample
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.columns import has_column, holds_classes, locations, numeric_column, select_column
from gpdgeo.core.crs import is_geographic, unwrap_longitudes
from gpdgeo.core.errors import InputError, counted, listed, warn
from gpdgeo.core.raster import Raster

Covariates: TypeAlias = str | Iterable[Hashable] | Mapping[str, Any] | None

_DEPENDENT = 1e-8  # What is left of a term, relative to its size, once the earlier ones are taken out.


@dataclass(frozen=True)
class Regression:
    """What explains a column, for every row of its table."""

    frame: gpd.GeoDataFrame
    degree: int
    covariates: dict[str, Floats]
    """NaN where missing."""
    factors: frozenset[str]
    """The covariates whose values number their classes."""

    @classmethod
    def from_frame(cls, frame: gpd.GeoDataFrame, degree: int, covariates: Covariates) -> Regression | None:
        """None if there is nothing but the constant."""
        values, factors = {}, set()
        for name, series in _columns(frame, covariates).items():
            if holds_classes(series):
                text = series.astype("string").str.strip().replace("", pd.NA)
                codes = pd.factorize(text, sort=True)[0]
                values[name] = np.where(codes < 0, np.nan, codes)
                factors.add(name)
            else:
                values[name] = numeric_column(frame, series.rename(name))[1]
        return cls(frame, degree, values, frozenset(factors)) if degree or values else None

    @property
    def settings(self) -> dict[str, Any]:
        return {"trend": self.degree or None, "covariates": list(self.covariates) or None}

    def complete_rows(self) -> Bools:
        """The rows that have every covariate, with a warning that counts the others."""
        missing = {name: np.isnan(values) for name, values in self.covariates.items()}
        lacking = np.any([np.zeros(len(self.frame), bool), *missing.values()], axis=0)
        if lacking.any():
            names = listed(repr(name) for name, rows in missing.items() if rows.any())
            warn(f"{counted(int(lacking.sum()), 'row')} of {lacking.size:,} left out: no value of {names}.")
        return np.asarray(~lacking)

    def basis(self, rows: Ints) -> Floats:
        """Orthonormal columns that span the terms at these rows. Redundant terms go, with a warning."""
        sizes = {name: np.unique(self.covariates[name][rows]).size - 1 for name in self.factors}
        count = (self.degree + 1) * (self.degree + 2) // 2 + sum(
            sizes.get(name, 1) for name in self.covariates
        )
        if count + 2 > rows.size:
            many = "".join(f" {name!r} has {size + 1:,} classes." for name, size in sorted(sizes.items()))
            raise InputError(
                f"the regression has {count:,} terms and needs at least {count + 2:,} rows, but there are "
                f"{rows.size:,}.{many} Use fewer covariates or a lower trend."
            )
        basis, rank, redundant = np.empty((count, rows.size)), 1, {}
        basis[0] = rows.size**-0.5
        for name, term in self._terms(rows):
            left = term - term.mean()
            size = np.linalg.norm(left)
            for _ in range(2):  # Gram-Schmidt keeps its columns orthogonal only if it is run twice.
                left -= (basis[:rank] @ left) @ basis[:rank]
            if np.linalg.norm(left) <= max(_DEPENDENT * size, 1e-15 * np.linalg.norm(term)):
                redundant[name] = True
            else:
                basis[rank], rank = left / np.linalg.norm(left), rank + 1
        if redundant:
            warn(f"terms of {listed(redundant)} are constant or follow from the others, and were left out.")
        return basis[:rank].T

    def _terms(self, rows: Ints) -> Iterable[tuple[str, Floats]]:
        if self.degree:
            xy = locations(self.frame)[rows]
            if is_geographic(self.frame.crs):
                xy[:, 0] = unwrap_longitudes(xy[:, 0], self.frame.crs)
            x, y = ((xy - xy.mean(axis=0)) / (np.ptp(xy, axis=0).max() or 1)).T
            for total in range(1, self.degree + 1):
                for power in range(total + 1):
                    yield f"trend={self.degree}", x ** (total - power) * y**power
        for name, values in self.covariates.items():
            if name in self.factors:
                for code in np.unique(values[rows])[1:]:
                    yield repr(name), (values[rows] == code).astype(np.float64)
            else:
                yield repr(name), values[rows]


def _columns(frame: gpd.GeoDataFrame, covariates: Covariates) -> dict[str, pd.Series]:
    if covariates is None:
        return {}
    if isinstance(covariates, Mapping | pd.DataFrame):
        return {str(name): _column(frame, name, source) for name, source in covariates.items()}
    names = (
        list(covariates)
        if isinstance(covariates, Iterable) and not isinstance(covariates, str)
        else [covariates]
    )
    if isinstance(covariates, pd.Series) or not all(isinstance(name, Hashable) for name in names):
        raise InputError('covariates must be names of columns. Pass values by name, as {"income": values}.')
    return {str(series.name): series for series in (select_column(frame, name) for name in names)}


def _column(frame: gpd.GeoDataFrame, name: Hashable, source: Any) -> pd.Series:
    if not isinstance(source, xr.DataArray) or source.ndim < 2:
        return select_column(frame, source)
    if has_column(frame, name):
        return select_column(frame, name)
    label = f"the covariate {name!r}"
    return pd.Series(
        sample(Raster.from_array(source, label), locations(frame), frame.crs, name=label), frame.index
    )
