"""The one pass over a whole class map: which classes it has, how many cells of each, and where."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells, distinct, encode
from gpdgeo.categorical.pyramid import Pyramid, block_side, count_blocks
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import TILE, Layer, Tile, Tiling

MAX_CLASSES = 256
_FEW_CLASSES = 32


@dataclass(frozen=True, eq=False)
class Survey:
    codes: Block
    """The stored values of the known cells, sorted."""
    counts: Ints
    """Known cells by class."""
    pyramid: Pyramid
    gap_counts: Ints
    """Gap cells in each of the pyramid's finest blocks."""
    gaps_on_edge: int
    absent: list[float]
    """The gap codes that no cell holds."""


class _Rules(NamedTuple):
    coding: Coding
    shape: tuple[int, int]
    side: int
    whole_numbers: bool
    gap_codes: list[float]


class _Part(NamedTuple):
    codes: Block
    blocks: Block
    gaps_on_edge: int
    texture: Floats
    gap_codes: list[float]


def survey(raster: Raster, gaps: Array, *, has_legend: bool, gap_codes: list[float]) -> Survey:
    """Read every cell once. A raster of quantities is refused, at its first tile where that shows."""
    shape = raster.grid.shape
    side = block_side(shape)
    unpacked = (raster.source.encoding.get("scale_factor", 1), raster.source.encoding.get("add_offset", 0))
    rules = _Rules(raster.coding, shape, side, whole_numbers=unpacked == (1, 0), gap_codes=gap_codes)
    tiles = Tiling.regular(shape, max(TILE, side)).tiles()
    parts = gather_tiles(
        _survey_tile, tiles, [Layer(raster.data), Layer(gaps)], shared=rules, label="Surveying"
    )

    codes = np.unique(np.concatenate([part.codes for part in parts]))
    if not codes.size:
        raise InputError(
            "every cell of the raster is a gap or nodata, so there is nothing to fill from. "
            "Check its nodata value, and that gaps is true only in the cells to fill."
        )
    _check_codes(codes, rules)
    pairs, changes, steps, random_steps = sum((part.texture for part in parts), np.zeros(4))
    if not has_legend and len(codes) > _FEW_CLASSES and changes > pairs / 3 and steps < random_steps / 3:
        raise _not_classes(
            f"its {len(codes)} values rise and fall in small steps",
            " If they are classes, give the raster a palette or class names.",
        )

    blocks = np.zeros((-(-shape[0] // side), -(-shape[1] // side), len(codes) + 1), np.float32)
    for tile, part in zip(tiles, parts, strict=True):
        top, left, (rows, columns, _) = tile.top // side, tile.left // side, part.blocks.shape
        blocks[top : top + rows, left : left + columns, [*np.searchsorted(codes, part.codes), GAP]] = (
            part.blocks
        )
    return Survey(
        codes,
        blocks[..., :GAP].sum(axis=(0, 1), dtype=np.int64),
        Pyramid.build(blocks[..., :GAP], side, raster.grid.spacing),
        blocks[..., GAP].astype(np.int64),
        sum(part.gaps_on_edge for part in parts),
        sorted(set(gap_codes).difference(*(part.gap_codes for part in parts))),
    )


def _survey_tile(tile: Tile, rules: _Rules, block: Block, gaps: Bools) -> _Part:
    missing = rules.coding.missing(block)
    codes = distinct(block[~(missing | gaps)])
    _check_codes(codes, rules)
    cells = encode(block, codes, missing, gaps)
    blocks = count_blocks(cells, len(codes), rules.side)
    inner = tile.overlap(Tile(1, rules.shape[0] - 1, 1, rules.shape[1] - 1))
    on_edge = np.count_nonzero(gaps) - np.count_nonzero(gaps[inner.within(tile)])
    held = np.intersect1d(distinct(block[gaps]), rules.gap_codes).tolist() if rules.gap_codes else []
    return _Part(codes, blocks, int(on_edge), _texture(cells, blocks[..., :GAP].sum(axis=(0, 1))), held)


def _texture(cells: Cells, counts: Ints) -> Floats:
    """Pairs of adjacent cells, those that differ, their steps in rank, and the same steps if shuffled.

    On a surface most neighbors differ, but by little. In a class map few differ, and by any amount.
    """
    rows = cells[:: max(1, len(cells) // 64)]
    steps = np.abs(np.diff(rows))[(rows[:, 1:] >= 0) & (rows[:, :-1] >= 0)]
    changes = np.count_nonzero(steps)
    if not changes:
        return np.array([steps.size, 0.0, 0.0, 0.0])
    shares = counts / counts.sum()
    below = np.cumsum(shares)
    random_step = 2 * (below * (1 - below)).sum() / (1 - (shares**2).sum())
    return np.array([steps.size, changes, steps.sum(), changes * random_step])


def _check_codes(codes: Block, rules: _Rules) -> None:
    if rules.whole_numbers and codes.dtype.kind == "f" and (fractions := codes[codes % 1 != 0]).size:
        raise _not_classes(f"it holds fractions such as {fractions[0]:g}")
    if len(codes) > MAX_CLASSES:
        raise _not_classes(f"it has {len(codes):,} or more distinct values, and the limit is {MAX_CLASSES}")


def _not_classes(reason: str, otherwise: str = "") -> InputError:
    return InputError(
        f"the raster does not look like a class map: {reason}. Fill a quantity such as elevation with "
        f"fill_values, or turn it into classes with quantize.{otherwise}"
    )
