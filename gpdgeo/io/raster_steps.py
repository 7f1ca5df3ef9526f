"""The dates, depths or other steps that a file's bands stand for."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def dated(names: Sequence[str | None]) -> dict[str, xr.Variable]:
    """A time coordinate, if every description is an ISO date and no two are the same."""
    if len(set(names)) == len(names) and all(name and _DATE.fullmatch(name) for name in names):
        with suppress(ValueError):
            return {"time": xr.Variable("time", np.array(names, "datetime64[us]"))}
    return {}


def netcdf_steps(dataset: Any) -> dict[str, xr.Variable]:
    """The dimensions of more than one step that GDAL flattened into bands, slowest first."""
    tags, steps = dataset.tags(), {}
    if "NETCDF_DIM_EXTRA" not in tags:
        return {}
    dims, by_band = tags["NETCDF_DIM_EXTRA"].strip("{}").split(","), list(map(dataset.tags, dataset.indexes))
    try:
        places = [tuple(float(band[f"NETCDF_DIM_{dim}"]) for dim in dims) for band in by_band]
    except (KeyError, ValueError):
        return {}
    axes = [list(dict.fromkeys(axis)) for axis in zip(*places, strict=True)]
    if list(itertools.product(*axes)) != places:
        return {}
    for dim, values in zip(dims, axes, strict=True):
        if len(values) > 1:
            attrs = {key: tags[f"{dim}#{key}"] for key in ("units", "calendar") if f"{dim}#{key}" in tags}
            whole = all(value.is_integer() for value in values)
            steps[dim] = as_dates(xr.Variable(dim, np.array(values, np.int64 if whole else float), attrs))
    return steps


def as_dates(steps: xr.Variable) -> xr.Variable:
    """Dates where NumPy can hold them. Steps in a calendar such as 360_day stay numbers, with their units."""
    with suppress(ValueError, OverflowError, ImportError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dates = xr.coders.CFDatetimeCoder(use_cftime=False).decode(steps)
        return xr.Variable(steps.dims, dates.values, dates.attrs)
    return steps
