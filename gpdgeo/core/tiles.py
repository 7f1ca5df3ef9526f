"""The tile driver: every raster method is a pure function of a tile, run by one of these.

A tile function is called as ``function(tile, shared, *blocks)``, with one block for each layer.
`shared` is the fitted model or whatever else all tiles need, and is sent to a worker once.
Define the function at the top of a module, so that it can travel to a cluster.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.graphs import Key, LazyLayer
from gpdgeo.core.limits import USE_CHUNKS, check_bytes
from gpdgeo.core.names import digest
from gpdgeo.core.scheduler import as_task, run_tasks
from gpdgeo.core.streams import stream_tiles
from gpdgeo.core.tiling import TILE, Layer, Output, Tile, Tiling
from gpdgeo.core.version import __version__
from gpdgeo.core.windows import cut_window, reused_arrays, window_reader

_MERGED_AT_ONCE = 4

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
    _check_size(tiling, outputs)
    if tiling.lazy:
        return _map_lazily(function, tiling, layers, outputs, shared, label)
    results = {name: np.empty((*out.leading, *tiling.shape), out.dtype) for name, out in outputs.items()}

    tiles = tiling.tiles()

    def store(number: int, made: Mapping[str, Block]) -> None:
        for name, result in results.items():
            result[..., *tiles[number].slices] = made[name]

    def compute(number: int) -> None:
        store(number, function(tiles[number], shared, *(cut_window(x, tiles[number]) for x in layers)))

    if any(is_lazy(layer.data) for layer in layers):
        stream_tiles(function, tiles, layers, shared, store, label)
    else:
        run_tasks(compute, range(len(tiles)), label)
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
    results: list[Any] = [None] * len(tiles)
    stream_tiles(function, tiles, layers, shared, results.__setitem__, label)
    return results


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
    waiting: dict[tuple[int, int], dict[int, R]] = {}
    merged: list[R] = []

    def add(number: int, summary: R) -> None:
        count = len(tiles)
        while count > 1:
            number, place = divmod(number, _MERGED_AT_ONCE)
            group = waiting.setdefault((count, number), {})
            group[place] = summary
            if len(group) < min(_MERGED_AT_ONCE, count - number * _MERGED_AT_ONCE):
                return
            del waiting[count, number]
            summary = as_task(functools.reduce, merge, [group[i] for i in sorted(group)])
            count = -(-count // _MERGED_AT_ONCE)
        merged.append(summary)

    stream_tiles(function, tiles, layers, shared, add, label)
    return merged[0]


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
    layers = [Layer(array) for array in arrays]
    stream_tiles(_encoded, tiles, layers, encode, lambda number, made: sink(tiles[number], made), label)


def _check_size(tiling: Tiling, outputs: Mapping[str, Output]) -> None:
    each = sum(math.prod(out.leading) * np.dtype(out.dtype).itemsize for out in outputs.values())
    if tiling.lazy:
        rows, columns = max(tiling.heights, default=0), max(tiling.widths, default=0)
        what, way_out = "one chunk of the result", "use smaller chunks"
    else:
        (rows, columns), what, way_out = tiling.shape, "the result", USE_CHUNKS
    what += f", {rows:,} × {columns:,} cells of {each:,} bytes,"
    check_bytes(each * rows * columns, what, f"Ask for fewer layers, or {way_out}")


def _map_lazily(
    function: Callable[..., Mapping[str, Block]],
    tiling: Tiling,
    layers: Sequence[Layer],
    outputs: Mapping[str, Output],
    shared: Any,
    label: str,
) -> dict[str, Array]:
    layers = [_chunked(layer, tiling) for layer in layers]
    inputs = [(layer.data.name, layer.halo, layer.fill, layer.windows) for layer in layers]
    made = [(field, np.dtype(output.dtype).str, output.leading) for field, output in outputs.items()]
    token = digest(__version__, function, tiling.heights, tiling.widths, inputs, made, shared)
    name, common = f"{label.lower().replace(' ', '_')}-{token}", f"shared-{token}"
    counts = len(tiling.heights), len(tiling.widths)
    make = functools.partial(_tile_task, function, tiling.edges, common, [window_reader(x) for x in layers])
    sources = HighLevelGraph.merge(*(layer.data.__dask_graph__() for layer in layers))
    steps: dict[str, Any] = {
        **sources.layers,
        common: {common: DataNode(common, shared)},
        name: LazyLayer(name, counts, make, reused_arrays(layers, tiling)),
    }
    read = {step for layer in layers for step in layer.data.__dask_layers__()}
    needs = {**sources.dependencies, common: set(), name: {common, *read}}
    results = {}
    for field, output in outputs.items():
        picked, pick = (
            f"get_{field}-{token}",
            functools.partial(_pick_task, name, field, np.dtype(output.dtype)),
        )
        picks = LazyLayer(picked, (*(1 for _ in output.leading), *counts), pick)
        graph = HighLevelGraph({**steps, picked: picks}, {**needs, picked: {name}})
        chunks = (*((size,) for size in output.leading), tiling.heights, tiling.widths)
        results[field] = da.Array(graph, picked, chunks, meta=np.empty((0,) * len(chunks), output.dtype))
    return results


def _tile_task(
    function: Callable[..., Any],
    edges: tuple[list[int], list[int]],
    common: str,
    readers: Sequence[Callable[[Tile], Task]],
    key: Key,
) -> Task:
    (_, i, j), (down, across) = key, edges
    tile = Tile(down[i], down[i + 1], across[j], across[j + 1])
    call = functools.partial(as_task, function, tile)
    return Task(key, call, TaskRef(common), *(read(tile) for read in readers))


def _pick_task(source: str, field: str, dtype: np.dtype[Any], key: Key) -> Task:
    return Task(key, _pick, TaskRef((source, *key[-2:])), field, dtype)


def _chunked(layer: Layer, tiling: Tiling) -> Layer:
    if is_lazy(layer.data):
        return layer
    tiles = (tiling.heights, tiling.widths) if layer.windows is None else (TILE, TILE)
    return dataclasses.replace(layer, data=da.from_array(layer.data, chunks=(*layer.data.shape[:-2], *tiles)))


def _pick(blocks: Mapping[str, Block], field: str, dtype: np.dtype[Any]) -> Block:
    return np.asarray(blocks[field], dtype)


def _encoded(tile: Tile, encode: Callable[..., Any] | None, *blocks: Block) -> Any:
    return blocks if encode is None else encode(tile, blocks)
