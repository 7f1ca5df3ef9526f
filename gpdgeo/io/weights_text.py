"""The text of GAL files, which list each row's neighbors, and of GWT files, which list weighted links."""

from __future__ import annotations

import math
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gpdgeo.core.errors import InputError, counted
from gpdgeo.weights.links import Links


@dataclass(frozen=True)
class Listing:
    """What a file says, with its ids as text."""

    n: int
    id_column: str | None
    ids: list[str]
    """In the file's order. A GWT file does not name its islands."""
    links: list[tuple[str, str, float]]


def is_gal(path: Path) -> bool:
    """Whether the suffix says GAL rather than GWT."""
    if path.suffix.lower() not in (".gal", ".gwt", ".kwt"):
        raise InputError(f"{path.name} is not named as a weights file. Use the suffix .gal or .gwt.")
    return path.suffix.lower() == ".gal"


def parse(path: Path) -> Listing:
    """Read a file with either header: the number of rows, or ``0 rows layer id_column``."""
    gal = is_gal(path)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        text = raw.decode("utf-16" if raw.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    first, *lines = text.strip().splitlines() or [""]
    header = first.split()
    try:
        n = _count(header[len(header) > 1] if header else "", "the number of rows in the first line")
        ids, links = _gal(lines, n) if gal else _gwt(lines, n)
    except ValueError as error:
        raise InputError(f"{path.name} is not a valid weights file: {error}. Export it again.") from error
    return Listing(n, header[-1].strip('"') if len(header) > 3 else None, ids, links)


def _count(word: str, meaning: str) -> int:
    if not word.isdecimal():
        raise ValueError(f"{word[:20]!r} stands for {meaning}")
    return int(word)


def _gal(lines: list[str], n: int) -> tuple[list[str], list[tuple[str, str, float]]]:
    # Word by word, since programs differ on whether an island has an empty line.
    words, ids, links = iter(" ".join(lines).split()), [], []
    for focal in words:
        count = _count(next(words, ""), f"the number of neighbors of id {focal}")
        neighbors = list(islice(words, count))
        if len(neighbors) < count:
            raise ValueError(f"it ends among the neighbors of id {focal}")
        ids.append(focal)
        links += [(focal, neighbor, 1.0) for neighbor in neighbors]
    if not n == len(ids) == len(set(ids)):
        raise ValueError(
            f"it announces {counted(n, 'row')}, but lists {len(ids):,} with {len(set(ids)):,} ids"
        )
    if unknown := {link[1] for link in links}.difference(ids):
        raise ValueError(f"neighbor {min(unknown)} has no row of its own")
    return ids, links


def _gwt(lines: list[str], n: int) -> tuple[list[str], list[tuple[str, str, float]]]:
    links = []
    for number, line in enumerate(lines, 2):
        if words := line.split():
            # A weight has no thousands separator, so a comma is a decimal mark.
            weight = float(words[-1].replace(",", "."))
            if len(words) != 3 or not 0 <= weight < math.inf:
                raise ValueError(f"line {number} does not hold two ids and a weight of 0 or more")
            links.append((words[0], words[1], weight))
    ids = list(dict.fromkeys(str(link[end]) for end in (0, 1) for link in links))
    if len(ids) > n:
        raise ValueError(f"it announces {counted(n, 'row')}, but has {len(ids):,} ids")
    return ids, links


def lines_of(links: Links, ids: Sequence[str], *, gal: bool) -> Iterator[str]:
    """The lines after the header. Weights keep every digit."""
    for row, focal in enumerate(ids):
        span = slice(links.indptr[row], links.indptr[row + 1])
        neighbors = [ids[other] for other in links.indices[span].tolist()]
        if gal:
            yield f"{focal} {len(neighbors)}\n{' '.join(neighbors)}\n"
        else:
            for neighbor, weight in zip(neighbors, links.data[span].tolist(), strict=True):
                yield f"{focal} {neighbor} {weight!r}\n"
