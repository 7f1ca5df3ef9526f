"""Notes on the tiles, stored like one more output."""

from __future__ import annotations

import functools
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpdgeo.core.arrays import Block
from gpdgeo.core.notes import Notes
from gpdgeo.core.tiling import Tile
from gpdgeo.io.job_target import Spool


class NotesTarget:
    """A `Target` that ends by handing its notes over, and makes no draft."""

    def __init__(self, notes: Notes) -> None:
        self.arrays, self._receive = notes.arrays, notes.receive
        self.encode = functools.partial(_pack, notes.take)
        self._places: dict[Tile, list[int]] = {}

    def open(self, work: Path, draft: Path) -> None:
        self._spool = Spool(work / "notes")

    def restore(self, tile: Tile, receipt: list[int]) -> bool:
        self._places[tile] = receipt
        return self._spool.adopt(*receipt)

    def store(self, tile: Tile, payload: bytes) -> list[int]:
        self._places[tile] = self._spool.append(payload)
        return self._places[tile]

    def finish(self) -> None:
        for tile, (position, length, _) in sorted(self._places.items()):
            with np.load(io.BytesIO(self._spool.get(position, length)), allow_pickle=False) as note:
                self._receive(tile, dict(note))

    def close(self) -> None:
        self._spool.close()


def _pack(take: Callable[..., Any], tile: Tile, blocks: Sequence[Block]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **take(tile, blocks))
    return buffer.getvalue()
