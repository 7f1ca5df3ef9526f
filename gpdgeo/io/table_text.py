"""Text files to tables: the encoding and the delimiter."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from gpdgeo.core.errors import InputError, warn
from gpdgeo.io.table_layout import SEARCHED_ROWS, Row, Table, cut_table, find_header, no_header

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DELIMITERS = ("\t", ";", ",", "|", " ")
_DECLARATION = re.compile(r'"?sep=(.)"?[ ,;\t]*(?=[\r\n])', re.IGNORECASE)
_STRAY = re.compile("[\udc80-\udcff]")
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t\r\n]+)')


def read_text_table(path: Path, x: str | None, y: str | None, encoding: str | None) -> Table:
    """Read a delimited file, with the delimiter under which its coordinate columns appear."""
    text = _decode(path, encoding).lstrip("\ufeff").rstrip("\x1a")
    # Fixed-width exports pad text with NUL, but never the first line.
    if "\0" in text.partition("\n")[0] or re.search("[\x01-\x08]", text[:4096]):
        raise InputError(
            f"{path.name} is not a text table. Save it as CSV, or pass its encoding= (--encoding)."
        )
    text = text.replace("\0", "")
    # One WKT polygon can be longer than the csv module's default limit for a cell.
    csv.field_size_limit(max(csv.field_size_limit(), 2**31 - 1))
    declared = _DECLARATION.match(text)
    if declared:
        text = text[declared.end() :]

    previews = []
    for delimiter in [declared[1]] if declared else _DELIMITERS:
        preview = list(islice(_split(text, delimiter), SEARCHED_ROWS))
        if header := find_header(preview, x, y):
            return cut_table(path.name, _all_rows(path.name, text, delimiter), header, delimiter)
        previews.append(preview)
    raise no_header(path.name, previews, x, y)


def _decode(path: Path, encoding: str | None) -> str:
    raw = path.read_bytes()
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding) or _unmarked_utf16(raw)
    try:
        return raw.decode(known or "utf-8")
    except LookupError:
        raise InputError(f"encoding={encoding!r} is not known. Try 'utf-8', 'cp1252' or 'cp1250'.") from None
    except UnicodeDecodeError as error:
        line = len(raw[: error.start + 1].splitlines())
        fault = f"line {line} of {path.name} is not {known or 'UTF-8'} text"
    way_out = "pass the file's code page as encoding= (--encoding), such as 'cp1250' or 'shift_jis'"
    text, part = raw.decode("utf-8", errors="surrogateescape"), "its stray letters were"
    # Rows pasted from another file must not garble the letters of all the others.
    if 2 * len(_STRAY.findall(text)) <= len(re.findall("[^\0-\x7f]", text)):
        text = _STRAY.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    else:
        text, part = raw.decode("cp1252", errors="replace"), "the file was"
    if known or "\ufffd" in text:
        raise InputError(f"{fault}. Save it as UTF-8, or {way_out}.")
    if "\0" not in text:
        warn(f"{fault}, so {part} read as Windows-1252. If letters look wrong, {way_out}.")
    return text


def _unmarked_utf16(raw: bytes) -> str | None:
    """Digits and delimiters leave every second byte of UTF-16 zero."""
    even, odd = raw[0:4096:2], raw[1:4096:2]
    for high, low, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


def _split(text: str, delimiter: str, *, strict: bool = False) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            # The mark of a comment is no cell of its own.
            words = _WORD.findall(re.sub(r"^\s*#\s+", "#", line))
            yield Row(number, [bare or quoted.replace('""', '"') for quoted, bare in words])
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    for cells in reader:
        yield Row(number, [cell.strip() for cell in cells])
        number = reader.line_num + 1


def _all_rows(name: str, text: str, delimiter: str) -> list[Row]:
    try:
        return list(_split(text, delimiter, strict=True))
    except csv.Error:
        rows = list(_split(text, delimiter))
    # Stray quotes do no harm unless one stays open and swallows the lines after it.
    for row in rows:
        if any("\n" in cell for cell in row.cells) and not _closes_its_quotes(text, delimiter, row.number):
            raise InputError(
                f"line {row.number} of {name} opens a quote that is not closed. Close or remove it."
            )
    return rows


def _closes_its_quotes(text: str, delimiter: str, line: int) -> bool:
    lines = islice(io.StringIO(text, newline=None), line - 1, None)
    try:
        next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
