"""Dates as people type them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpdgeo.core.errors import InputError, counted

_CLOCK = r"(?:(?:T|,? +)(\d\d?:\d\d.*))?"
_DATE = re.compile(rf"(\d{{4}}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d?){_CLOCK}")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)[- ]{_MONTH}[- ](?P<year>\d{{4}})", re.IGNORECASE),
    re.compile(rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})", re.IGNORECASE),
)
_WHOLE_MONTH = re.compile(rf"\d{{4}}-\d\d|{_MONTH}[- ]\d{{4}}", re.IGNORECASE)
_ZONE = re.compile(r"[Z+-]|UTC|GMT")
_ASK_ORDER = "Pass date_order='dmy' or 'mdy' (--date-order)."

Parts = tuple[str, ...]


def is_date(text: str) -> bool:
    """Whether a text has the form of a date, with a year of four digits."""
    return _parts(text) is not None


def parse_times(
    texts: Sequence[str], label: str, date_order: str | None, remedy: str = _ASK_ORDER
) -> pd.Series:
    """Texts that must be times: all numbers, or all dates. A month stands for its first day."""
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce")
    if numbers.notna().all():
        return numbers
    days = [_first_day(text) if _WHOLE_MONTH.fullmatch(text) else text for text in texts]
    try:
        dates = parse_dates(days, date_order, remedy)
    except InputError as doubt:
        raise InputError(f"cannot read {label}: {doubt}") from None
    if dates is None:
        odd = numbers.isna() if numbers.notna().mean() > 0.5 else [not is_date(day) for day in days]
        others = f", nor {counted(sum(odd) - 1, 'other value')}" if sum(odd) > 1 else ""
        raise InputError(
            f"cannot read {texts[int(np.argmax(odd))]!r} in {label}{others}. Times are all numbers, or all "
            "dates with a year of four digits, such as 2021-03-14 or 14/03/2021 09:30."
        )
    return dates


def parse_dates(cells: Sequence[str], date_order: str | None, remedy: str = _ASK_ORDER) -> pd.Series | None:
    """The dates, or None if a cell has another form. Impossible or ambiguous dates raise `InputError`."""
    codes, distinct = pd.factorize(np.array(cells, object))
    parts = []
    for cell in distinct:
        if (found := _parts(cell)) is None:
            return None
        parts.append(found)
    zoned = np.array([bool(_ZONE.search(part[4])) for part in parts])
    if zoned.any() and not zoned.all():
        raise InputError(
            f"it mixes times with a zone, such as {distinct[zoned.argmax()]!r}, and without, such as "
            f"{distinct[zoned.argmin()]!r}. Give all of them one, or none."
        )
    # Nobody writes the month first with periods.
    orders = [date_order] if date_order else ["dmy"] if all(p[1] == "." for p in parts) else ["dmy", "mdy"]
    tried = [_in_order(parts, order, bool(zoned.any())) for order in orders]
    readings = [dates for dates in tried if dates.notna().all()]
    if not readings:
        wrong = distinct[min((dates.isna() for dates in tried), key=np.sum).argmax()]
        raise InputError(
            f"its dates are not all valid in the order {' or '.join(orders)}. Correct {wrong!r}."
        )
    if not readings[0].equals(readings[-1]):
        raise InputError(
            f"{distinct[np.argmax(readings[0] != readings[-1])]!r} can have the day or the month first. "
            f"{remedy}"
        )
    return readings[0].iloc[codes].reset_index(drop=True)


def _first_day(month: str) -> str:
    return f"{month}-01" if month[0].isdigit() else f"1 {month}"


def _parts(cell: str) -> Parts | None:
    for pattern in _NAMED:
        if named := pattern.match(cell):
            month = _MONTHS.index(named["month"].lower()) + 1
            cell = f"{named['year']}-{month}-{named['day']}{cell[named.end() :]}"
    match = _DATE.fullmatch(cell)
    return None if match is None or (len(match[1]) == 4) == (len(match[4]) == 4) else match.groups("")


def _in_order(parts: Sequence[Parts], order: str, zoned: bool) -> pd.Series:
    """NaT marks the dates that do not exist in this order."""
    texts = []
    for first, _, second, third, time in parts:
        if len(first) == 4:
            year, month, day = first, second, third
        else:
            year, month, day = (third, second, first) if order == "dmy" else (third, first, second)
        texts.append(f"{year}-{month:0>2}-{day:0>2} {time}".strip() if int(month) <= 12 else None)
    return pd.to_datetime(pd.Series(texts), format="mixed", utc=zoned, errors="coerce")
