"""The limits that several methods share. docs/limits.md states these and each method's own."""

from __future__ import annotations

import json
from pathlib import Path

from gpdgeo.core.errors import InputError, check_count
from gpdgeo.core.files import PathLike

MAX_BYTES = 16 * 10**9
MAX_PERMUTATIONS = 1_000_000
MAX_REALIZATIONS = 100_000
MAX_DIRECTIONS = 360
MAX_FILE_BYTES = 100 * 10**6

USE_CHUNKS = "give the raster or grid chunks, so that the result is made and written tile by tile"


def check_bytes(size: float, what: str, way_out: str) -> None:
    """Refuse to hold `size` bytes of results at once."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and the limit is {MAX_BYTES / 1e9:g} GB. "
            f"{way_out}."
        )


def check_permutations(permutations: object) -> int:
    return check_count("permutations", permutations, minimum=0, maximum=MAX_PERMUTATIONS)


def check_realizations(n: object) -> int:
    return check_count("n", n, maximum=MAX_REALIZATIONS)


def check_directions(count: int) -> None:
    if count > MAX_DIRECTIONS:
        raise InputError(f"azimuth has {count:,} directions, and the limit is {MAX_DIRECTIONS}. Give fewer.")


def read_small_file(path: PathLike, what: str) -> str:
    """The text of a file of settings. A raster given in its place is refused unread."""
    file = Path(path).expanduser()
    if (size := file.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, and the limit for {what} is {MAX_FILE_BYTES / 1e6:g} MB. "
            "Check that it is the right file."
        )
    raw = file.read_bytes()
    return raw.decode(json.detect_encoding(raw), errors="replace")
