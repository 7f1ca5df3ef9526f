"""Telling the holes in a map from the nodata that reaches its edge, one tile at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from gpdgeo.core.arrays import Array, Block, Bools, Ints, is_lazy
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import TILE, Layer, Output, Tile, Tiling


class _Rim(NamedTuple):
    """The patches that reach a tile's border. Sides hold positions in `labels`, and -1 for data.

    A side that is the same all along holds one value.
    """

    labels: Ints
    top: Ints
    bottom: Ints
    left: Ints
    right: Ints


def find_holes(missing: Array, side: int = TILE) -> Array:
    """The missing cells that no path through shared cell sides joins to the raster's edge.

    Tiles are labeled apart and joined along their borders, so only the borders stay in memory.
    """
    tiling = Tiling.regular(missing.shape, side, lazy=is_lazy(missing))
    tiles, layers = tiling.indexed(), [Layer(missing)]
    rims = gather_tiles(_rim, list(tiles.values()), layers, label="Finding holes")
    outer = _open_patches(dict(zip(tiles, rims, strict=True)))
    shared = dict(zip(tiles.values(), outer, strict=True))
    outputs = {"holes": Output(bool)}
    return map_tiles(_holes, tiling, layers, outputs=outputs, shared=shared, label="Marking holes")["holes"]


def _rim(tile: Tile, _: None, missing: Bools) -> _Rim:
    if missing.all() or not missing.any():
        missing = missing[:1, :1]
    patches = ndimage.label(missing)[0]
    sides = (patches[0], patches[-1], patches[:, 0], patches[:, -1])
    labels = np.setdiff1d(np.concatenate(sides), 0)
    dtype = np.min_scalar_type(-1 - len(labels))
    short = (side[:1] if (side == side[0]).all() else side for side in sides)
    return _Rim(labels, *(np.where(s > 0, np.searchsorted(labels, s), -1).astype(dtype) for s in short))


def _open_patches(rims: dict[tuple[int, int], _Rim]) -> list[Ints]:
    """For each tile, the labels that lead to the edge. Node 0 of the graph is what lies beyond it."""
    starts = np.cumsum([1, *(len(rim.labels) for rim in rims.values())])
    first, links = dict(zip(rims, starts, strict=False)), []
    facing = (
        ("top", -1, 0, "bottom"),
        ("bottom", 1, 0, "top"),
        ("left", 0, -1, "right"),
        ("right", 0, 1, "left"),
    )
    for (i, j), rim in rims.items():
        for side, down, across, opposite in facing:
            here, other = getattr(rim, side), (i + down, j + across)
            there = getattr(rims[other], opposite) if other in rims else np.zeros_like(here)
            here, there = np.broadcast_arrays(here.astype(np.int64), there.astype(np.int64))
            pairs = np.stack([here + first[i, j], there + first.get(other, 0)])
            links.append(np.unique(pairs[:, (here >= 0) & (there >= 0)], axis=1))
    heads, tails = np.concatenate(links, axis=1)
    graph = sparse.coo_array((np.ones(len(heads), bool), (heads, tails)), shape=(starts[-1], starts[-1]))
    group = sparse.csgraph.connected_components(graph, directed=False)[1]
    return [
        rim.labels[group[first[at] : first[at] + len(rim.labels)] == group[0]] for at, rim in rims.items()
    ]


def _holes(tile: Tile, outer: dict[Tile, Ints], missing: Bools) -> dict[str, Block]:
    if missing.all() or not missing.any():
        return {"holes": missing & (not len(outer[tile]))}
    patches, count = ndimage.label(missing)
    enclosed = np.arange(count + 1) > 0
    enclosed[outer[tile]] = False
    return {"holes": enclosed[patches]}
