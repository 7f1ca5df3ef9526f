"""Numbers and missing values as people type them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from gpdgeo.core.errors import InputError, counted, warn

_MISSING = frozenset({"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "−", "."})
_SENTINELS = (-999, -999.25, -999.9, -9999, -9999.9, -99999, -999999)
_LOOKALIKES = str.maketrans("−–－．０１２３４５６７８９\xa0\u202f\u2009’", "---.0123456789   '")


def _grammar(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:(?:{mantissa})(?:e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Stored(str):
    """A number that a workbook stores as one, which no decimal mark can change."""

    __slots__ = ()


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or holds a usual word for no value."""
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def plain_number(cell: str, decimal: str) -> str | None:
    """The cell spelled as `float` reads it, or None if it is no number."""
    if isinstance(cell, Stored):
        return cell
    text = cell if cell.isascii() else cell.translate(_LOOKALIKES)
    if text.endswith("-"):
        text = f"-{text[:-1]}"
    match = _GRAMMARS[decimal].fullmatch(text)
    if match is None:
        return None
    return (text.replace(match["gap"], "") if match["gap"] else text).replace(",", ".")


def text_to_numbers(column: pd.Series) -> pd.Series:
    """A text field of a GIS file or a frame as numbers, with NaN for all else.

    Commas are decimal marks only beside no number with a point, and never if all are like 1,234.
    """
    numbers = pd.to_numeric(column, errors="coerce")
    unread = numbers.isna().to_numpy() & column.notna().to_numpy()
    if not unread.any():
        return numbers
    cells = [str(cell).strip() for cell in column[unread]]
    if any("." in str(cell) for cell in column[numbers.notna().to_numpy()]):
        mark, doubtful = ".", None
        cells = [cell if _evidence([cell])[1] is None else "" for cell in cells]
    else:
        proven, doubtful = _evidence(cells)
        mark = proven or "."
    if doubtful is not None and "," in doubtful:
        raise InputError(
            f"{doubtful!r} in column {str(column.name)!r} can mean {plain_number(doubtful, '.')} or "
            f"{plain_number(doubtful, ',')}. Convert it to numbers, or read its file with decimal='.' "
            "or decimal=',' (--decimal)."
        )
    numbers = numbers.astype(float)
    numbers[unread] = [float(plain_number(cell, mark) or "nan") for cell in cells]
    return numbers


def warn_of_sentinel(name: object, values: pd.Series) -> None:
    """Warn if the lowest value is one that usually stands for none, such as -9999."""
    if pd.notna(lowest := values.min()) and lowest in _SENTINELS:
        warn(
            f"column {name!r} holds {lowest:g} in {counted(int((values == lowest).sum()), 'row')}. If that "
            f"means no value, clear those cells or read with nodata={lowest:g} (--nodata {lowest:g})."
        )


def decimal_marks(source: str, columns: Mapping[str, Sequence[str]], delimiter: str | None) -> dict[str, str]:
    """Each column's decimal mark: from its values or, if all are like 1,234, from other columns."""
    evidence = {name: _evidence(cells) for name, cells in columns.items()}
    seen = {mark for mark, _ in evidence.values() if mark}
    marks = {}
    for name, (mark, doubtful) in evidence.items():
        if mark is None and doubtful is not None:
            mark = _settle(doubtful, columns[name], seen, delimiter)
            if mark is None:
                raise InputError(
                    f"{doubtful!r} in column {name!r} of {source} can mean {plain_number(doubtful, '.')} or "
                    f"{plain_number(doubtful, ',')}. Pass decimal='.' or decimal=',' (--decimal)."
                )
        marks[name] = mark or "."
    return marks


def _evidence(cells: Sequence[str]) -> tuple[str | None, str | None]:
    """The mark that some cell proves, and a cell that reads both ways."""
    doubtful = None
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Stored):
            fitting = [mark for mark in ".," if plain_number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0], None
            if fitting:
                doubtful = doubtful or cell
    return None, doubtful


def _settle(doubtful: str, cells: Sequence[str], seen: set[str], delimiter: str | None) -> str | None:
    if "." in doubtful and delimiter == ",":
        return None if seen == {","} else "."
    if seen:
        return next(iter(seen)) if len(seen) == 1 else None
    # Semicolons hint at a decimal comma, and 640 beside 1.022 hints at thousands.
    if "." in doubtful and delimiter != ";" and not any(len(cell) == 3 and cell.isdigit() for cell in cells):
        return "."
    return None
