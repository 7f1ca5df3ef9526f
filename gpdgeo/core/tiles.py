"""The tile driver: every raster method is a pure function of a tile, run by one of these.

A tile function is called as ``function(tile, shared, *blocks)``, with one block for each layer.
`shared` is the fitted model or whatever else all tiles need, and is sent to a worker once.
Define the function at the top of a module, so that it can travel to a cluster.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
import threading
import uuid
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from gpdgeo.core import progress
from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.scheduler import as_task, run_graph, run_tasks, shares_memory, worker_count
from gpdgeo.core.tiling import TILE, Layer, Output, Tile, Tiling
from gpdgeo.core.windows import cut_window, window_reader

R = TypeVar("R")


def map_tiles(
    function: Callable[..., Mapping[str, Block]],
    tiling: Tiling,
    layers: Sequence[Layer] = (),
    *,
    outputs: Mapping[str, Output],
    shared: Any = None,
    label: str,
) -> dict[str, Array]:
    """Make rasters from a function that returns a block for each of `outputs`, without halo.

    They are dask arrays if the tiling is lazy; otherwise they are computed now, on all cores.
    """
    if tiling.lazy:
        return _map_lazily(function, tiling, layers, outputs, shared, label)
    results = {name: np.empty((*out.leading, *tiling.shape), out.dtype) for name, out in outputs.items()}

    def store(tile: Tile, _: None, *blocks: Block) -> None:
        made = function(tile, shared, *blocks)
        for name, result in results.items():
            result[..., *tile.slices] = made[name]

    if any(is_lazy(layer.data) for layer in layers):
        graph, keys = _full_graph(store, tiling.tiles(), layers, None)
        run_graph(graph, keys, label, local=True)
    else:
        gather_tiles(store, tiling.tiles(), layers, label=label)
    return results


def gather_tiles(
    function: Callable[..., R],
    tiles: Sequence[Tile],
    layers: Sequence[Layer],
    *,
    shared: Any = None,
    label: str,
) -> list[R]:
    """Run a function on any windows now, and return its results in order. Only their cells are read."""
    if not any(is_lazy(layer.data) for layer in layers):
        return run_tasks(
            lambda t: function(t, shared, *(cut_window(layer, t) for layer in layers)), tiles, label
        )
    return list(run_graph(*_full_graph(function, tiles, layers, shared), label))


def reduce_tiles(
    function: Callable[..., R],
    tiles: Sequence[Tile],
    layers: Sequence[Layer],
    *,
    merge: Callable[[R, R], R] = operator.add,
    shared: Any = None,
    label: str,
) -> R:
    """Summarize each tile and merge the summaries, in a fixed order and without holding them all."""
    graph, steps = _full_graph(function, tiles, layers, shared)
    keys, depth = steps, 0
    while len(keys) > 1:
        groups = [keys[start : start + 4] for start in range(0, len(keys), 4)]
        keys = [(f"merge-{steps[0][0]}", depth, i) for i in range(len(groups))]
        for key, group in zip(keys, groups, strict=True):
            graph[key] = Task(key, _merge_all, merge, *map(TaskRef, group))
        depth += 1
    local = not any(is_lazy(layer.data) for layer in layers)
    return run_graph(graph, keys, label, steps=steps, local=local)[0]


def drain_tiles(
    arrays: Sequence[Array],
    sink: Callable[[Tile, Any], None],
    *,
    label: str,
    tiles: Sequence[Tile] | None = None,
    encode: Callable[[Tile, Sequence[Block]], Any] | None = None,
) -> None:
    """Compute rasters of one shape in a single pass, and hand each tile's blocks to `sink`.

    `tiles` are any windows, by default the chunks. With `encode`, which runs in the workers and must
    pickle, the sink gets ``encode(tile, blocks)`` instead. The sink runs in this process, one call at a
    time and in no set order, so it may write to a file.
    """
    lazy = [array for array in arrays if is_lazy(array)]
    if tiles is None:
        tiles = (Tiling(*lazy[0].chunks[-2:]) if lazy else Tiling.regular(arrays[0].shape[-2:])).tiles()
    layers, lock, ended = [Layer(array) for array in arrays], threading.Lock(), threading.Event()

    def pour(tile: Tile, _: None, *blocks: Block) -> None:
        payload = _encoded(tile, encode, *blocks)
        with lock:
            if not ended.is_set():
                sink(tile, payload)

    if not lazy or shares_memory():
        try:
            gather_tiles(pour, tiles, layers, label=label)
        finally:
            # dask leaves other tasks running when one fails, and the caller is about to close its file.
            with lock:
                ended.set()
        return
    graph, keys = _full_graph(_encoded, tiles, layers, encode)
    batch = 4 * worker_count()
    with progress.track(label, len(tiles)) as advance:
        for start in range(0, len(tiles), batch):
            for tile, made in zip(
                tiles[start:], run_graph(graph, keys[start : start + batch], label), strict=False
            ):
                sink(tile, made)
                advance()


def _map_lazily(
    function: Callable[..., Mapping[str, Block]],
    tiling: Tiling,
    layers: Sequence[Layer],
    outputs: Mapping[str, Output],
    shared: Any,
    label: str,
) -> dict[str, Array]:
    tiles = tiling.indexed()
    layers = [_chunked(layer, tiling) for layer in layers]
    inputs = [(layer.data.name, layer.halo, layer.fill) for layer in layers]
    token = tokenize(function, tiling.heights, tiling.widths, inputs, shared)
    name = f"{label.lower().replace(' ', '_')}-{token}"
    tasks = _tasks(name, function, list(tiles.values()), layers, shared)
    base = HighLevelGraph.from_collections(name, tasks, dependencies=[layer.data for layer in layers])
    results = {}
    for field, output in outputs.items():
        picked, zeros = f"{field}-{token}", (0,) * len(output.leading)
        picks: dict[Any, Task] = {}
        for number, index in enumerate(tiles):
            key = (picked, *zeros, *index)
            picks[key] = Task(key, _pick, TaskRef((name, number)), field, np.dtype(output.dtype))
        graph = HighLevelGraph({**base.layers, picked: picks}, {**base.dependencies, picked: {name}})
        chunks = (*((size,) for size in output.leading), tiling.heights, tiling.widths)
        results[field] = da.Array(graph, picked, chunks, meta=np.empty((0,) * len(chunks), output.dtype))
    return results


def _full_graph(
    function: Callable[..., Any], tiles: Sequence[Tile], layers: Sequence[Layer], shared: Any
) -> tuple[dict[Any, Any], list[Any]]:
    """A graph to run at once, with all that the layers need, and the key of each tile."""
    name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
    graph = _tasks(name, function, tiles, layers, shared)
    for layer in layers:
        if is_lazy(layer.data):
            graph.update(layer.data.__dask_graph__())
    return graph, [(name, number) for number in range(len(tiles))]


def _tasks(
    name: str, function: Callable[..., Any], tiles: Sequence[Tile], layers: Sequence[Layer], shared: Any
) -> dict[Any, Any]:
    common = f"shared-{name}"
    tasks: dict[Any, Any] = {common: DataNode(common, shared)}
    readers = [window_reader(layer) for layer in layers]
    for number, tile in enumerate(tiles):
        call = functools.partial(as_task, function, tile)
        tasks[name, number] = Task((name, number), call, TaskRef(common), *(read(tile) for read in readers))
    return tasks


def _chunked(layer: Layer, tiling: Tiling) -> Layer:
    if is_lazy(layer.data):
        return layer
    tiles = (tiling.heights, tiling.widths) if layer.windows is None else (TILE, TILE)
    return dataclasses.replace(layer, data=da.from_array(layer.data, chunks=(*layer.data.shape[:-2], *tiles)))


def _pick(blocks: Mapping[str, Block], field: str, dtype: np.dtype[Any]) -> Block:
    return np.asarray(blocks[field], dtype)


def _encoded(tile: Tile, encode: Callable[..., Any] | None, *blocks: Block) -> Any:
    return blocks if encode is None else encode(tile, blocks)


def _merge_all(merge: Callable[[R, R], R], *summaries: R) -> R:
    return functools.reduce(merge, summaries)
