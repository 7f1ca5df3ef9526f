"""The record of one output's finished tiles, and of the job that they belong to."""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpdgeo.core.tiling import Tile
from gpdgeo.core.version import __version__

FORMAT_VERSION = 1


class Journal:
    """Lines of a checksum and JSON: first the job, then ``[tile, receipt]`` for each finished tile.

    Each record begins with its line break, so one that a crash has torn cannot spoil the next.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def has_tiles(self) -> bool:
        return any(isinstance(record, list) for record in self._records())

    def objection(self, fingerprint: str) -> str | None:
        """Why the tiles cannot be used by the job with this fingerprint, if they cannot."""
        if not self.has_tiles():
            return None
        job = next(self._records())
        if not isinstance(job, dict):
            return "its record is damaged"
        if (job.get("format_version"), job.get("gpdgeo")) != (FORMAT_VERSION, __version__):
            return f"it was begun by another version of gpdgeo ({job.get('gpdgeo')}; this is {__version__})"
        if job.get("fingerprint") != fingerprint:
            return "it was begun with other inputs, settings or chunks, or an input file has changed since"
        return None

    def begin(self, fingerprint: str) -> dict[Tile, Any]:
        """Return the receipt of each tile that is on record. If there is none, start a new record."""
        receipts = {Tile(*record[0]): record[1] for record in self._records() if isinstance(record, list)}
        if not receipts:
            self._path.unlink(missing_ok=True)
            self._add({"format_version": FORMAT_VERSION, "gpdgeo": __version__, "fingerprint": fingerprint})
        return receipts

    def add(self, tile: Tile, receipt: Any) -> None:
        self._add([[int(edge) for edge in tile], receipt])

    def _add(self, record: object) -> None:
        text = json.dumps(record, separators=(",", ":")).encode()
        with self._path.open("ab") as file:
            file.write(b"\n%08x %s" % (zlib.crc32(text), text))

    def _records(self) -> Iterator[Any]:
        if not self._path.exists():
            return
        with self._path.open("rb") as file:
            for line in file:
                checksum, _, text = line.rstrip(b"\n").partition(b" ")
                if checksum == b"%08x" % zlib.crc32(text):
                    yield json.loads(text)
