"""Columns of text to columns of numbers, dates, booleans or text."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpdgeo.core.dates import parse_dates
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.numerals import decimal_marks, is_missing, plain_number, warn_of_sentinel
from gpdgeo.io.table_layout import Table

_ZERO_PADDED = re.compile(r"0\d+")
_BOOLEANS = {"true": True, "false": False}


@dataclass(frozen=True)
class NoData:
    """The numbers and words that the user declared to mean no value."""

    values: tuple[float, ...]
    words: tuple[str, ...]

    @classmethod
    def parse(cls, nodata: float | str | Iterable[float | str] | None) -> NoData:
        """Sort the entries of a `nodata` argument; text such as "-9999" counts as a number."""
        if nodata is None:
            return cls((), ())
        values, words = [], []
        for entry in [nodata] if isinstance(nodata, str) or not isinstance(nodata, Iterable) else nodata:
            if not isinstance(entry, str | numbers.Real):
                raise InputError(f"nodata must be a number, a word or a list of them, not {nodata!r}.")
            words.append(str(entry))
            if number := plain_number(str(entry), ".") or plain_number(str(entry), ","):
                values.append(float(number))
        return cls(tuple(values), tuple(words))


def typed_frame(table: Table, nodata: NoData, decimal: str | None, date_order: str | None) -> pd.DataFrame:
    """Give each column the type that all of its values share, or leave it as text."""
    marks = {} if decimal else decimal_marks(table.source, table.columns, table.delimiter)
    columns = {}
    for name, cells in table.columns.items():
        rows = [i for i, cell in enumerate(cells) if not is_missing(cell) and cell not in nodata.words]
        present = [cells[i] for i in rows]
        values = _typed(f"column {name!r} of {table.source}", present, decimal or marks[name], date_order)
        columns[name] = values.set_axis(pd.Index(rows, dtype="int64")).reindex(range(len(cells)))
    return pd.DataFrame(columns)


def convert_numbers(frame: pd.DataFrame, nodata: NoData, decimal: str) -> None:
    """Turn text fields that hold only numbers with this decimal mark into numbers, in place."""
    for name in frame.select_dtypes(["object", "string"]):
        cells = frame[name].dropna().astype(str).str.strip()
        cells = cells[~cells.isin(nodata.words)]
        plain = {row: plain_number(cell, decimal) for row, cell in cells.items() if not is_missing(cell)}
        if plain and None not in plain.values():
            frame[name] = _numbers(list(plain.values())).set_axis(list(plain)).reindex(frame.index)


def mask_nodata(frame: pd.DataFrame, nodata: NoData) -> None:
    """Blank the declared values in place, and warn of undeclared ones such as -9999."""
    for name in frame.select_dtypes(["object", "string"]) if nodata.words else ():
        frame[name] = frame[name].mask(frame[name].isin(nodata.words))
    for name in frame.select_dtypes("number"):
        declared = frame[name].isin(nodata.values)
        if declared.any():
            frame[name] = frame[name].mask(declared)
        warn_of_sentinel(name, frame[name])


def _typed(column: str, cells: Sequence[str], decimal: str, date_order: str | None) -> pd.Series:
    if not cells:
        return pd.Series([], dtype="float64")
    plain = [plain_number(cell, decimal) for cell in cells]
    failures = plain.count(None)
    if failures == 0:
        return _numbers(plain)
    if failures == len(cells):
        if all(cell.lower() in _BOOLEANS for cell in cells):
            return pd.Series([_BOOLEANS[cell.lower()] for cell in cells], dtype="boolean")
        try:
            if (dates := parse_dates(cells, date_order)) is not None:
                return dates
        except InputError as doubt:
            warn(f"{column} was left as text: {doubt}")
    # Numbers are respelled, so that whoever uses the column stumbles on "<0,5" and not on "1,5".
    return pd.Series([str(number or _tidy(cell)) for number, cell in zip(plain, cells, strict=True)])


def _tidy(text: str) -> str:
    """One spelling for text that looks the same, so that it makes one class."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def _numbers(plain: list) -> pd.Series:
    if not all(text.lstrip("+-").isdigit() for text in plain):
        return pd.Series(np.array([float(text) for text in plain]))
    # Codes such as 01001, and identifiers too long for a float, would lose digits as numbers.
    if any(_ZERO_PADDED.fullmatch(text) or (len(text) > 15 and abs(float(text)) >= 2**53) for text in plain):
        return pd.Series([str(text) for text in plain])
    return pd.Series(np.array([int(text) for text in plain], dtype=np.int64))
