"""What a gap-filling method is: a fit, then a pure function of a window."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.pyramid import Pyramid
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.errors import not_none
from gpdgeo.core.tiling import Tile


@dataclass(frozen=True, eq=False)
class Window:
    """The cells of `tile` and of `halo` more on every side, and a coarse view of the whole map."""

    cells: Cells
    tile: Tile
    halo: int
    pyramid: Pyramid
    covariates: Block | None = None
    """(layer, y, x) on the same cells."""

    @property
    def inside(self) -> tuple[slice, slice]:
        """Where the tile lies in `cells`."""
        return self.tile.within(self.tile.grow(self.halo))

    @property
    def core(self) -> Cells:
        """The cells without the halo."""
        return self.cells[self.inside]

    def covariate_core(self, layer: int) -> Block:
        return not_none(self.covariates)[layer][self.inside]

    def crop(self, tile: Tile, halo: int) -> Window:
        """A smaller window inside this one. Its cells are a contiguous copy."""
        place = tile.grow(halo).within(self.tile.grow(self.halo))
        covariates = None if self.covariates is None else self.covariates[:, *place].copy()
        return Window(self.cells[place].copy(), tile, halo, self.pyramid, covariates)

    def locate(self, wanted: Bools) -> tuple[Ints, Ints]:
        """The rows and columns in `cells` of a mask over the core, row by row."""
        rows, columns = np.nonzero(wanted)
        return rows + self.halo, columns + self.halo

    def on_map(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """Rows and columns in `cells` as global positions."""
        return rows + self.tile.top - self.halo, columns + self.tile.left - self.halo


class Filler(Protocol):
    """A fitted method.

    Make it a frozen dataclass of numbers and arrays: it then pickles, and has the same dask token
    in every process.
    """

    @property
    def name(self) -> str:
        """The method, as recorded in the result."""

    @property
    def halo(self) -> int:
        """How many cells around a gap cell can affect it."""

    @property
    def settings(self) -> Mapping[str, object]:
        """What was given or estimated, for the result's attributes."""

    def predict(self, window: Window, wanted: Bools) -> Floats:
        """Class probabilities as (cell, class) for some gap cells of the window's core, row by row.

        The window has exactly this filler's halo. A cell's row must be the same to the last bit in
        any window and whichever other cells are wanted, which rules out BLAS products over cells.
        """
