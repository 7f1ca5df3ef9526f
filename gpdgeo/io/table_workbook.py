"""Excel workbooks to and from tables."""

from __future__ import annotations

import datetime
import io
import math
import warnings
import zipfile
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from gpdgeo.core.errors import InputError, counted, import_extra, listed, warn
from gpdgeo.core.numerals import Stored
from gpdgeo.io.table_layout import SEARCHED_ROWS, Row, Table, cut_table, find_header, no_header
from gpdgeo.io.vector_layers import choose_layer

_MAX_ROWS = 1_048_575
_MAX_CHARACTERS = 32_767


def read_workbook_table(path: Path, layer: str | int | None, x: str | None, y: str | None) -> Table:
    """Read the chosen sheet, or the only one that has coordinates."""
    stored, hidden = _load(path, formulas=False)
    sheets = {
        name: [Row(number, [_text(value) for value in values]) for number, values in enumerate(rows, 1)]
        for name, rows in stored.items()
    }
    headers = {name: header for name, rows in sheets.items() if (header := find_header(rows, x, y))}
    if layer is None and not headers:
        raise no_header(path.name, [rows[:SEARCHED_ROWS] for rows in sheets.values()], x, y)
    candidates = [name for name in headers if name not in hidden] or list(headers)
    name = choose_layer(path.name, layer, list(sheets), candidates, "sheet")
    source = f"sheet {name!r} of {path.name}"
    if name not in headers:
        raise no_header(source, [sheets[name][:SEARCHED_ROWS]], x, y)
    if any(None in values for values in stored[name]):
        _warn_of_uncomputed(source, stored[name], _load(path, formulas=True)[0][name])
    return cut_table(source, sheets[name], headers[name], None)


def write_workbook(table: pd.DataFrame, path: Path) -> None:
    """Write one sheet in which all text is typed as text, so that none runs as a formula."""
    openpyxl = import_extra("openpyxl", "xlsx", "Writing a workbook")
    if len(table) > _MAX_ROWS:
        raise InputError(f"a sheet holds {_MAX_ROWS:,} rows, not {len(table):,}. Write a .csv or .gpkg file.")
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "data", "A2"
    for row, values in enumerate(chain([table.columns], table.itertuples(index=False, name=None)), 1):
        for column, (name, value) in enumerate(zip(table.columns, map(_storable, values), strict=True), 1):
            if not isinstance(value, str):
                sheet.cell(row, column, value)
            elif len(value) > _MAX_CHARACTERS or openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.search(value):
                raise InputError(
                    f"column {name!r} holds {value[:30]!r}, which is too long for a workbook's cell or has "
                    "control characters. Write a .csv or .gpkg file."
                )
            else:
                sheet.cell(row, column, value).data_type = "s"
    book.save(path)


def _load(path: Path, *, formulas: bool) -> tuple[dict[str, list[tuple]], set[str]]:
    """The values of every sheet, and the names of the hidden ones."""
    openpyxl = import_extra("openpyxl", "xlsx", "Reading a workbook")
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values are read here.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(
                io.BytesIO(path.read_bytes()), read_only=True, data_only=not formulas
            )
            for sheet in book.worksheets:
                # Some programs record a wrong extent, which would cut the table short.
                sheet.reset_dimensions()
            sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets}
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"{path.name} is not a readable workbook ({error}). Save it again as .xlsx, with no password."
        ) from error
    return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}


def _warn_of_uncomputed(source: str, results: list[tuple], formulas: list[tuple]) -> None:
    rows = [
        number
        for number, (values, typed) in enumerate(zip(results, formulas, strict=True), 1)
        if any(value is None and formula is not None for value, formula in zip(values, typed, strict=True))
    ]
    if rows:
        warn(
            f"{source} has formulas with no stored result in {counted(len(rows), 'row')} "
            f"({listed(rows, 5)}), which were read as missing. Open and save the workbook to fill them."
        )


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(value)
    return "" if value is None else str(value).strip()


def _storable(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat() if getattr(value, "tzinfo", None) else value
    if pd.api.types.is_bool(value):
        return bool(value)
    return value if pd.api.types.is_number(value) and math.isfinite(value) else str(value)
