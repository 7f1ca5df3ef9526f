"""Where a table lies among the rows of a file: its header, its records and what is neither."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpdgeo.core.errors import InputError, counted, did_you_mean, listed, warn
from gpdgeo.core.numerals import is_missing, is_number
from gpdgeo.io.table_geometry import coordinate_pairs, is_wkt

SEARCHED_ROWS = 1000
_SUMMARY = re.compile(
    r"((grand )?total[es]?|totaal|sum|suma|summe|somme|gesamt|mean|average|median|min|max|count):?",
    re.IGNORECASE,
)
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")


class Row(NamedTuple):
    """Trimmed cells, with the number that an editor or a spreadsheet shows beside them."""

    number: int
    cells: list[str]


class Header(NamedTuple):
    """The row of names, and the positions of the columns that locate a record."""

    row: Row
    located_by: tuple[int, ...]


@dataclass(frozen=True)
class Table:
    """Named columns of text. `delimiter` is None for a workbook."""

    source: str
    columns: dict[str, Sequence[str]]
    lines: list[int]
    delimiter: str | None


def find_header(rows: Sequence[Row], x: str | None, y: str | None) -> Header | None:
    """The last row that names coordinates before the first record, or the row above the first WKT."""
    header, above, commented = None, None, True
    for row in rows[:SEARCHED_ROWS]:
        if not any(row.cells):
            continue
        if header and _is_located(row, header):
            break
        shapes = [i for i, cell in enumerate(row.cells) if is_wkt(cell)]
        if shapes and above and x is None:
            return Header(header.row if header else above, (shapes[0],))
        names = _names(row)
        pairs = coordinate_pairs(names, x, y)
        if pairs and (commented or not _is_comment(row)):
            header = Header(Row(row.number, names), (names.index(pairs[0].x), names.index(pairs[0].y)))
            commented = _is_comment(row)
        # A record that has no shape must not pass for the header of those below it.
        wider = above is None or sum(map(bool, names)) > sum(map(bool, above.cells))
        if wider and not _is_comment(row):
            above = Row(row.number, names)
    return header


def no_header(source: str, readings: Sequence[Sequence[Row]], x: str | None, y: str | None) -> InputError:
    """The error for a file in which no reading shows coordinates; it lists the likeliest names."""
    fullest = max(readings, key=lambda rows: sum(is_number(c) for row in rows for c in row.cells), default=[])
    rows = [row for row in fullest if any(row.cells) and not _is_comment(row)]
    if not rows:
        return InputError(f"{source} is empty. It needs a row of column names and a row for each record.")
    start = next((i for i, row in enumerate(rows) if sum(map(is_number, row.cells)) > 1), 1)
    if start == 0:
        return InputError(
            f"{source} has no header. Add a first line that names the columns, such as x,y,value."
        )
    names = [name for name in _names(rows[start - 1]) if name]
    for wanted in (x, y):
        if wanted is not None and wanted not in names:
            hint = did_you_mean(wanted, names)
            return InputError(f"column {wanted!r} is not in {source}.{hint} Columns: {listed(names)}.")
    return InputError(
        f"{source} has no columns with the usual names of coordinates. Name them with x= and y= (--x, --y). "
        f"Columns: {listed(names)}."
    )


def cut_table(source: str, rows: Sequence[Row], header: Header, delimiter: str | None) -> Table:
    """The records below the header, as named columns."""
    records = _records(source, [row for row in rows if row.number > header.row.number], header)
    if not records:
        raise InputError(f"{source} has column names but no rows below them. Check that it was saved whole.")
    names = header.row.cells
    if delimiter is None:
        names = names + [""] * (max(len(row.cells) for row in records) - len(names))
    else:
        _check_widths(source, records, names, delimiter)
    for row in records:
        row.cells.extend([""] * (len(names) - len(row.cells)))

    columns: dict[str, Sequence[str]] = {}
    for position, name in enumerate(names):
        cells = [row.cells[position] for row in records]
        if not name and not any(cells):
            continue
        label, copy = name or f"column_{position + 1}", 1
        while label in columns or (label != name and label in names):
            copy += 1
            label = f"{name or 'column'}_{copy}"
        if name and label != name:
            warn(f"{source} has more than one column {name!r}; column {position + 1} was named {label!r}.")
        columns[label] = cells
    return Table(source, columns, [row.number for row in records], delimiter)


def _names(row: Row) -> list[str]:
    names = [" ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split()) for cell in row.cells]
    # NumPy's savetxt writes the header as a comment.
    if _is_comment(row) and names[0] != "#":
        names[0] = names[0].lstrip("#/ ")
    return names


def _is_comment(row: Row) -> bool:
    return bool(row.cells) and row.cells[0].startswith(("#", "//")) and not is_missing(row.cells[0])


def _is_located(row: Row, header: Header) -> bool:
    return all(
        i < len(row.cells) and (is_number(row.cells[i]) or is_wkt(row.cells[i])) for i in header.located_by
    )


def _records(source: str, rows: list[Row], header: Header) -> list[Row]:
    rows = [row for row in rows if any(row.cells) and row.cells != header.row.cells]
    records = [row for row in rows if not _is_comment(row)]
    marked = [row for row in rows if _is_comment(row) and _is_located(row, header)]
    if not records:
        # Every row starts with a label such as #12.
        return marked
    if marked:
        warn(
            f"{source} has {counted(len(marked), 'record')} marked as a comment and left out "
            f"(line {listed((row.number for row in marked), 5)}). Remove the leading mark to keep a record."
        )
    extras = [records.pop(0)] if len(records) > 1 and _holds_units(records[0], records[1]) else []
    while len(records) > 1 and _is_footer(records[-1]):
        extras.append(records.pop())
    if extras:
        lines = listed(f"line {row.number} ({next(filter(None, row.cells))!r})" for row in sorted(extras))
        warn(f"{source} has units, totals or notes around its records. Left out: {lines}.")
    return records


def _holds_units(row: Row, below: Row) -> bool:
    """Whether the row has no number, and words where the next row has numbers."""
    return not any(is_number(cell) or is_wkt(cell) for cell in row.cells) and any(
        is_number(under) and not is_missing(cell) for cell, under in zip(row.cells, below.cells, strict=False)
    )


def _is_footer(row: Row) -> bool:
    if _SUMMARY.fullmatch(next(filter(None, row.cells))):
        return True
    first, *rest = row.cells
    return not (any(rest) or is_number(first) or is_wkt(first) or is_missing(first))


def _check_widths(source: str, records: list[Row], names: list[str], delimiter: str) -> None:
    width = max(i for i, name in enumerate(names, 1) if name)
    short = [row for row in records if len(row.cells) < width]
    long = [row for row in records if any(row.cells[len(names) :])]
    # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
    if wrong := long or (short if delimiter == " " else []):
        raise InputError(
            f"line {wrong[0].number} of {source} has {counted(len(wrong[0].cells), 'cell')}, but the "
            f"header has {len(names)}. Put quotes around values that contain {delimiter!r}, and write "
            "missing ones as NA."
        )
    if short:
        warn(
            f"{source} has {counted(len(short), 'row')} with fewer cells than the header "
            f"(line {listed((row.number for row in short), 5)}). Their last columns were read as missing."
        )
