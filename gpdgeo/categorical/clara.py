"""CLARA: k-medoids on small samples of an image's cells, judged on a large one."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from gpdgeo.categorical.medoid_kernels import lottery, nearest_medoid, pam
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.raster import Coding, Raster
from gpdgeo.core.seeds import generator, stream_key
from gpdgeo.core.tiles import reduce_tiles
from gpdgeo.core.tiling import Layer, Tile

POOL = 50_000
"""How many cells stand for the whole image."""

_Drawn = tuple[Block, Block, int]
"""Lottery numbers, their cells, and a count of the cells that have only some of the bands."""


def usable(block: Block, coding: Coding, masked: Bools) -> Bools:
    """The cells that have every band and are not masked."""
    return ~(coding.missing(block).any(axis=0) | masked)


def draw_pool(image: Raster, masked: Array, seed: int) -> Floats:
    """A simple random sample of the usable cells, as (cell, band): those with the lowest lottery numbers."""
    _, cells, partial = reduce_tiles(
        _draw_tile,
        image.tiling.tiles(),
        [Layer(image.data), Layer(masked)],
        merge=_merge,
        shared=(image.coding, image.grid.shape[1], stream_key(seed, "quantize")),
        label="Sampling",
    )
    if partial and len(cells):
        warn(
            f"left out {counted(partial, 'cell')} with nodata in only some bands. "
            "To fill them later, mark them with the holes option of class_mask."
        )
    return np.ascontiguousarray(image.coding.decode(cells))


def clara(points: Floats, start: Ints, samples: int, sample_size: int, seed: int) -> Ints:
    """The rows of the best medoids found. `start` names as many distinct rows as there are to be medoids.

    Every sample includes the best medoids so far, so it always has enough distinct points.
    """
    best, least = start, np.inf
    for number in range(samples if len(points) > sample_size else 1):
        order = generator(seed, "clara", number).permutation(len(points))
        rows = np.concatenate([best, order[~np.isin(order, best)]])[:sample_size]
        medoids = rows[pam(cdist(points[rows], points[rows]), len(start))]
        cost = nearest_medoid(points, points[medoids])[1].sum()
        if cost < least:
            best, least = medoids, cost
    return best


def _draw_tile(tile: Tile, shared: tuple[Coding, int, np.uint64], block: Block, masked: Bools) -> _Drawn:
    coding, width, key = shared
    valid = usable(block, coding, masked)
    partial = int(np.count_nonzero(~(valid | masked | coding.missing(block).all(axis=0))))
    return *_lowest(lottery(valid, tile.top, tile.left, width, key), block[:, valid].T), partial


def _merge(a: _Drawn, b: _Drawn) -> _Drawn:
    return *_lowest(np.concatenate([a[0], b[0]]), np.concatenate([a[1], b[1]])), a[2] + b[2]


def _lowest(tickets: Block, cells: Block) -> tuple[Block, Block]:
    kept = np.argpartition(tickets, POOL)[:POOL] if len(tickets) > POOL else np.arange(len(tickets))
    kept = kept[np.argsort(tickets[kept])]
    return tickets[kept], cells[kept]
