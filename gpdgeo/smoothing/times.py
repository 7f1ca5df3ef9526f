"""Times of any kind as numbers on one axis."""

from __future__ import annotations

import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.dates import parse_times
from gpdgeo.core.errors import InputError, warn

_DAY = pd.Timedelta(days=1)
_BLANK = ("", "na", "n/a", "nan", "nat", "none", "null", "-")
_REMEDY = "Write dates as 2024-03-01, or convert them with pandas.to_datetime(..., format=...)."


@dataclass(frozen=True)
class Clock:
    """The time axis of a fit. Dates count in days from the first; numbers keep their unit."""

    name: Any
    first: Any
    last: Any

    @classmethod
    def over(cls, name: Any, times: pd.Index) -> Clock:
        if times.nunique() < 2:
            raise InputError(
                f"all samples have the same time in {name!r}, so no change can be followed. "
                "Leave the time out, to smooth in space alone."
            )
        return cls(name, times.min(), times.max())

    @property
    def dated(self) -> bool:
        return isinstance(self.first, pd.Timestamp)

    @property
    def length(self) -> float:
        return float((self.last - self.first) / _DAY if self.dated else self.last - self.first)

    @property
    def span(self) -> str:
        return f"{time_text(self.first)} to {time_text(self.last)}"

    def read(self, given: Any, label: str) -> pd.Index:
        """One time or several, which must be of the fit's kind.

        Dates without a zone are in the fit's zone, except those of xarray, which are in UTC as in a cube.
        """
        several = pd.api.types.is_list_like(given) and getattr(given, "ndim", 1) > 0
        if hasattr(given, "dims"):
            given = given.values if several else given.values[()]
            if self.dated and self.first.tz and np.asarray(given).dtype.kind == "M":
                given, several = pd.to_datetime(np.ravel(given), utc=True), True
        if getattr(given, "ndim", 1) > 1:
            raise InputError(f"{label} must be a flat list, but has shape {given.shape}.")
        values = given if hasattr(given, "dtype") and several else list(given) if several else [given]
        times = read_times(pd.Series(values), label)
        if times.isna().all():
            return pd.Index([self.first]).take(np.zeros(len(times), int)).where(np.zeros(len(times), bool))
        if self.dated and not isinstance(times, pd.DatetimeIndex):
            times = _compact_dates(times)
        if self.dated != isinstance(times, pd.DatetimeIndex):
            has, needs = ("numbers", "dates") if self.dated else ("dates", "numbers")
            raise InputError(f"{label} holds {has}, but the fit's times are {needs}, from {self.span}.")
        return self._in_zone(times, label) if isinstance(times, pd.DatetimeIndex) else times

    def numbers(self, times: pd.Index) -> Floats:
        """Positions on the axis, from 0 to `length` within the fitted span."""
        return np.asarray((times - self.first) / _DAY if self.dated else times - self.first, np.float64)

    def covers(self, times: pd.Index) -> Bools:
        """Which times lie in the fitted span, give or take rounding."""
        return np.abs(self.numbers(times) / self.length - 0.5) <= 0.5 + 1e-6

    def spread(self, count: int) -> pd.Index:
        """Evenly spaced times from the first to the last."""
        if self.dated:
            return pd.date_range(self.first, self.last, periods=count)
        return pd.Index(np.linspace(self.first, self.last, count))

    def _in_zone(self, times: pd.DatetimeIndex, label: str) -> pd.DatetimeIndex:
        zone = self.first.tz
        if times.tz is not None:
            if zone is None:
                raise InputError(
                    f"{label} has a time zone, but the samples' times have none. "
                    "Give it on the samples' clock, and drop the zone with .tz_localize(None)."
                )
            return times.tz_convert(zone)
        local = times.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        if (unclear := local.isna() & times.notna()).any():
            raise InputError(
                f"{label} has {times[unclear][0]}, which a change of the clocks in {zone} skips or repeats. "
                "Give it with its offset from UTC."
            )
        return local


def read_times(series: pd.Series, label: str) -> pd.Index:
    """Floats or dates, with NaN or NaT where there is none. A period counts from its start."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.astype(object)
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if series.dtype.kind == "M":
        return pd.DatetimeIndex(series).as_unit("us")
    if series.dtype.kind == "m":
        return pd.Index(np.asarray(pd.TimedeltaIndex(series) / _DAY))
    if series.dtype.kind in "iuf":
        values = series.to_numpy(dtype=np.float64, na_value=np.nan)
        return pd.Index(np.where(np.isinf(values), np.nan, values))
    if series.dtype.kind not in "OUS" or series.dtype.name == "geometry":
        raise InputError(f"{label} holds {series.dtype} values, not numbers or dates.")
    codes, distinct = pd.factorize(series.astype(object))
    texts = pd.Series([_as_text(item) for item in distinct], dtype=object)
    known = ~texts.str.casefold().isin(_BLANK).to_numpy()
    if not known.any():
        return pd.Index(np.full(len(series), np.nan))
    times = read_times(parse_times(texts[known].tolist(), label, None, _REMEDY), label)
    return pd.Index(pd.Series(times, index=np.flatnonzero(known)).reindex(codes))


def read_sample_times(series: pd.Series, label: str) -> pd.Index:
    """The same, but numbers such as 20240301 are dates: as numbers, they would jump at each month's end."""
    times = read_times(series, label)
    if isinstance(times, pd.DatetimeIndex) or not isinstance(
        dates := _compact_dates(times), pd.DatetimeIndex
    ):
        return times
    if times.max() < 1e6 and dates.min().year == dates.max().year:
        return times
    warn(f"{label} holds numbers such as {times.min():.0f}, read as dates such as {time_text(dates.min())}.")
    return dates


def time_text(time: Any) -> str:
    """A time as short as it can be written."""
    if not isinstance(time, pd.Timestamp):
        return f"{time:.10g}"
    return time.date().isoformat() if time == time.normalize() else time.isoformat(" ", "seconds")


def _as_text(item: Any) -> str:
    if isinstance(item, pd.Period):
        item = item.start_time
    if isinstance(item, datetime.date):
        return item.isoformat()
    return repr(float(item)) if isinstance(item, numbers.Real) else str(item).strip()


def _compact_dates(times: pd.Index) -> pd.Index:
    """Dates if all the numbers are valid as yyyymmdd or yyyymm, and otherwise the numbers."""
    known = times.dropna().to_numpy()
    for scale, form in ((10_000, "%Y%m%d"), (100, "%Y%m")):
        if known.size and ((known % 1 == 0) & (known >= 1800 * scale) & (known < 2200 * scale)).all():
            dates = pd.to_datetime(times.map("{:.0f}".format), format=form, errors="coerce")
            if dates.notna().sum() == known.size:
                return dates.as_unit("us")
    return times
