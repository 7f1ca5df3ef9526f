"""What an output format does for a job that may be stopped at any moment and taken up again."""

from __future__ import annotations

import os
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.tiling import Tile

BLOCK = 512
"""The side of a block in the files that gpdgeo writes. A job's tiles are made of whole blocks."""


class Target(Protocol):
    """One output. A format makes it from ``(result, path)``, checking the result and touching no file.

    The job calls `open`, then `restore` for each tile of an earlier run, `store` for each of the
    others, and `finish`. It calls `close` in any case.
    """

    @property
    def arrays(self) -> Sequence[Array]:
        """The cells to write, as (..., y, x)."""

    @property
    def encode(self) -> Callable[[Tile, Sequence[Block]], Any]:
        """Turns a tile's block of each array into a payload. Runs in the workers, so both must pickle."""

    def open(self, work: Path, draft: Path) -> None:
        """Start, or take up what lies in the folder `work`, where nothing may look like a raster.

        If `draft` exists, an earlier run was stopped during or after `finish`. Take back what is of
        use: the job then empties the draft's folder.
        """

    def restore(self, tile: Tile, receipt: Any) -> bool:
        """Count a tile of an earlier run as stored, if its data are intact."""

    def store(self, tile: Tile, payload: Any) -> Any:
        """Hand a payload to the operating system, and return a receipt in the types of JSON."""

    def finish(self) -> None:
        """Make `draft`. All that lies in its folder then moves beside the output."""

    def close(self) -> None:
        """Let go of open files."""


class Spool:
    """A file that takes pieces of data one after another, from the position `start` on."""

    def __init__(self, path: Path, start: int = 0) -> None:
        path.touch()
        self._file = path.open("r+b", buffering=0)
        self._start = self.end = start

    def append(self, data: bytes) -> list[int]:
        """Store a piece, and return its position, length and checksum."""
        position = self.end
        self.put(position, data)
        self.end += len(data)
        return [position, len(data), zlib.crc32(data)]

    def adopt(self, position: int, length: int, checksum: int) -> bool:
        """Keep a piece of an earlier run, unless a crash kept it from reaching the disk."""
        data = self.get(position, length)
        if position < self._start or len(data) != length or zlib.crc32(data) != checksum:
            return False
        self.end = max(self.end, position + length)
        return True

    def get(self, position: int, length: int) -> bytes:
        self._file.seek(position, os.SEEK_SET)
        return self._file.read(length)

    def put(self, position: int, data: bytes) -> None:
        self._file.seek(position, os.SEEK_SET)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def trim(self) -> None:
        """Drop what an earlier run left beyond the last piece."""
        self._file.truncate(self.end)

    def close(self) -> None:
        self._file.close()
