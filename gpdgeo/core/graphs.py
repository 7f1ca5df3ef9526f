"""Task graphs whose tasks are made when they are asked for, so that their size costs nothing."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from dask import highlevelgraph
from dask._task_spec import GraphNode, convert_legacy_graph
from dask.blockwise import Blockwise
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, TaskRef

Key = Any

_FEW_TASKS = 1024


class LazyLayer(highlevelgraph.Layer):
    """A layer of a dask graph with the task ``make(key)`` for each block.

    `reused` names the arrays of which several of its tasks need the same chunk.
    """

    has_legacy_tasks = False

    def __init__(
        self, name: str, counts: Sequence[int], make: Callable[[Key], GraphNode], reused: Iterable[str] = ()
    ) -> None:
        super().__init__()
        self.name, self.counts, self.make, self.reused = name, tuple(counts), make, frozenset(reused)

    def __contains__(self, key: object) -> bool:
        return (
            isinstance(key, tuple)
            and len(key) == len(self.counts) + 1
            and key[0] == self.name
            and all(i in range(n) for i, n in zip(key[1:], self.counts, strict=True))
        )

    def __getitem__(self, key: Key) -> GraphNode:
        if key not in self:
            raise KeyError(key)
        return self.make(key)

    def __iter__(self) -> Iterator[Key]:
        return itertools.product([self.name], *map(range, self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Key]:
        return set(self)

    def cull(self, keys: set[Key], all_hlg_keys: Any) -> tuple[highlevelgraph.Layer, dict[Key, set[Key]]]:
        tasks = {key: self.make(key) for key in keys if key in self}
        needs = {key: set(task.dependencies) for key, task in tasks.items()}
        return MaterializedLayer(tasks, annotations=self.annotations), needs


class Tasks:
    """Any task of some dask arrays by its key, and whether more than one tile is likely to need it.

    `reused` names those of the arrays whose chunks the tiles themselves share.
    """

    def __init__(self, arrays: Sequence[Any], reused: Iterable[str] = ()) -> None:
        graph = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))
        self._lazy: dict[Any, Any] = {}
        self._written: dict[Key, Any] = {}
        self._reused: set[Any] = set(reused)
        owned: dict[str, set[Any]] = {}
        for title, layer in graph.layers.items():
            if isinstance(layer, LazyLayer | Blockwise):
                name = layer.name if isinstance(layer, LazyLayer) else layer.output
                owned[title], self._lazy[name] = {name}, layer
                self._reused |= layer.reused if isinstance(layer, LazyLayer) else _broadcast(layer)
            else:
                owned[title] = set(map(name_of, layer))
                self._written.update(layer)
        self.self_contained = not any(map(_lives_on_a_cluster, self._written.items()))
        """Whether the tasks can run anywhere, without results or services that a cluster holds."""
        if self.self_contained:
            self._written = convert_legacy_graph(self._written, _Keys(self._written, self._lazy))
            uses = Counter(key for task in self._written.values() for key in task.dependencies)
            self._reused |= {name_of(key) for key, count in uses.items() if count > 1}
            self._reused |= _forks(graph, owned, self._reused, [array.name for array in arrays])

    def __getitem__(self, key: Key) -> GraphNode:
        if key in self._written:
            return self._written[key]
        layer = self._lazy[name_of(key)]
        if isinstance(layer, Blockwise) and len(layer) > _FEW_TASKS:
            layer = layer.cull({key}, ())[0]
        return layer[key]

    def is_reused(self, key: Key) -> bool:
        """Constants, such as a fitted model, are there anyway and would only crowd a cache."""
        return name_of(key) in self._reused and not isinstance(self._written.get(key), DataNode)

    @functools.cached_property
    def overlapping(self) -> bool:
        """Whether a step reads beyond its own chunk, as a halo does."""
        return any(isinstance(layer, LazyLayer) and layer.reused for layer in self._lazy.values())


def name_of(key: Key) -> Any:
    return key[0] if isinstance(key, tuple) else key


class _Keys:
    """Tells keys from plain arguments in tasks that are written as tuples."""

    def __init__(self, written: Mapping[Key, Any], lazy: Mapping[Any, Any]) -> None:
        self._written, self._lazy = written, lazy

    def __contains__(self, key: object) -> bool:
        return key in self._written or (isinstance(key, tuple) and bool(key) and key[0] in self._lazy)


def _lives_on_a_cluster(item: tuple[Key, Any]) -> bool:
    key, task = item
    is_future = isinstance(task, TaskRef) or type(task).__module__.startswith("distributed.")
    return is_future or "p2p" in str(name_of(key))


def _broadcast(layer: Blockwise) -> set[Any]:
    constants = {name_of(argument.key) for argument, _ in layer.indices if isinstance(argument, TaskRef)}
    return constants | {name for name, counts in layer.numblocks.items() if math.prod(counts) < len(layer)}


def _forks(graph: HighLevelGraph, owned: dict[str, set[Any]], reused: set[Any], tops: list[str]) -> set[Any]:
    """What feeds both a reused array and something else. Those two are computed apart."""
    users = Counter([*set(tops), *itertools.chain.from_iterable(graph.dependencies.values())])
    waiting = [title for title, names in owned.items() if names & reused]
    upstream: set[str] = set()
    while waiting:
        found = graph.dependencies.get(waiting.pop(), set()) - upstream
        upstream |= found
        waiting += found
    return {name for title in upstream if users[title] > 1 for name in owned.get(title, ())}
