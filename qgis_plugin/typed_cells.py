"""The text fields of a table that someone typed. One NA makes QGIS take a column of numbers for text."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import QgsFeature, QgsFields

from . import compat

# As in the engine's reader.
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "-", "--", "–", "—", "−", "."}
# Codes such as 01001, and long identifiers, stay text.
_WHOLE = r"[+-]?(?:0|[1-9]\d{0,14})"
_NUMBERS = (
    (re.compile(_WHOLE), int, compat.INTEGER_FIELD),
    (re.compile(rf"{_WHOLE}(?:\.\d*)?(?:[eE][+-]?\d+)?"), float, compat.REAL_FIELD),
)


def tidy(rows: list[QgsFeature], fields: QgsFields) -> dict[int, Any]:
    """Trim text, clear the words for no value, and return the new type of each field that holds numbers."""
    types = {}
    for index, field in enumerate(fields):
        if field.type() != compat.TEXT_FIELD:
            continue
        cells: list[Any] = [_present(row[index]) for row in rows]
        for pattern, convert, kind in _NUMBERS:
            if any(cells) and all(pattern.fullmatch(cell) for cell in cells if cell):
                cells, types[index] = [cell and convert(cell) for cell in cells], kind
                break
        for row, cell in zip(rows, cells):
            row.setAttribute(index, cell)
    return types


def _present(value: object) -> str | None:
    return value.strip() if isinstance(value, str) and value.strip().lower() not in _MISSING else None
