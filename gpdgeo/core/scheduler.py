"""Running tasks on this machine's threads, with progress, and without threads inside threads."""

from __future__ import annotations

import functools
import itertools
import queue
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import dask
import dask.base
import dask.local
import dask.system
import dask.threaded

from gpdgeo.core import progress
from gpdgeo.core.memory import Allowance, memory_limit

T = TypeVar("T")
R = TypeVar("R")

_WATCH_SECONDS = 0.05
_thread = threading.local()


def worker_count() -> int:
    """How many tasks run at once on this machine. dask's ``num_workers`` setting decides."""
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


def run_tasks(function: Callable[[T], R], items: Iterable[T], label: str) -> list[R]:
    """Apply a function to in-memory items on all cores, and return the results in order."""
    calls = [functools.partial(function, item) for item in items]
    if len(calls) <= 1:
        return [as_task(call) for call in calls]
    results: list[Any] = [None] * len(calls)
    with (
        tracking(label, len(calls)) as advance,
        closing(on_threads(lambda n: calls[n](), range(len(calls)))) as made,
    ):
        for number, result in made:
            results[number] = result
            advance()
    return results


def on_threads(function: Callable[[T], R], items: Iterable[T]) -> Generator[tuple[T, R], None, None]:
    """Each item with its result, as they finish. Work stays only a few items ahead of the caller."""
    if in_task() or chosen_scheduler() is dask.local.get_sync:
        yield from ((item, as_task(function, item)) for item in items)
        return
    workers, limit, waiting = worker_count(), memory_limit(), iter(items)
    allowance = Allowance(limit, workers) if limit else None
    pool = ThreadPoolExecutor(workers, "gpdgeo")
    running: dict[Future[R], T] = {}
    finished = queue.SimpleQueue[Future[R]]()

    def start_more() -> None:
        room = (allowance.tasks if allowance else 2 * workers) - len(running)
        for item in itertools.islice(waiting, max(room, 0)):
            future = pool.submit(as_task, function, item)
            running[future] = item
            future.add_done_callback(finished.put)

    try:
        start_more()
        while running:
            try:
                done = finished.get(timeout=_WATCH_SECONDS)
            except queue.Empty:
                done = None
            if allowance:
                allowance.check(len(running), finished=done is not None)
            if done is not None:
                made = running.pop(done), done.result()
                start_more()
                yield made
                del made
    finally:
        # After an error or Ctrl-C, nobody waits for the tiles that are under way.
        pool.shutdown(wait=not running, cancel_futures=True)


@contextmanager
def tracking(label: str, total: int) -> Iterator[progress.Advance]:
    """Show progress, unless this work is itself one step of a larger one."""
    if in_task():
        yield lambda: None
    else:
        with progress.track(label, total) as advance:
            yield advance


def in_task() -> bool:
    return getattr(_thread, "in_task", False)


def chosen_scheduler() -> Any:
    """The scheduler that the user set, if any. Asking dask imports distributed, which is slow."""
    if "distributed" not in sys.modules and dask.config.get("scheduler", None) is None:
        return None
    return dask.base.get_scheduler()


def shares_memory() -> bool:
    """Whether the user's scheduler runs its tasks in this process."""
    return chosen_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


def as_task(function: Callable[..., R], *arguments: Any) -> R:
    """Call a function as one of many tasks: whatever it starts runs on this thread alone."""
    outer = in_task()
    _thread.in_task = True
    try:
        with single_blas_thread():
            return function(*arguments)
    finally:
        _thread.in_task = outer


class _BlasLimit:
    """Holds BLAS to one thread while any task runs. The limit is global, so its users are counted."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @functools.cached_property
    def _controller(self) -> Any:
        import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which must be loaded to be found)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
                self._hand_over()
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()
                    self._hand_over()

    def _hand_over(self) -> None:
        """Recent threadpoolctl ignores all threads but the first to set a limit, until that one lets go."""
        for library in self._controller.lib_controllers:
            if hasattr(library, "clear_controlling_thread"):
                library.clear_controlling_thread()


single_blas_thread = _BlasLimit()
