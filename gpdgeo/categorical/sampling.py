"""Bounded samples of a map to fit on, and copies of its gaps to test a fit under.

Both are drawn from the seed and the survey, so chunks cannot change them.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import GAP, OUTSIDE, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.core.arrays import Block, Bools, Floats
from gpdgeo.core.seeds import generator
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Layer, Tile

SIDE = 128
"""The side of a sampled tile."""
_CANDIDATES = 8


def sample_tiles(classmap: ClassMap, seed: int, limit: int = 64) -> list[Tile]:
    """At most `limit` disjoint tiles that hold known cells; all of them on a small map."""
    known = classmap.pyramid.level(0).sum(axis=2)
    return _draw(classmap, known, limit, generator(seed, "fitting tiles"))


def sample_windows(classmap: ClassMap, halo: int, seed: int, limit: int = 64) -> list[Window]:
    """The cells of `sample_tiles`, with a halo."""
    return _read_windows(classmap, sample_tiles(classmap, seed, limit), [classmap.layer(halo)])


def windows_around_gaps(classmap: ClassMap, halo: int, seed: int, limit: int) -> list[Window]:
    """Windows with their covariates, mostly from the landscape in which the gaps lie."""
    known = classmap.pyramid.level(0).sum(axis=2, dtype=np.float64)
    nearby = np.sqrt(
        ndimage.gaussian_filter(classmap.gap_counts.astype(float), 2 * SIDE / classmap.pyramid.side)
    )
    weights = known * (nearby + 0.01 * nearby.mean())
    if classmap.covariates is not None:
        limit = min(limit, 8 * limit // len(classmap.covariates.names))
    tiles = _draw(classmap, weights, limit, generator(seed, "tiles around gaps"))
    return _read_windows(classmap, tiles, classmap.layers(halo))


def windows_of_gaps(classmap: ClassMap, halo: int, seed: int, limit: int) -> list[Window]:
    """Windows that hold gaps, drawn in proportion to how many."""
    tiles = _draw(classmap, classmap.gap_counts.astype(float), limit, generator(seed, "tiles of gaps"))
    return _read_windows(classmap, tiles, [classmap.layer(halo)])


def _read_windows(classmap: ClassMap, tiles: list[Tile], layers: list[Layer]) -> list[Window]:
    found = gather_tiles(_read_all, tiles, layers, label="Sampling")
    halo, pyramid = layers[0].halo, classmap.pyramid
    return [
        Window(cells, tile, halo, pyramid, *more) for tile, (cells, *more) in zip(tiles, found, strict=True)
    ]


def _read_all(tile: Tile, _: None, *blocks: Block) -> list[Block]:
    return [block.copy() for block in blocks]


def copy_gaps(
    classmap: ClassMap, margin: int, rng: np.random.Generator, limit: int
) -> tuple[tuple[int, int], dict[Tile, Bools]]:
    """Shift the real gaps onto known cells nearby.

    Returns the shift and, for at most `limit` tiles, where the copies lie in the tile and its margin.
    """
    shift, overlap = _choose_shift(classmap, rng)
    tiles = _draw(classmap, overlap, limit, rng)
    covers = _shifted_gaps(classmap, [(tile.grow(margin), shift) for tile in tiles]) if tiles else []
    return shift, dict(zip(tiles, covers, strict=True))


def _draw(classmap: ClassMap, weights: Floats, limit: int, rng: np.random.Generator) -> list[Tile]:
    """Draw tiles without replacement, in proportion to weights on the pyramid's finest blocks."""
    block = classmap.pyramid.side
    side = max(SIDE, block)
    for axis in (0, 1):
        weights = np.add.reduceat(weights, np.arange(0, weights.shape[axis], side // block), axis=axis)
    places = np.argwhere(weights > 0)
    arrival = rng.exponential(size=len(places)) / weights[weights > 0]
    whole = Tile(0, classmap.shape[0], 0, classmap.shape[1])
    drawn = places[np.sort(np.argsort(arrival)[:limit])] * side
    return [Tile(top, top + side, left, left + side).overlap(whole) for top, left in drawn.tolist()]


def _choose_shift(classmap: ClassMap, rng: np.random.Generator) -> tuple[tuple[int, int], Floats]:
    """A shift that moves many gaps onto known cells, and about how many in each block.

    Shifts of every scale are tried and the shortest good ones kept, so that the trial takes place in
    the landscape around the gaps. Of those, the one whose copies lie clearest of the real gaps wins:
    where the two merge, the trial is harder than the task.
    """
    side, shape = classmap.pyramid.side, np.array(classmap.shape)
    known = classmap.pyramid.level(0).sum(axis=2, dtype=np.float64) / side**2
    lengths = np.geomspace(min(2 * side, shape.max() / 2), shape.max(), 16)
    angles = rng.uniform(0, 2 * np.pi, len(lengths))
    shifts = np.rint(lengths * np.stack([np.sin(angles), np.cos(angles)])).astype(int).T % shape

    def overlap(shift: tuple[int, int]) -> Floats:
        return known * np.roll(classmap.gap_counts, [round(n / side) for n in shift], axis=(0, 1))

    totals = np.array([overlap(shift).sum() for shift in shifts])
    good = [(down, across) for down, across in shifts[totals >= 0.6 * totals.max()][:_CANDIDATES].tolist()]
    probes = [(tile, shift) for shift in good for tile in _draw(classmap, overlap(shift), 1, rng)]
    if not probes:
        return good[0], overlap(good[0])
    blocks = gather_tiles(_read, [tile for tile, _ in probes], [classmap.layer()], label="Sampling")
    best = probes[np.argmax(list(map(_clearance, blocks, _shifted_gaps(classmap, probes))))][1]
    return best, overlap(best)


def _clearance(cells: Cells, cover: Bools) -> float:
    """The share of the cover's outline that has known cells on both sides."""
    outline, clear = 1, 0
    for covered, known in ((cover, cells >= 0), (cover.T, cells.T >= 0)):
        edges = covered[1:] != covered[:-1]
        outline, clear = outline + edges.sum(), clear + (edges & known[1:] & known[:-1]).sum()
    return clear / outline


def _shifted_gaps(classmap: ClassMap, frames: list[tuple[Tile, tuple[int, int]]]) -> list[Bools]:
    """The gaps in each frame after its shift, which wraps around the raster's edges."""
    (height, width), pieces = classmap.shape, []
    whole = Tile(0, height, 0, width)
    for number, (frame, shift) in enumerate(frames):
        for down, across in itertools.product((shift[0], shift[0] - height), (shift[1], shift[1] - width)):
            target = frame.overlap(whole).overlap(_moved(whole, down, across))
            if min(target.shape):
                pieces.append((number, target, _moved(target, -down, -across)))
    sources = [source for _, _, source in pieces]
    blocks = gather_tiles(_read, sources, [Layer(classmap.cells, fill=OUTSIDE)], label="Sampling")
    covers = [np.zeros(frame.shape, bool) for frame, _ in frames]
    for (number, target, _), block in zip(pieces, blocks, strict=True):
        covers[number][target.within(frames[number][0])] = block == GAP
    return covers


def _moved(tile: Tile, down: int, across: int) -> Tile:
    return Tile(tile.top + down, tile.bottom + down, tile.left + across, tile.right + across)


def _read(tile: Tile, _: None, cells: Cells) -> Cells:
    return cells.copy()  # A view would keep its whole chunk in memory.
