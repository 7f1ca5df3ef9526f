"""Tiles computed wherever the user's dask settings say, and handed back as they finish."""

from __future__ import annotations

import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Any

import dask.threaded
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull

from gpdgeo.core.arrays import is_lazy
from gpdgeo.core.plans import Plan
from gpdgeo.core.scheduler import chosen_scheduler, in_task, on_threads, shares_memory, tracking, worker_count
from gpdgeo.core.tiling import Layer, Tile

Stream = Generator[tuple[int, Any], None, None]


def stream_tiles(
    function: Callable[..., Any],
    tiles: Sequence[Tile],
    layers: Sequence[Layer],
    shared: Any,
    receive: Callable[[int, Any], None],
    label: str,
) -> None:
    """Call ``receive(number, result)`` for each tile, on this thread and in no set order."""
    if not tiles:
        return
    plan = Plan(function, tiles, layers, shared)
    with tracking(label, len(tiles)) as advance, closing(_stream(plan, tiles, layers)) as results:
        for number, result in results:
            receive(number, result)
            del result
            advance()


def _stream(plan: Plan, tiles: Sequence[Tile], layers: Sequence[Layer]) -> Stream:
    order, lazy = plan.order(tiles), [layer.data for layer in layers if is_lazy(layer.data)]
    if not lazy or (plan.self_contained and (in_task() or shares_memory())):
        return on_threads(lambda number: plan.compute(tiles[number]), order)
    get = chosen_scheduler()
    client, distributed = getattr(get, "__self__", None), sys.modules.get("distributed")
    if plan.self_contained and distributed and isinstance(client, distributed.Client):
        from gpdgeo.core import cluster

        return cluster.stream(client, plan, tiles, order)
    return _in_batches(get or dask.threaded.get, plan, tiles, order, lazy)


def _in_batches(get: Any, plan: Plan, tiles: Sequence[Tile], order: list[int], lazy: list[Any]) -> Stream:
    """For any other scheduler, and for arrays that live on a cluster: the graph of a few tiles at a time."""
    sources = HighLevelGraph.merge(*(array.__dask_graph__() for array in lazy))
    name, size = f"{plan.name}-{tokenize(plan)}", max(16, 4 * worker_count())
    for start in range(0, len(order), size):
        numbers = order[start : start + size]
        tasks = {(name, tuple(tiles[n])): plan.task((name, tuple(tiles[n])), tiles[n]) for n in numbers}
        graph = {**sources.cull({key for task in tasks.values() for key in task.dependencies}), **tasks}
        keys = [(name, tuple(tiles[n])) for n in numbers]
        yield from zip(numbers, get(cull(graph, keys)[0], keys), strict=True)
