"""Reading a tile with its halo from an array, whatever its chunks."""

from __future__ import annotations

import bisect
import dataclasses
import functools
import itertools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef

from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.tiling import Layer, Tile, Tiling

# By the name of a dask array: the file that it stands for, as (1, y, x).
_files: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()
_FEW_CHUNKS = 16


def register_file(array: Array, cells: Any) -> None:
    """Say that any window of a large two-dimensional `array` can be read from `cells`, as (1, y, x).

    Stitching halos from chunks keeps whole rows of chunks in memory. Reading them again keeps it flat.
    """
    if array.npartitions > _FEW_CHUNKS:
        _files[array.name] = cells


def cut_window(layer: Layer, tile: Tile) -> Block:
    """A tile of an in-memory layer, with its halo."""
    data = layer.data
    whole = Tile(0, data.shape[-2], 0, data.shape[-1])
    return _stitch(layer.window(tile), (data.shape[:-2], data.dtype, layer.fill), [whole], data)


def window_reader(layer: Layer) -> Callable[[Tile], Task]:
    """Builds the task that reads a tile with its halo, from however many chunks that touches."""
    data = layer.data
    if not is_lazy(data):
        return functools.partial(_cut_task, layer)
    # A reader travels to workers, and must not drag the array's graph along.
    bare = dataclasses.replace(layer, data=np.empty(0, data.dtype))
    if (cells := _files.get(data.name)) is not None:
        return functools.partial(_read_task, cells, bare)
    edges = [list(itertools.accumulate(sizes, initial=0)) for sizes in data.chunks[-2:]]
    bands = [
        ((data.name, *index), tuple(sizes[i] for sizes, i in zip(data.chunks, index, strict=False)))
        for index in np.ndindex(data.numblocks[:-2])
    ]
    readers = [functools.partial(_window_task, bare, *band, edges) for band in bands]
    return readers[0] if len(readers) == 1 else functools.partial(_join_task, data.numblocks[:-2], readers)


def reused_arrays(layers: Sequence[Layer], tiles: Tiling | Sequence[Tile]) -> set[str]:
    """The names of the dask arrays of which more than one tile may read the same chunk."""
    return {
        layer.data.name
        for layer in layers
        if is_lazy(layer.data)
        and layer.data.name not in _files
        and (layer.halo or layer.windows is not None or _splits_chunks(tiles, layer.data.chunks[-2:]))
    }


def _splits_chunks(tiles: Tiling | Sequence[Tile], chunks: Sequence[Sequence[int]]) -> bool:
    down, across = (set(itertools.accumulate(sizes, initial=0)) for sizes in chunks)
    if isinstance(tiles, Tiling):
        rows, columns = tiles.edges
        return not (down.issuperset(rows) and across.issuperset(columns))
    return not all(down.issuperset(tile[:2]) and across.issuperset(tile[2:]) for tile in tiles)


def _cut_task(layer: Layer, tile: Tile) -> Task:
    return Task(None, functools.partial(cut_window, layer, tile))


def _read_task(cells: Any, layer: Layer, tile: Tile) -> Task:
    return Task(None, functools.partial(_read_window, cells, layer.window(tile), layer.fill))


def _join_task(counts: tuple[int, ...], readers: Sequence[Callable[[Tile], Task]], tile: Tile) -> Task:
    return Task(None, functools.partial(_join, counts), *(read(tile) for read in readers))


def _read_window(cells: Any, window: Tile, fill: Any) -> Block:
    inside = window.overlap(Tile(0, cells.shape[1], 0, cells.shape[2]))
    if not min(inside.shape):
        return np.full(window.shape, fill, cells.dtype)
    return _stitch(window, ((), cells.dtype, fill), [inside], cells[slice(0, 1), *inside.slices][0])


def _window_task(
    layer: Layer, prefix: tuple[Any, ...], leading: tuple[int, ...], edges: list[list[int]], tile: Tile
) -> Task:
    window, (down, across) = layer.window(tile), edges
    touched = list(
        itertools.product(
            _touched(down, window.top, window.bottom), _touched(across, window.left, window.right)
        )
    )
    places = [Tile(down[i], down[i + 1], across[j], across[j + 1]) for i, j in touched]
    assemble = functools.partial(_stitch, window, (leading, layer.data.dtype, layer.fill), places)
    return Task(None, assemble, *(TaskRef((*prefix, *index)) for index in touched))


def _touched(edges: list[int], start: int, stop: int) -> range:
    return range(
        max(bisect.bisect_right(edges, start) - 1, 0), min(bisect.bisect_left(edges, stop), len(edges) - 1)
    )


def _join(counts: tuple[int, ...], *parts: Block) -> Block:
    nested = np.empty(len(parts), dtype=object)
    for i, part in enumerate(parts):
        nested[i] = part
    return np.block(nested.reshape(*counts, 1, 1).tolist())


def _stitch(
    window: Tile, empty: tuple[tuple[int, ...], Any, Any], places: Sequence[Tile], *pieces: Block
) -> Block:
    """Assemble a C-contiguous window from pieces. `empty` is the leading shape, dtype and fill value."""
    if len(pieces) == 1 and window.overlap(places[0]) == window:
        return np.ascontiguousarray(pieces[0][..., *window.within(places[0])])
    leading, dtype, fill = empty
    block = np.full((*leading, *window.shape), fill, dtype)
    for place, piece in zip(places, pieces, strict=True):
        shared = window.overlap(place)
        block[..., *shared.within(window)] = piece[..., *shared.within(place)]
    return block
