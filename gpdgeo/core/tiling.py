"""How a raster is cut into tiles, and the window of cells that a task sees."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from gpdgeo.core.arrays import Array

TILE = 1024
"""The side of a tile where nothing else decides it."""


class Tile(NamedTuple):
    """A window of cells, by global position. The ends are exclusive."""

    top: int
    bottom: int
    left: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def grow(self, halo: int) -> Tile:
        return Tile(self.top - halo, self.bottom + halo, self.left - halo, self.right + halo)

    def overlap(self, other: Tile) -> Tile:
        """The cells in both, which may be none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Tile(
            top, max(top, min(self.bottom, other.bottom)), left, max(left, min(self.right, other.right))
        )

    def within(self, outer: Tile) -> tuple[slice, slice]:
        """Where these cells lie in an array that holds `outer`."""
        top, left, (rows, columns) = self.top - outer.top, self.left - outer.left, self.shape
        return slice(top, top + rows), slice(left, left + columns)


@dataclass(frozen=True)
class Tiling:
    """The heights and widths of the tiles, and whether results on them stay lazy."""

    heights: tuple[int, ...]
    widths: tuple[int, ...]
    lazy: bool = False

    @classmethod
    def regular(cls, shape: Sequence[int], side: int = TILE, *, lazy: bool = False) -> Tiling:
        """Square tiles. A fit that reads these, not the chunks, cannot depend on the chunks."""
        heights, widths = (tuple(min(side, n - start) for start in range(0, n, side)) for n in shape)
        return cls(heights, widths, lazy)

    @classmethod
    def in_memory(cls, shape: Sequence[int]) -> Tiling:
        """Tiles small enough to keep several cores busy, and large enough that halos cost little."""
        return cls.regular(shape, 128 if max(shape) <= 512 else 256 if max(shape) <= 2048 else 512)

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.heights), sum(self.widths)

    @property
    def edges(self) -> tuple[list[int], list[int]]:
        """The rows and the columns at which tiles begin, and at which the last ones end."""
        down, across = (list(itertools.accumulate(sizes, initial=0)) for sizes in (self.heights, self.widths))
        return down, across

    def indexed(self) -> dict[tuple[int, int], Tile]:
        """Every tile under its row and column among the tiles, row by row."""
        rows, columns = (list(enumerate(itertools.pairwise(edges))) for edges in self.edges)
        return {(i, j): Tile(*down, *across) for i, down in rows for j, across in columns}

    def tiles(self) -> list[Tile]:
        return list(self.indexed().values())


@dataclass(frozen=True, eq=False)
class Layer:
    """An input of a tile function: an array whose last two dimensions are the raster's.

    The function gets the tile's cells and `halo` more on every side, with `fill` beyond the
    raster's edge. It must not write to them.
    """

    data: Array
    halo: int = 0
    fill: Any = 0
    windows: Mapping[Tile, Tile] | None = None
    """For an array on another grid: the window of it that each tile needs."""

    def window(self, tile: Tile) -> Tile:
        """The cells that the function gets for a tile."""
        return (tile if self.windows is None else self.windows[tile]).grow(self.halo)


@dataclass(frozen=True)
class Output:
    """A result of a tile function: its dtype, and the sizes of any dimensions before y and x."""

    dtype: DTypeLike
    leading: tuple[int, ...] = ()
