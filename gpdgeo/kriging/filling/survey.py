"""One pass over the raster, in fixed tiles, for all that the fill needs to know of the whole."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.kriging.filling.pyramid import BASE, BLOCK, COUNT, cell_sums, coarsen

_SIDE, _OVERVIEW_CELLS = 512, 500_000
_WINDOW, _WINDOWS = 128, 32


@dataclass(frozen=True, eq=False)
class Patch:
    """Every `step`-th cell of a window, NaN where nothing is known."""

    values: Floats
    top: int = 0
    left: int = 0
    step: int = 1


@dataclass(frozen=True, eq=False)
class Survey:
    base: Floats
    """The pyramid's level `BASE`."""
    overview: Patch
    gaps: int
    gaps_on_edge: int
    lowest: float
    highest: float

    @property
    def known(self) -> int:
        return int(self.base[..., COUNT].sum())


def known_values(coding: Coding, block: Block, gaps: Bools) -> Floats:
    """Decoded cells, with NaN for nodata and for whatever lies under the gaps."""
    return np.where(gaps, np.nan, coding.decode(block))


def survey(raster: Raster, mask: Array) -> Survey:
    shape = raster.grid.shape
    tiling, step = Tiling.regular(shape, _SIDE), int(np.ceil(np.sqrt(raster.grid.size / _OVERVIEW_CELLS)))
    layers, shared = [Layer(raster.data), Layer(mask)], (raster.coding, shape, step)
    parts = gather_tiles(_survey_tile, tiling.tiles(), layers, shared=shared, label="Reading the raster")
    across = len(tiling.widths)
    rows = [parts[start : start + across] for start in range(0, len(parts), across)]
    return Survey(
        np.vstack([np.hstack([part.base for part in row]) for row in rows]),
        Patch(np.block([[part.overview.values for part in row] for row in rows]), step=step),
        sum(part.gaps for part in parts),
        sum(part.gaps_on_edge for part in parts),
        min(part.lowest for part in parts),
        max(part.highest for part in parts),
    )


def sample(raster: Raster, mask: Array, found: Survey) -> list[Patch]:
    """A bounded sample: the overview for long lags and, if that skips cells, windows for short ones."""
    if found.overview.step == 1:
        return [found.overview]
    counts = coarsen(found.base[..., :1], (_WINDOW // BLOCK).bit_length() - 1)[-1].ravel()
    # Golden-ratio steps through the known cells spread the windows without falling into one column.
    ranks = (np.arange(_WINDOWS) * 0.6180339887 + 0.5) % 1 * found.known
    tiles = Tiling.regular(raster.grid.shape, _WINDOW).tiles()
    chosen = [tiles[i] for i in np.unique(np.searchsorted(counts.cumsum(), ranks, side="right"))]
    layers = [Layer(raster.data), Layer(mask)]
    return [found.overview, *gather_tiles(_patch, chosen, layers, shared=raster.coding, label="Sampling")]


def _patch(tile: Tile, coding: Coding, block: Block, gaps: Bools) -> Patch:
    return Patch(known_values(coding, block, gaps), tile.top, tile.left)


def _survey_tile(
    tile: Tile, shared: tuple[Coding, tuple[int, int], int], block: Block, gaps: Bools
) -> Survey:
    coding, (height, width), step = shared
    values = known_values(coding, block, gaps)
    rows, columns = np.ogrid[tile.slices]
    edge = (rows == 0) | (rows == height - 1) | (columns == 0) | (columns == width - 1)
    known = values[np.isfinite(values)]
    return Survey(
        coarsen(cell_sums(values, tile.top, tile.left), BASE)[-1],
        Patch(values[-tile.top % step :: step, -tile.left % step :: step].copy()),
        int(np.count_nonzero(gaps)),
        int(np.count_nonzero(gaps & edge)),
        float(known.min(initial=np.inf)),
        float(known.max(initial=-np.inf)),
    )
