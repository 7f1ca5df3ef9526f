"""What a pass over the tiles notes on its way to a file, so that a summary does not compute them again."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Array, Block
from gpdgeo.core.raster import spatial_dims
from gpdgeo.core.tiling import Tile

Note = Mapping[str, Block]

_SIDE = 1200


@dataclass(frozen=True, eq=False)
class Notes:
    """A few small arrays for each tile. They are stored with the tile, and so outlast a crash."""

    arrays: Sequence[Array]
    """What they are taken from, as (..., y, x) and oriented like the rasters that are written."""
    take: Callable[[Tile, Sequence[Block]], Note]
    """Runs in the workers, so it must pickle."""
    receive: Callable[[Tile, Note], None]
    """Runs in this process once all tiles are finished, for each in turn, row by row."""
    for_report: bool = False
    """Whether only a report needs them."""


class Overview:
    """Every so many cells of a result's 2-D variables, enough for a picture, gathered by `notes`."""

    def __init__(self, result: xr.Dataset) -> None:
        dims = spatial_dims(result)
        result = result.transpose(*dims)
        self.step = math.ceil(max(result.sizes[dim] for dim in dims) / _SIDE)
        self._thinned = result.isel(dict.fromkeys(dims, slice(None, None, self.step)))
        self._cells = {str(name): np.zeros(v.shape, v.dtype) for name, v in self._thinned.data_vars.items()}
        take = functools.partial(_thin, list(self._cells), self.step)
        self.notes = Notes([array.data for array in result.data_vars.values()], take, self._receive, True)

    def dataset(self) -> xr.Dataset:
        """The thinned result, once the notes are in."""
        return self._thinned.copy(data=self._cells)

    def _receive(self, tile: Tile, note: Note) -> None:
        top, bottom, left, right = (-(-edge // self.step) for edge in tile)
        for name, cells in self._cells.items():
            cells[top:bottom, left:right] = note[name]


def _thin(names: Sequence[str], step: int, tile: Tile, blocks: Sequence[Block]) -> Note:
    picked = np.s_[-tile.top % step :: step, -tile.left % step :: step]
    return {name: block[picked] for name, block in zip(names, blocks, strict=True)}
