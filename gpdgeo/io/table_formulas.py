"""Keeping text in a CSV from running as a spreadsheet formula, and getting that text back."""

from __future__ import annotations

import re
from collections.abc import Callable

import pandas as pd

from gpdgeo.core.numerals import is_number

# Text that already has apostrophes there gets one more, so that taking one off is never wrong.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def defused(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with an apostrophe before each name or text that would run. Numbers stay numbers."""
    return _with_texts(table, lambda text: f"'{text}" if _would_run(text) else text)


def restored(table: pd.DataFrame) -> pd.DataFrame:
    """A copy without the apostrophes that `defused` adds."""
    return _with_texts(table, lambda text: text[1:] if text[:1] == "'" and _would_run(text[1:]) else text)


def _would_run(text: str) -> bool:
    return _FORMULA.match(text) is not None and not is_number(text)


def _with_texts(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    def changed(value: object) -> object:
        return change(value) if isinstance(value, str) else value

    table = table.rename(columns=changed)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            column = table.iloc[:, position]
            cells = column.tolist()
            if any(changed(cell) is not cell for cell in cells):
                kind = dtype if isinstance(dtype, pd.StringDtype) else object
                table.isetitem(position, pd.array([changed(cell) for cell in cells], kind))
    return table
