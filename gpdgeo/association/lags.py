"""Association between one variable and earlier values of another."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.association.measures import NAMES, Bins, Measure
from gpdgeo.association.pairs import Pair, Places, raster_names, read_cells
from gpdgeo.association.results import ByLag, strength_column
from gpdgeo.association.zones import Batch, Parts, Zones, split, tabulate
from gpdgeo.core.arrays import Floats
from gpdgeo.core.columns import Column, check_frame, locations, numeric_column, select_column, usable_rows
from gpdgeo.core.errors import InputError, check_count, counted, warn
from gpdgeo.core.raster import Raster
from gpdgeo.core.results import Alternative
from gpdgeo.core.scheduler import tracking
from gpdgeo.core.stacks import Stack

_CACHED_VALUES = 50_000_000
MAX_LAG = 100_000


@dataclass(frozen=True)
class _Series:
    """One variable through time. `read(i)` gives its values at all places for ``times[i]``."""

    name: str
    times: pd.Index
    read: Callable[[int], Floats]


def raster_lagged_correlation(
    array: xr.DataArray,
    /,
    other: xr.DataArray,
    *,
    lags: int | Sequence[int] = 6,
    rolling: int = 1,
    method: Literal["pearson", "spearman", "tjostheim", "hubert"] = "pearson",
    correction: Literal["dutilleul", "clifford", "none"] | None = "dutilleul",
    bins: Bins = "auto",
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int = 0,
    seed: int = 0,
) -> ByLag:
    """Find, for each date and zone, the time lag at which a stack best follows another.

    Parameters
    ----------
    other
        The stack that leads. It may have more dates than this one; dates are matched by their labels.
        Only dates for which it has every lag are tested.
    lags : int or sequence of int
        The longest lag, or the lags, in steps of `other`. At a negative lag, `other` comes later.
    rolling
        Compare with the mean of `other` over this many steps, which end at the lag.
    method : {"pearson", "spearman", "tjostheim", "hubert"}
        The measure of association.
    alternative : {"two-sided", "greater", "less"}
        The best lag is the strongest of either sign, the most positive, or the most negative.
    correction, bins, trend, zones, azimuth, strips
        As for `raster_correlation`.
    permutations, seed
        For Tjøstheim's A and Hubert's Γ.

    Examples
    --------
    >>> import gpdgeo, numpy as np, xarray as xr
    >>> rain = xr.DataArray(np.random.default_rng(0).random((6, 9, 9)), dims=("time", "y", "x"))
    >>> rain.shift(time=2).geostat.lagged_correlation(rain, lags=3).best["lag"].tolist()
    [2, 2, 2]
    """
    measure = Measure.checked(
        method, trend, alternative, correction=correction, bins=bins, permutations=permutations, seed=seed
    )
    steps, rolling = _check_lags(lags), check_count("rolling", rolling, maximum=MAX_LAG)
    later, earlier = _as_stack(array, "the raster"), _as_stack(other, "other")
    grid, names = Raster.from_array(later[0]).grid, raster_names(array, other)
    places = Places.of_grid(grid)
    if not all(stack.dim in stack.array.coords for stack in (later, earlier)) and len(later) != len(earlier):
        raise InputError(
            f"the stacks have {len(later)} and {len(earlier)} slices, and no dates to match them by. "
            "Give both a time coordinate."
        )
    dated = earlier.dim in other.coords and later.dim in array.coords
    first = _Series(names[0], later.labels, lambda i: read_cells(later[i], grid))
    second = _Series(names[1], (earlier if dated else later).labels, lambda i: read_cells(earlier[i], grid))
    parts = split(places, zones, azimuth, strips)
    return _search(measure, first, second, places, parts, steps, rolling, azimuth)


def lagged_correlation(
    frame: gpd.GeoDataFrame,
    a: Column,
    b: Column,
    *,
    time: Column,
    lags: int | Sequence[int] = 6,
    rolling: int = 1,
    method: Literal["pearson", "spearman", "tjostheim", "hubert"] = "pearson",
    correction: Literal["dutilleul", "clifford", "none"] | None = "dutilleul",
    bins: Bins = "auto",
    trend: int | None = None,
    zones: Zones | None = None,
    azimuth: float | None = None,
    strips: int = 5,
    alternative: Alternative = "two-sided",
    permutations: int = 0,
    seed: int = 0,
) -> ByLag:
    """Find, for each date and zone, the time lag at which `a` best follows `b`.

    The table has a row for each place and time, and rows with the same location are one place.

    Parameters
    ----------
    time
        The column of dates or numbers. Its distinct values are the steps.

    See Also
    --------
    raster_lagged_correlation : The same for two stacks, with the other options.

    Examples
    --------
    >>> import geopandas as gpd, gpdgeo, numpy as np
    >>> year, x = np.divmod(np.arange(40), 10)
    >>> rain = np.random.default_rng(0).random(40)
    >>> rows = {"year": year, "rain": rain, "growth": np.roll(rain, 10)}
    >>> plots = gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(x, x % 3))
    >>> plots.geostat.lagged_correlation("growth", "rain", time="year", lags=2).best["lag"].tolist()
    [1, 1]
    """
    measure = Measure.checked(
        method, trend, alternative, correction=correction, bins=bins, permutations=permutations, seed=seed
    )
    steps, rolling = _check_lags(lags), check_count("rolling", rolling, maximum=MAX_LAG)
    frame = check_frame(frame)
    when, xy = select_column(frame, time), locations(frame)
    if pd.api.types.is_string_dtype(when.dropna()):
        try:
            counts = when.dropna().str.isdecimal().all()
            when = pd.to_numeric(when) if counts else pd.to_datetime(when, format="ISO8601")
        except ValueError as error:
            raise InputError(
                f"column {when.name!r} holds text that is not a date such as 2021-03-14. "
                "Convert it to dates or numbers, so that its order is known."
            ) from error
    rows = np.flatnonzero(usable_rows(str(when.name), when.notna().to_numpy(), ~np.isnan(xy[:, 0])))
    step, times = pd.factorize(when.iloc[rows], sort=True)
    _, leading, place = np.unique(xy[rows], axis=0, return_index=True, return_inverse=True)
    if repeats := len(rows) - len(np.unique(step * len(leading) + place)):
        raise InputError(f"{counted(repeats, 'row')} with the place and time of another. Average them first.")
    places = Places(rows[leading], xy, frame.crs)

    def series(column: Column) -> _Series:
        name, values = numeric_column(frame, column)

        def read(i: int) -> Floats:
            found, now = np.full(len(places), np.nan), step == i
            found[place[now]] = values[rows[now]]
            return found

        return _Series(name, pd.Index(times), read)

    parts = split(places, zones, azimuth, strips, frame)
    return _search(measure, series(a), series(b), places, parts, steps, rolling, azimuth)


def _as_stack(array: Any, name: str) -> Stack:
    if (stack := Stack.of(array)) is None:
        raise InputError(f"{name} must be a stack with several times. For two single maps, use correlation.")
    if not stack.labels.is_unique:
        raise InputError(f"{name} has a {stack.dim} more than once. Keep one slice for each.")
    return stack


def _check_lags(lags: Any) -> list[int]:
    if np.ndim(lags) == 0:
        return list(range(check_count("lags", lags, minimum=0, maximum=MAX_LAG) + 1))
    if not len(lags):
        raise InputError("lags is empty. Give the longest lag, or a list of lags.")
    return sorted({check_count("each lag", lag, minimum=-MAX_LAG, maximum=MAX_LAG) for lag in lags})


def _dates(a: _Series, timeline: pd.Index, b: str, lags: list[int], rolling: int) -> list[tuple[int, int]]:
    """The times of `a` that have every lag, each with its position on the other's timeline."""
    if len(timeline) > 2 and timeline.dtype.kind in "iufmM":
        gaps = np.diff(timeline.values).astype(float)
        if gaps.max() > 1.5 * gaps.min():
            warn(f"the times of {b} are unevenly spaced. Lags count steps, so their length varies.")
    at = timeline.get_indexer(a.times)
    if (at < 0).all():
        raise InputError(f"{a.name} and {b} have no time in common. Give them matching time coordinates.")
    if (at < 0).any():
        warn(f"{counted(int((at < 0).sum()), 'time')} of {a.name} left out: {b} has no slice for them.")
    whole = np.flatnonzero((at >= max(0, lags[-1] + rolling - 1)) & (at - lags[0] < len(timeline)))
    if not whole.size:
        raise InputError(
            f"no time has all the lags from {lags[0]} to {lags[-1]} with rolling={rolling} among the "
            f"{counted(len(timeline), 'step')} of {b}. Give fewer lags, or a smaller rolling mean."
        )
    return sorted(((int(i), int(at[i])) for i in whole), key=lambda date: date[1])


def _search(
    measure: Measure,
    a: _Series,
    b: _Series,
    places: Places,
    parts: Parts | None,
    lags: list[int],
    rolling: int,
    azimuth: float | None,
) -> ByLag:
    order = b.times.argsort()
    dates = _dates(a, b.times[order], b.name, lags, rolling)
    span = min(lags[-1] - lags[0] + rolling + 1, _CACHED_VALUES // len(places))
    read = functools.lru_cache(span)(lambda step: b.read(int(order[step])))
    zones: dict[Any, Any] = parts or {None: slice(None)}
    batch, keys, results = Batch(measure), [], []
    with tracking("Comparing dates", len(dates)) as advance:
        for i, now in dates:
            values, time = a.read(i), a.times[i]
            for lag in reversed(lags):
                past = sum(read(step) for step in range(now - lag - rolling + 1, now - lag + 1))
                pair = Pair((a.name, b.name), values, np.asarray(past) / rolling, places)
                for number, (zone, part) in enumerate(zones.items()):
                    where = f"time {time}, lag {lag}" + (f", zone {zone}" if parts else "")
                    keys.append((now * len(zones) + number, time, zone, lag))
                    found = batch.run(pair[part], where)
                    results.append({} if found is None else found.to_dict())
            advance()
    batch.finish()
    table = pd.DataFrame(keys, columns=["group", "time", "zone", "lag"]).join(tabulate(results))
    table = table.sort_values(["group", "lag"], ignore_index=True).drop(columns=[] if parts else ["zone"])
    best = _best(table, measure)
    attrs = measure.attrs(lags=lags, rolling=rolling, azimuth=azimuth)
    subject = f"{a.name} and {b.name}"
    return ByLag(table.drop(columns="group"), best, NAMES[measure.method], subject, attrs)


def _best(table: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    signed = table[strength_column(measure.method)].dropna()
    strength = {"two-sided": signed.abs(), "greater": signed, "less": -signed}[measure.alternative]
    groups = strength.groupby(table["group"])
    best = table.loc[groups.idxmax()].drop(columns="group").reset_index(drop=True)
    p = best.get("p_permutation", best["p_value"])
    return best.assign(p_adjusted=np.minimum(1, p * groups.size().to_numpy()))
