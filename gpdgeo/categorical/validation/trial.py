"""A second class map in which known cells have become gaps, and what those cells held.

Cells are hidden in a bounded sample of tiles, drawn from the seed, so chunks cannot change them.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import GAP, OUTSIDE, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.covariates import Covariates
from gpdgeo.categorical.sampling import copy_gaps, sample_tiles, windows_of_gaps
from gpdgeo.categorical.validation.depth import Depths
from gpdgeo.core.arrays import Array, Block, Bools
from gpdgeo.core.errors import InputError, counted, not_none
from gpdgeo.core.seeds import generator
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile

_TILES, _COPIES = 64, 24
_SHARE = 0.1
"""How much of the known cells to hide. More would starve the method, and fewer make the scores noisy."""
_PLENTY = 20_000
_SQUARES = 64
_STARVING, _ROUNDS = 0.25, 3


class _Patch(NamedTuple):
    frame: Tile
    cover: Bools


@dataclass(frozen=True, eq=False)
class Trial:
    classmap: ClassMap
    """All that a method gets to see. The hidden cells are among its gaps."""
    tiles: list[Tile]
    hidden: list[Bools]
    """The cells to score in each tile."""
    truth: Block
    """Their stored values, tile by tile and row by row."""


def under_gaps(classmap: ClassMap, seed: int) -> Trial:
    """Take the classes that the raster holds in its gaps for the truth."""
    tiles = [window.tile for window in windows_of_gaps(classmap, 0, seed, _TILES)]
    blocks = _read(classmap, tiles)
    hidden = [(cells == GAP) & ~classmap.raster.coding.missing(stored) for cells, stored in blocks]
    return _trial(classmap, tiles, hidden, blocks)


def is_complete(classmap: ClassMap, trial: Trial) -> bool:
    """Whether `under_gaps` found the map going on beneath its gaps, not nodata or a code for clouds."""
    mapped = classmap.counts.sum() / (classmap.raster.grid.size - classmap.gaps)
    gaps = sum(np.count_nonzero(cells == GAP) for cells, _ in _read(classmap, trial.tiles))
    familiar = np.isin(trial.truth, classmap.codes).sum()
    return bool(familiar > 0.9 * len(trial.truth) and len(trial.truth) > mapped * gaps / 2)


def under_copies(classmap: ClassMap, real: Depths, seed: int) -> Trial:
    """Hide known cells under shifted copies of the real gaps: several if they are few, part of one if many.

    A copy is thinned in squares that are wide for the depth of the gaps, which keeps their shapes.
    """
    depth = float(np.quantile(real.distance, 0.9)) / max(classmap.spacing)
    margin, side = int(np.clip(2 * depth, 8, 256)), max(1, round(24 * (depth - 1)))
    wanted = min(_PLENTY, _SHARE * classmap.counts.sum())
    known: dict[Tile, Bools] = {}
    patches: list[_Patch] = []
    shifts = []
    for number in range(_COPIES):
        rng = generator(seed, "hidden cells", number)
        shift, covers = copy_gaps(classmap, margin, rng, max(_TILES - len(known), 1))
        new = [tile for tile in covers if tile not in known]
        known |= {tile: cells >= 0 for tile, (cells, _) in zip(new, _read(classmap, new), strict=True)}
        cores = (slice(margin, -margin),) * 2
        if not (hits := sum(np.count_nonzero(cover[cores] & known[tile]) for tile, cover in covers.items())):
            continue
        there = sum(np.count_nonzero(known[tile]) for tile in covers)
        keep = max(_SHARE * there / hits, _SQUARES * side**2 / there)
        salt = int(rng.integers(2**32))
        copies = [_thinned(tile.grow(margin), cover, side, keep, salt) for tile, cover in covers.items()]
        covered = sum(np.count_nonzero(_cover(t, patches + copies) & cells) for t, cells in known.items())
        if covered < classmap.counts.sum():
            patches += copies
            shifts.append(shift)
            if covered >= 0.8 * wanted or len(known) >= _TILES:
                break
    trial = _hide(classmap, list(known), patches)
    if classmap.covariates is None:
        return trial
    covariates = _with_copied_gaps(classmap, trial.classmap, shifts[0])
    return dataclasses.replace(trial, classmap=dataclasses.replace(trial.classmap, covariates=covariates))


def in_rounds(classmap: ClassMap, trial: Trial) -> list[Trial]:
    """Split a trial that hides so much of a small map that a learner would have too little left.

    Each patch of hidden cells stays whole, and neighbors go to different rounds.
    """
    if len(trial.truth) <= _STARVING * classmap.counts.sum():
        return [trial]
    turns = [ndimage.label(mask, np.ones((3, 3)))[0] % _ROUNDS for mask in trial.hidden]
    rounds = []
    for turn in range(_ROUNDS):
        masks = [mask & (theirs == turn) for mask, theirs in zip(trial.hidden, turns, strict=True)]
        if any(mask.any() for mask in masks):
            part = _hide(classmap, trial.tiles, list(map(_Patch, trial.tiles, masks)))
            blind = dataclasses.replace(part.classmap, covariates=trial.classmap.covariates)
            rounds.append(dataclasses.replace(part, classmap=blind))
    return rounds


def under_blobs(classmap: ClassMap, seed: int) -> Trial:
    """Hide about a fifth of the known cells under discs of many sizes, which merge like small clouds."""
    tiles, patches = sample_tiles(classmap, seed, _TILES), []
    largest = float(np.clip(np.sqrt(classmap.counts.sum()) / 16, 0.6, 24))
    for tile, (cells, _) in zip(tiles, _read(classmap, tiles), strict=True):
        rng, centers = generator(seed, "blobs", tile.top, tile.left), np.argwhere(cells >= 0)
        area = 0.22 * len(centers)
        while area >= 1:
            radius, reach = largest * 6 ** -rng.random(), int(largest)
            row, column = (rng.choice(centers) + np.array([tile.top, tile.left])).tolist()
            disc = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= radius
            patches.append(_Patch(Tile(row, row + 1, column, column + 1).grow(reach), disc))
            area -= disc.sum()
    return _hide(classmap, tiles, patches)


def _thinned(frame: Tile, cover: Bools, side: int, keep: float, salt: int) -> _Patch:
    """Keep a share of the squares, by a hash of their position, on which overlapping frames agree."""
    rows, columns = np.ogrid[frame.top : frame.bottom, frame.left : frame.right]
    mixed = ((rows // side << 32) + columns // side + salt).astype(np.uint64)
    for _ in range(3):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return _Patch(frame, cover & (mixed / 2.0**64 < keep))


def _cover(tile: Tile, patches: Sequence[_Patch]) -> Bools:
    covered = np.zeros(tile.shape, bool)
    for frame, cover in patches:
        if min((common := frame.overlap(tile)).shape):
            covered[common.within(tile)] |= cover[common.within(frame)]
    return covered


def _hide(classmap: ClassMap, tiles: list[Tile], patches: list[_Patch]) -> Trial:
    blocks = _read(classmap, tiles)
    hidden = [_cover(tile, patches) & (cells >= 0) for tile, (cells, _) in zip(tiles, blocks, strict=True)]
    if not 0 < sum(map(np.count_nonzero, hidden)) < classmap.counts.sum():
        raise InputError(
            f"none of the {counted(int(classmap.counts.sum()), 'known cell')} could be hidden: they are "
            "too few, or too far from the gaps. Validate on a larger part of the map."
        )
    raster = classmap.raster
    outputs = {"gaps": Output(bool)}
    gaps = map_tiles(
        _gaps_tile, raster.tiling, [classmap.layer()], outputs=outputs, shared=patches, label="Hiding"
    )["gaps"]
    # Surveyed anew, so that not even a count remembers the hidden cells.
    blind = ClassMap.from_array(raster.source, raster.label(gaps))
    return _trial(dataclasses.replace(blind, covariates=classmap.covariates), tiles, hidden, blocks)


def _gaps_tile(tile: Tile, patches: list[_Patch], cells: Cells) -> dict[str, Block]:
    return {"gaps": (cells == GAP) | (_cover(tile, patches) & (cells != OUTSIDE))}


def _with_copied_gaps(classmap: ClassMap, blind: ClassMap, shift: tuple[int, int]) -> Covariates:
    """A covariate that lacks values in the real gaps must lack them in the copies, or it is flattered."""
    covariates = not_none(classmap.covariates)
    data: Array = covariates.data
    sample = [window.tile for window in windows_of_gaps(classmap, 0, 0, 16)]
    counts = gather_tiles(_lacking, sample, classmap.layers(0), label="Sampling")
    lacking, gaps = (np.sum(part, axis=0) for part in zip(*counts, strict=True))
    if not lacking.any():
        return covariates
    hidden = (blind.cells == GAP) & (classmap.cells >= 0)
    copied = np.roll(np.isnan(data) & (classmap.cells == GAP), shift, (1, 2))
    # Further copies have other shifts, so a layer that is nearly always missing goes from them all.
    muted = hidden & (copied | (lacking > 0.9 * gaps)[:, None, None])
    return dataclasses.replace(covariates, data=np.where(muted, np.float32(np.nan), data))


def _lacking(tile: Tile, _: None, cells: Cells, covariates: Block) -> tuple[Block, int]:
    return np.isnan(covariates[:, cells == GAP]).sum(axis=1), int(np.count_nonzero(cells == GAP))


def _trial(
    classmap: ClassMap, tiles: list[Tile], hidden: list[Bools], blocks: list[tuple[Cells, Block]]
) -> Trial:
    truth = np.concatenate([stored[mask] for mask, (_, stored) in zip(hidden, blocks, strict=True)])
    used = [i for i, mask in enumerate(hidden) if mask.any()]
    return Trial(classmap, [tiles[i] for i in used], [hidden[i] for i in used], truth)


def _read(classmap: ClassMap, tiles: list[Tile]) -> list[tuple[Cells, Block]]:
    layers = [classmap.layer(), Layer(classmap.raster.data)]
    return gather_tiles(_copies, tiles, layers, label="Sampling") if tiles else []


def _copies(tile: Tile, _: None, cells: Cells, stored: Block) -> tuple[Cells, Block]:
    return cells.copy(), stored.copy()  # A view would keep its whole chunk in memory.
