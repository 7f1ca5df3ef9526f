"""One pass over the raster, in fixed tiles, for all that the fill needs to know of the whole."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.kriging.filling.pyramid import COUNT, FIELDS, HIGHEST_BASE, Pyramid, add_cells, base_level

_OVERVIEW_CELLS = 500_000
_WINDOW, _WINDOWS = 1 << HIGHEST_BASE, 32


@dataclass(frozen=True, eq=False)
class Patch:
    """Every `step`-th cell of a window, NaN where nothing is known."""

    values: Floats
    top: int = 0
    left: int = 0
    step: int = 1


@dataclass(frozen=True, eq=False)
class Survey:
    pyramid: Pyramid
    """The levels from the base up to a single block."""
    overview: Patch
    gaps: int
    gaps_on_edge: int
    lowest: float
    highest: float

    @property
    def known(self) -> int:
        return int(self.pyramid.sums[-1, COUNT])


class _Part(NamedTuple):
    sums: Floats
    thinned: Floats
    gaps: int
    gaps_on_edge: int
    lowest: float
    highest: float


def known_values(coding: Coding, block: Block, gaps: Bools) -> Floats:
    """Decoded cells, with NaN for nodata and for whatever lies under the gaps."""
    values = coding.decode(block)
    np.copyto(values, np.nan, where=gaps)
    return values


def survey(raster: Raster, mask: Array) -> Survey:
    shape, base = raster.grid.shape, base_level(raster.grid.shape)
    tiles, step = Tiling.regular(shape).tiles(), int(np.ceil(np.sqrt(raster.grid.size / _OVERVIEW_CELLS)))
    layers, shared = [Layer(raster.data), Layer(mask)], (raster.coding, shape, base, step)
    parts = gather_tiles(_survey_tile, tiles, layers, shared=shared, label="Reading the raster")
    highest = max((max(shape) - 1).bit_length(), HIGHEST_BASE)
    pyramid = Pyramid.empty(Tile(0, shape[0], 0, shape[1]), base, highest)
    overview = np.empty([-(-n // step) for n in shape])
    for tile, part in zip(tiles, parts, strict=True):
        pyramid.level(base)[Tile(*(-(-edge >> base) for edge in tile)).slices] = part.sums
        overview[Tile(*(-(-edge // step) for edge in tile)).slices] = part.thinned
    pyramid.add_up()
    return Survey(
        pyramid,
        Patch(overview, step=step),
        sum(part.gaps for part in parts),
        sum(part.gaps_on_edge for part in parts),
        min(part.lowest for part in parts),
        max(part.highest for part in parts),
    )


def sample(raster: Raster, mask: Array, found: Survey) -> list[Patch]:
    """A bounded sample: the overview for long lags and, if that skips cells, windows for short ones."""
    if found.overview.step == 1:
        return [found.overview]
    counts = found.pyramid.level(HIGHEST_BASE)[..., COUNT]
    # Golden-ratio steps through the known cells spread the windows without falling into one column.
    ranks = (np.arange(_WINDOWS) * 0.6180339887 + 0.5) % 1 * found.known
    blocks = np.unique(np.searchsorted(counts.cumsum(), ranks, side="right"))
    corners = (np.column_stack(np.unravel_index(blocks, counts.shape)) * _WINDOW).tolist()
    whole = Tile(0, raster.grid.shape[0], 0, raster.grid.shape[1])
    chosen = [Tile(top, top + _WINDOW, left, left + _WINDOW).overlap(whole) for top, left in corners]
    layers = [Layer(raster.data), Layer(mask)]
    return [found.overview, *gather_tiles(_patch, chosen, layers, shared=raster.coding, label="Sampling")]


def _patch(tile: Tile, coding: Coding, block: Block, gaps: Bools) -> Patch:
    return Patch(known_values(coding, block, gaps), tile.top, tile.left)


def _survey_tile(
    tile: Tile, shared: tuple[Coding, tuple[int, int], int, int], block: Block, gaps: Bools
) -> _Part:
    coding, (height, width), base, step = shared
    values = known_values(coding, block, gaps)
    sums = np.zeros((*(-(-n >> base) for n in tile.shape), FIELDS))
    add_cells(values, tile.top, tile.left, sums, tile.top, tile.left, base)
    count, inner = int(np.count_nonzero(gaps)), tile.overlap(Tile(1, height - 1, 1, width - 1))
    return _Part(
        sums,
        values[-tile.top % step :: step, -tile.left % step :: step].copy(),
        count,
        count - int(np.count_nonzero(gaps[inner.within(tile)])),
        float(np.fmin.reduce(values, axis=None, initial=np.inf)),
        float(np.fmax.reduce(values, axis=None, initial=-np.inf)),
    )
