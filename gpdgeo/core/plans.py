"""Computing tiles one by one, in memory that does not depend on how many there are.

dask's schedulers keep a chunk until its last user has run. With halos that means whole rows of chunks,
or more. Here each tile pulls what it needs, and chunks that tiles share stay in a cache of fixed size.
"""

from __future__ import annotations

import functools
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dask._task_spec import GraphNode
from dask.sizeof import sizeof
from dask.task_spec import Task

from gpdgeo.core.arrays import is_lazy
from gpdgeo.core.graphs import Key, Tasks, name_of
from gpdgeo.core.scheduler import as_task
from gpdgeo.core.tiling import Layer, Tile
from gpdgeo.core.windows import reused_arrays, window_reader

_PANEL_CELLS, _PANEL_TILES = 4096, 4
_CACHE_BYTES = 32 * 2**20
# Two rows of a panel and their margins, in units of the 3 × 3 chunks that one tile reads.
_CACHED_WINDOWS = 2.25
_BUSY = object()


class Plan:
    """A tile function with all that it needs. It pickles, without its cache, to travel to a worker."""

    def __init__(
        self, function: Callable[..., Any], tiles: Sequence[Tile], layers: Sequence[Layer], shared: Any
    ) -> None:
        self.name = getattr(function, "__name__", "tile").strip("_")
        self._function, self._shared = function, shared
        self._readers = [window_reader(layer) for layer in layers]
        reused = reused_arrays(layers, tiles)
        self._tasks = Tasks([layer.data for layer in layers if is_lazy(layer.data)], reused)
        self._in_panels = self._tasks.overlapping or any(is_lazy(x.data) and x.halo for x in layers)
        self._cache = _Cache()

    @property
    def self_contained(self) -> bool:
        return self._tasks.self_contained

    def order(self, tiles: Sequence[Tile]) -> list[int]:
        """The tiles' numbers. With halos they go down narrow panels, so that the row above is cached."""
        if not self._in_panels or not tiles:
            return list(range(len(tiles)))
        width = max(_PANEL_CELLS, _PANEL_TILES * tiles[0].shape[1])
        return sorted(range(len(tiles)), key=lambda n: (tiles[n].left // width, tiles[n].top, tiles[n].left))

    def task(self, key: Key, tile: Tile) -> Task:
        """The task of one tile, which refers to the chunks that it reads."""
        blocks = (read(tile) for read in self._readers)
        return Task(key, functools.partial(as_task, self._function, tile, self._shared), *blocks)

    def compute(self, tile: Tile) -> Any:
        return self._evaluate(self.task(None, tile))

    def _evaluate(self, top: GraphNode) -> Any:
        """Run a task after all that it needs, depth first, and let each result go after its last use."""
        steps = list(self._steps(top))
        uses = Counter(key for _, task in steps for key in task.dependencies)
        held: dict[Key, Any] = {}
        for made, task in steps:
            inputs = self._cache.fetch([key for key in task.dependencies if key not in held], self._make)
            for key in task.dependencies - inputs.keys():
                uses[key] -= 1
                inputs[key] = held[key] if uses[key] else held.pop(key)
            held[made] = task(inputs)
            del inputs
        return held[None]

    def _make(self, key: Key) -> Any:
        return self._evaluate(self._tasks[key])

    def _steps(self, top: GraphNode) -> Iterator[tuple[Key, GraphNode]]:
        seen, path = set(), [(None, top, iter(top.dependencies))]
        while path:
            key = next((k for k in path[-1][2] if k not in seen and not self._tasks.is_reused(k)), None)
            if key is None:
                yield path.pop()[:2]
            else:
                seen.add(key)
                task = self._tasks[key]
                path.append((key, task, iter(task.dependencies)))


class _Cache:
    """The chunks used last. Its size follows from how much of each array one task reads."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._chunks: OrderedDict[Key, tuple[Any, int]] = OrderedDict()
        self._making: set[Key] = set()
        self._window: Counter[Any] = Counter()
        self._bytes = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Cache, ()

    def fetch(self, keys: list[Key], make: Callable[[Key], Any]) -> dict[Key, Any]:
        found: dict[Key, Any] = {}
        read: Counter[Any] = Counter()
        # Chunks that another thread is making come last, so that threads do not queue behind each other.
        for wait in (False, True):
            for key in keys:
                if key not in found and (entry := self._get(key, make, wait)) is not _BUSY:
                    found[key] = entry[0]
                    read[name_of(key)] += entry[1]
        if found:
            with self._changed:
                self._window |= read
                room = max(_CACHE_BYTES, _CACHED_WINDOWS * self._window.total())
                while self._bytes > room:
                    self._bytes -= self._chunks.popitem(last=False)[1][1]
        return found

    def _get(self, key: Key, make: Callable[[Key], Any], wait: bool) -> Any:
        with self._changed:
            if key in self._making and not wait:
                return _BUSY
            self._changed.wait_for(lambda: key not in self._making)
            if key in self._chunks:
                self._chunks.move_to_end(key)
                return self._chunks[key]
            self._making.add(key)
        try:
            chunk = make(key)
            entry = chunk, sizeof(chunk)
            with self._changed:
                self._chunks[key] = entry
                self._bytes += entry[1]
            return entry
        finally:
            with self._changed:
                self._making.remove(key)
                self._changed.notify_all()
