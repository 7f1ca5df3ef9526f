"""Reading a tile with its halo from an array, whatever its chunks."""

from __future__ import annotations

import bisect
import functools
import itertools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dask.task_spec import Task, TaskRef

from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.tiling import Layer, Tile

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
        return lambda tile: Task(None, functools.partial(cut_window, layer, tile))
    if (cells := _files.get(data.name)) is not None:
        return lambda tile: Task(None, functools.partial(_read_window, cells, layer.window(tile), layer.fill))
    edges = [list(itertools.accumulate(sizes, initial=0)) for sizes in data.chunks[-2:]]
    bands = [
        ((data.name, *index), tuple(sizes[i] for sizes, i in zip(data.chunks, index, strict=False)))
        for index in np.ndindex(data.numblocks[:-2])
    ]
    if len(bands) == 1:
        return functools.partial(_window_task, layer, *bands[0], edges)
    join = functools.partial(_join, data.numblocks[:-2])
    return lambda tile: Task(None, join, *(_window_task(layer, *band, edges, tile) for band in bands))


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
