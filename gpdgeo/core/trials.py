"""What a lazy job will cost, judged from a few of its tiles."""

from __future__ import annotations

import sys
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import dask.local
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.errors import InputError
from gpdgeo.core.graphs import Tasks, name_of
from gpdgeo.core.scheduler import as_task
from gpdgeo.core.tiling import Layer, Tile, Tiling
from gpdgeo.core.windows import window_reader

_BUSY_TILES = 8
_SECONDS = 10.0
_MOST_TILES = 2000
_TYPICAL_PROCESS = 400 * 10**6
# Steps by the powers of the plastic number spread points evenly over a square, however many are taken.
_STEPS = np.array([0.7548776662466927, 0.5698402909980532])

Store = Callable[[Tile, Sequence[Block]], Sequence[int]]


@dataclass(frozen=True)
class Cost:
    """The whole job on one thread, scaled up from `tried` tiles."""

    tried: int
    seconds: float
    storing: float
    """The part of `seconds` that goes to compression."""
    sizes: list[int]
    tile_memory: int


def try_tiles(arrays: Sequence[Array], signs: Sequence[Array], tiling: Tiling, store: Store) -> Cost:
    """Compute tiles from all over the rasters, here, until enough of them had work to do.

    `store` gets the blocks of `arrays` and returns their sizes on disk. A tile counts as empty if one
    of `signs` has a single value there. Empty tiles weigh in the estimate, but do not end the trial.
    """
    runner = _Runner(arrays, signs, tiling, store)
    wanted = min(_BUSY_TILES, max(1, runner.count // 4))
    trials: list[_Trial] = []
    busy, spent, before = 0, 0.0, peak_memory()
    for tile in _spread(tiling):
        trials.append(runner.run(tile))
        busy, spent = busy + trials[-1].busy, spent + trials[-1].spent
        if busy >= wanted or spent > _SECONDS * (1 if busy >= 3 else 2):
            break
    hardest = max(trials, key=lambda trial: (trial.busy, trial.seconds))
    if runner.count > 1 and hardest.spent < _SECONDS / 2:
        # Tracing slows a tile down, so it is kept apart from the timing.
        memory = _traced_peak(lambda: runner.run(hardest.tile))
    else:
        # Not worth a second run. The growth of the process may include the compiler's, so it errs high.
        cells = sum(array.nbytes for array in arrays) / runner.count
        memory = max(peak_memory() - before, round(2 * cells))
    scale = np.prod(tiling.shape, dtype=float) / sum(np.prod(trial.tile.shape) for trial in trials)
    sizes = [round(scale * sum(column)) for column in zip(*(trial.sizes for trial in trials), strict=True)]
    seconds, storing = (scale * np.sum([(t.seconds, t.storing) for t in trials], axis=0)).tolist()
    return Cost(len(trials), seconds, storing, sizes, memory)


def peak_memory() -> int:
    """The most bytes that this process has held so far."""
    if sys.platform == "win32":
        try:
            import psutil
        except ImportError:
            return _TYPICAL_PROCESS
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


@contextmanager
def stopwatch() -> Iterator[Callable[[], float]]:
    """Yield a clock that stands still while kernels are compiled or loaded."""
    from numba.core import event

    waits, began = event.TimingListener(), time.perf_counter()
    with event.install_listener("numba:compiler_lock", waits):
        yield lambda: time.perf_counter() - began - (waits.duration if waits.done else 0)


@dataclass(frozen=True)
class _Trial:
    tile: Tile
    seconds: float
    """The tile's share of the whole job."""
    storing: float
    spent: float
    sizes: Sequence[int]
    busy: bool


class _Runner:
    def __init__(self, arrays: Sequence[Array], signs: Sequence[Array], tiling: Tiling, store: Store) -> None:
        self.count = len(tiling.heights) * len(tiling.widths)
        self._stored, self._store = len(arrays), store
        self._readers = [window_reader(Layer(array)) for array in (*arrays, *signs)]
        lazy = [array for array in (*arrays, *signs) if is_lazy(array)]
        self._tasks = Tasks(lazy)
        if not self._tasks.self_contained:
            raise InputError("a dry run computes here, and a cluster holds this raster. Pass it unpersisted.")
        self._counts = Counter[Any]()
        for name, layer in HighLevelGraph.merge(*(array.__dask_graph__() for array in lazy)).layers.items():
            self._counts.update(map(name_of, layer) if layer.is_materialized() else {name: len(layer)})

    def run(self, tile: Tile) -> _Trial:
        key = "trial"
        graph = self._graph(Task(key, lambda *blocks: blocks, *(read(tile) for read in self._readers)))
        stages, began = defaultdict(list), 0.0
        with stopwatch() as clock:

            def before(*_: object) -> None:
                nonlocal began
                began = clock()

            def after(done: Any, *_: object) -> None:
                stages[name_of(done)].append(clock() - began)

            callbacks = [(None, None, before, after, None)]
            blocks = as_task(lambda: dask.local.get_sync(graph, key, callbacks=callbacks))
            before()
            sizes = self._store(tile, blocks[: self._stored])
            spent, storing = clock(), clock() - began
        # Alone, a tile computes all that its halo touches. In the job, its neighbors share that work.
        seconds = (
            storing
            + sum(stages.pop(key))
            + sum(
                sum(times) * min(1, self._counts[stage] / self.count / len(times))
                for stage, times in stages.items()
            )
        )
        return _Trial(tile, seconds, storing, spent, sizes, not any(map(_is_flat, blocks[self._stored :])))

    def _graph(self, top: Task) -> dict[Any, Any]:
        graph: dict[Any, Any] = {top.key: top}
        waiting = list(top.dependencies)
        while waiting:
            if (key := waiting.pop()) not in graph:
                graph[key] = self._tasks[key]
                waiting += graph[key].dependencies
        return graph


def _is_flat(block: Block) -> bool:
    values = block[~np.isnan(block)]
    return not values.size or bool(values.min() == values.max())


def _spread(tiling: Tiling) -> Iterator[Tile]:
    """Distinct tiles, in an order of which any beginning covers the raster evenly."""
    tiles, counts = tiling.indexed(), np.array([len(tiling.heights), len(tiling.widths)])
    places = (0.5 + np.arange(_MOST_TILES)[:, None] * _STEPS) % 1 * counts
    return (tiles[row, column] for row, column in dict.fromkeys(map(tuple, places.astype(int).tolist())))


def _traced_peak(work: Callable[[], object]) -> int:
    tracing = tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        work()
        return tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
