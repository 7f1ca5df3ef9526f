"""Cells in a file as a dask array: its chunks, its name, and a guard against a file that changes."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.errors import InputError, check_count, listed
from gpdgeo.core.tiling import TILE

Chunks: TypeAlias = Literal["auto"] | int | tuple[int, int] | Mapping[str, int] | None

_READ_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Stamp:
    """One state of a file. A path that is not on the disk, such as one inside an archive, has none."""

    path: str
    state: tuple[int, int] | None

    @classmethod
    def of(cls, path: str | Path) -> Stamp:
        try:
            status = Path(path).stat()
        except OSError:
            return cls(str(path), None)
        return cls(str(path), (status.st_size, status.st_mtime_ns))

    def check(self) -> None:
        """Refuse to mix the cells of a new file with the grid and nodata of the old one."""
        if Stamp.of(self.path) != self:
            raise InputError(
                f"{self.path} was changed or removed after it was opened. "
                "Open it again, or pass chunks=None to load it at once."
            )


class Cells(Protocol):
    """Stored cells, as (..., y, x), that any thread or process can read by slices."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: tuple[slice, ...]) -> Block: ...


def chunked(cells: Cells, blocks: Sequence[int], chunks: Chunks, identity: object) -> Array:
    """A dask array of the cells or, if `chunks` is None, the cells. `identity` decides its name."""
    if chunks is None:
        return cells[(slice(None),) * len(cells.shape)]
    *leading, rows, columns = cells.shape
    height, width = map(min, _sides(chunks, blocks, (rows, columns)), (rows, columns))
    # A strip is unpacked whole for any cell in it, so neighbors in a row share one read.
    affordable = _READ_BYTES // (height * width * cells.dtype.itemsize)
    together = max(1, min(-(-blocks[1] // width), affordable)) if blocks[1] >= columns else 1
    layers = (1,) * len(leading)
    array = da.from_array(
        cells,
        chunks=(*layers, height, width * together),
        name=f"open_raster-{tokenize(identity, height, width)}",
        fancy=False,
        meta=np.empty((0,) * len(cells.shape), cells.dtype),
    )
    return array.rechunk((*layers, height, width), method="tasks")


class DamagedFileError(InputError):
    """A file begins as a raster and cannot be read to its end."""


def damaged(path: str, detail: object) -> InputError:
    """The error for such a file."""
    return DamagedFileError(
        f"cannot read {path}: it is truncated or damaged, or a file that it refers to is missing "
        f"({str(detail).rstrip('.')}). Copy or make it again."
    )


def _sides(chunks: Any, blocks: Sequence[int], shape: tuple[int, int]) -> list[int]:
    if isinstance(chunks, Mapping):
        if unknown := set(chunks) - {"y", "x", "band", "time"}:
            raise InputError(f"chunks names the dimension {listed(map(repr, unknown))}. Use 'y' and 'x'.")
        chunks = (chunks.get("y", "auto"), chunks.get("x", "auto"))
    elif isinstance(chunks, numbers.Integral) or (isinstance(chunks, str) and chunks == "auto"):
        chunks = (chunks, chunks)
    if not isinstance(chunks, tuple | list) or len(chunks) != 2:
        raise InputError(
            f"chunks must be 'auto', None, a number of cells or (rows, columns), not {chunks!r}."
        )
    return [
        _automatic(block) if side == "auto" else size if side == -1 else check_count("chunks", side)
        for side, block, size in zip(chunks, blocks, shape, strict=True)
    ]


def _automatic(block: int) -> int:
    return TILE if block > 2 * TILE else block * max(1, round(TILE / block))
