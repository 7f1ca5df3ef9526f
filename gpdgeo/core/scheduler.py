"""Running task graphs on dask, with progress, and without threads inside threads."""

from __future__ import annotations

import functools
import sys
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import dask
import dask.base
import dask.local
import dask.system
import dask.threaded
from dask.optimization import cull
from dask.task_spec import Task

from gpdgeo.core import progress

T = TypeVar("T")
R = TypeVar("R")
Graph = Mapping[Any, Any]

_thread = threading.local()


def worker_count() -> int:
    """How many tasks run at once on this machine. dask's ``num_workers`` setting decides."""
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


def run_tasks(function: Callable[[T], R], items: Iterable[T], label: str) -> list[R]:
    """Apply a function to in-memory items on all cores, and return the results in order."""
    calls = [functools.partial(function, item) for item in items]
    if len(calls) <= 1:
        return [as_task(call) for call in calls]
    graph = {("task", i): Task(("task", i), as_task, call) for i, call in enumerate(calls)}
    return list(run_graph(graph, list(graph), label, local=True))


def run_graph(
    graph: Graph, keys: list[Any], label: str, *, steps: Sequence[Hashable] | None = None, local: bool = False
) -> Sequence[Any]:
    """Compute `keys` on the user's scheduler, or on this machine's threads if `local`.

    Progress counts `steps`, by default the keys themselves.
    """
    graph = cull(dict(graph), keys)[0]
    if getattr(_thread, "in_task", False):
        return dask.local.get_sync(graph, keys)
    get = _chosen_scheduler() or dask.threaded.get
    if not shares_memory():
        if not local:
            return get(graph, keys)
        get = dask.threaded.get
    counted = set(keys if steps is None else steps)
    with progress.track(label, len(counted)) as advance:

        def after(key: Hashable, *_: object) -> None:
            if key in counted:
                advance()

        return get(graph, keys, callbacks=[(None, None, None, after, None)])


def _chosen_scheduler() -> Any:
    """The scheduler that the user set, if any. Asking dask imports distributed, which is slow."""
    if "distributed" not in sys.modules and dask.config.get("scheduler", None) is None:
        return None
    return dask.base.get_scheduler()


def shares_memory() -> bool:
    """Whether the user's scheduler runs its tasks in this process."""
    return _chosen_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


def as_task(function: Callable[..., R], *arguments: Any) -> R:
    """Call a function as one of many tasks: whatever it starts runs on this thread alone."""
    outer = getattr(_thread, "in_task", False)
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
