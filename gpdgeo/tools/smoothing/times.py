"""The times of the ``smooth`` tool: a field of any type, and the times to map."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd

from gpdgeo.core.columns import select_column
from gpdgeo.core.dates import is_date, parse_times
from gpdgeo.core.errors import InputError
from gpdgeo.core.numerals import is_missing
from gpdgeo.smoothing.times import Clock, read_sample_times, time_text

_MOST_UNASKED = 1000
_MOST_STEPS = 10_000
_STEP = re.compile(r"(\d*)\s*(second|minute|hour|day|week|month|year)s?", re.IGNORECASE)


def with_times(frame: gpd.GeoDataFrame, field: str, date_order: str | None) -> gpd.GeoDataFrame:
    """The frame with numbers or dates in a field that may hold them as text."""
    column = select_column(frame, field)
    name = f"the time field {str(column.name)!r}"
    if column.dtype.kind in "Miuf":
        return frame
    texts = [("" if pd.isna(cell) else str(cell).strip()) for cell in column]
    rows = [row for row, text in enumerate(texts) if not is_missing(text)]
    if not rows:
        return frame
    times = parse_times([texts[row] for row in rows], name, date_order).set_axis(rows)
    frame = frame.copy()
    frame[column.name] = times.reindex(range(len(frame))).array
    return frame


def times_to_map(options: SimpleNamespace, sampled: pd.Series) -> pd.Index:
    """Those of ``--times`` or ``--time-step``, or else each time that has a sample."""
    if options.times and options.time_step:
        raise InputError("--times and --time-step both give the times to map. Give one.")
    with warnings.catch_warnings(action="ignore"):  # The fit says the same.
        known = read_sample_times(sampled, f"the time field {str(sampled.name)!r}")
    known = known.dropna().unique().sort_values()
    clock = Clock.over(sampled.name, known)
    if options.times:
        return _listed(options.times, clock, options.date_order)
    if options.time_step:
        return _stepped(options.time_step.strip(), known)
    if len(known) > _MOST_UNASKED:
        raise InputError(
            f"the samples have {len(known):,} different times. Say which to map, with --times or --time-step."
        )
    return known


def _listed(words: Sequence[str], clock: Clock, date_order: str | None) -> pd.Index:
    if len(words) > 1 and any(re.fullmatch(r"-?\d+,\d+", word) for word in words):
        raise InputError(f"--times is unclear: {' '.join(words)!r}. Write decimals with a point, as in 0.5.")
    texts = [text.strip() for word in words for text in ([word] if is_date(word) else word.split(","))]
    times = clock.read(
        parse_times([text for text in texts if text] or [""], "--times", date_order), "--times"
    )
    if not (inside := clock.covers(times)).all():
        raise InputError(
            f"--times has {time_text(times[~inside][0])}, but the samples run from {clock.span}. "
            "Give times within that span."
        )
    return times.unique().sort_values()


def _stepped(text: str, known: pd.Index) -> pd.Index:
    first, last = known[0], known[-1]
    too_many = InputError(f"--time-step {text} gives over {_MOST_STEPS:,} maps. Give a longer step.")
    if known.dtype.kind != "M":
        step = float(pd.to_numeric(text, errors="coerce"))
        if not 0 < step < math.inf:
            raise InputError(f"the times are numbers, so --time-step must be a positive one, not {text!r}.")
        if (count := (last - first) / step + 1e-9) >= _MOST_STEPS:
            raise too_many
        # Rounding makes the third step of 0.1 read 0.3.
        steps = np.round(first + step * np.arange(int(count) + 1), 9 - math.floor(math.log10(step)))
        return pd.Index(steps.clip(first, last))
    match = _STEP.fullmatch(text)
    if match is None or int(match[1] or 1) == 0:
        raise InputError(
            f"the times are dates, so --time-step must be like '7 days' or '1 month', not {text!r}."
        )
    unit, times = f"{match[2].lower()}s", [first]
    # Each is counted from the first, so that a 31st does not stay a 28th after February.
    while (time := first + pd.DateOffset(**{unit: int(match[1] or 1) * len(times)})) <= last:
        times.append(time)
        if len(times) > _MOST_STEPS:
            raise too_many
    return pd.Index(times)
