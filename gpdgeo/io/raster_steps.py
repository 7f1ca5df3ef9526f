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
_NUMBERED = re.compile(r"time -?\d+(\.\d+)?(e[-+]\d+)?")


def dated(names: Sequence[str | None]) -> dict[str, xr.Variable]:
    """A time coordinate, if all descriptions are ISO dates, or all like "time 0.5", and no two are equal."""
    texts = [name or "" for name in names]
    if len(set(texts)) < len(texts):
        return {}
    with suppress(ValueError, OverflowError):
        if all(_DATE.fullmatch(text) for text in texts):
            unit = "ns" if any(re.search(r"\.\d{7}", text) for text in texts) else "us"
            return {"time": xr.Variable("time", np.array(texts, f"datetime64[{unit}]"))}
        if all(_NUMBERED.fullmatch(text) for text in texts):
            numbers = [text.removeprefix("time ") for text in texts]
            kind = int if all(number.lstrip("-").isdecimal() for number in numbers) else float
            return {"time": xr.Variable("time", np.array([kind(number) for number in numbers]))}
    return {}


def netcdf_steps(dataset: Any) -> dict[str, xr.Variable]:
    """The dimensions that GDAL flattened into bands, slowest first. Of those of one step, only time."""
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
        if len(values) > 1 or dims == ["time"]:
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
