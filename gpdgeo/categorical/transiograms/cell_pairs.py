"""Counting the pairs of a raster's cells by distance, direction and class, tile by tile."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.transiograms.lags import SECTORS, Binning, Tally
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Tile, Tiling

_PAIRS = 2e9
"""About as many pairs as are counted, unless that leaves fewer than `_FEWEST_OFFSETS` in a group."""
_FEWEST_OFFSETS = 2
_FIRST_BINS, _FIRST_OFFSETS = 3, 8
_DENSE = 128


class _Plan(NamedTuple):
    offsets: Ints
    """(offset, [rows down, columns across])."""
    groups: Ints
    """Each offset's flat index into `Binning.shape`."""
    lags: Floats
    """(offset, [distance, east, north])."""
    shape: tuple[int, ...]
    halo: int


def tally_cells(classmap: ClassMap, binning: Binning) -> tuple[Tally, bool]:
    """Count the pairs that start at every known cell, and say whether all offsets were used."""
    offsets, complete = _candidates(classmap, binning.width * binning.bins)
    east, north = (offsets[:, ::-1] * np.array(classmap.spacing) * [1, -1]).T
    distance = np.hypot(east, north)
    lag = np.ceil(distance / binning.width).astype(int) - 1
    sector = np.floor(np.arctan2(east, north) * SECTORS / np.pi + 0.5) % (2 * SECTORS)
    ways = [sector == index for index in range(SECTORS)]
    ways += [east * x + north * y >= binning.least_cosine * distance for x, y in binning.headings]

    most = max(int(_PAIRS / math.prod(classmap.shape) / math.prod(binning.shape)), _FEWEST_OFFSETS)
    members = []
    for way in ways:
        inside = np.flatnonzero(way & (lag >= 0) & (lag < binning.bins))
        inside = inside[np.argsort(distance[inside], kind="stable")]
        groups = np.split(inside, np.searchsorted(lag[inside], np.arange(1, binning.bins)))
        for index, group in enumerate(groups):
            # The curves are steepest in the first bins, where the choice of offsets would show.
            taken = min(len(group), max(most, _FIRST_OFFSETS) if index < _FIRST_BINS else most)
            complete &= taken == len(group)
            members.append(group[((np.arange(taken) + 0.5) * len(group) / max(taken, 1)).astype(int)])
    used = np.concatenate(members)
    plan = _Plan(
        offsets[used],
        np.repeat(np.arange(len(members)), [len(group) for group in members]),
        np.column_stack([distance, east, north])[used],
        (*binning.shape, classmap.classes, classmap.classes),
        int(np.abs(offsets[used]).max(initial=0)),
    )
    tiles, layers = Tiling.regular(classmap.shape).tiles(), [classmap.layer(plan.halo)]
    return reduce_tiles(_tally_tile, tiles, layers, shared=plan, label="Counting transitions"), complete


def _candidates(classmap: ClassMap, cutoff: float) -> tuple[Ints, bool]:
    """All short offsets, and longer ones on ever coarser lattices; and whether none was passed over."""
    reach = np.minimum(cutoff / np.array(classmap.spacing[::-1]), np.array(classmap.shape) - 1)
    square = np.indices((2 * _DENSE + 1,) * 2).reshape(2, -1).T - _DENSE
    outer = square[np.abs(square).max(axis=1) > _DENSE // 2]
    levels = math.ceil(math.log2(max(int(reach.max()) / _DENSE, 1)))
    offsets = np.concatenate([square, *(outer * 2**level for level in range(1, levels + 1))])
    return offsets[(np.abs(offsets) <= reach).all(axis=1)], not levels


def _tally_tile(tile: Tile, plan: _Plan, cells: Cells) -> Tally:
    groups, classes = math.prod(plan.shape[:2]), plan.shape[-1]
    counts, sums = np.zeros((groups, classes, classes), np.int64), np.zeros((groups, 3))
    if cells.max() >= 0:
        pairs = _pair_cells(cells, plan.offsets, plan.groups, plan.halo, counts)
        np.add.at(sums, plan.groups, pairs[:, None] * plan.lags)
    return Tally(counts.reshape(plan.shape), sums.reshape(*plan.shape[:2], 3))


@kernel
def _pair_cells(cells: Cells, offsets: Ints, groups: Ints, halo: int, counts: Ints) -> Ints:
    """Add each offset's pairs to its group's counts, and return how many it has."""
    pairs, width = np.zeros(len(offsets), np.int64), cells.shape[1] - 2 * halo
    for row in range(halo, cells.shape[0] - halo):
        starts = cells[row, halo : halo + width]
        for k in range(len(offsets)):
            ends = cells[row + offsets[k, 0], halo + offsets[k, 1] :]
            table, found = counts[groups[k]], 0
            for column in range(width):
                if starts[column] >= 0 and ends[column] >= 0:
                    table[starts[column], ends[column]] += 1
                    found += 1
            pairs[k] += found
    return pairs
