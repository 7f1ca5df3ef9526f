"""Computing a plan's tiles on the workers of a dask cluster.

The plan, with its samples and model, goes to each worker once. A task holds only the bounds of its tile.
"""

from __future__ import annotations

import hashlib
import queue
import threading
import time
from collections import Counter, OrderedDict, deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

import cloudpickle
import dask
import distributed
from distributed.scheduler import KilledWorker

from gpdgeo.core import progress
from gpdgeo.core.connections import check_version
from gpdgeo.core.errors import collecting_warnings, warn
from gpdgeo.core.plans import Plan
from gpdgeo.core.scheduler import as_task
from gpdgeo.core.tiling import Tile
from gpdgeo.core.version import __version__

_POLL_SECONDS = 1.0
# A client that is killed cannot clear its plan, so a worker keeps only the last few.
_KEPT_PLANS = 4
_plans: OrderedDict[str, Plan] = OrderedDict()
_opening = threading.Lock()


class _Reply(NamedTuple):
    worker: str
    done: bool
    """False from a worker that has not been given the plan yet."""
    result: Any = None
    warnings: Sequence[str] = ()


def stream(
    client: Any, plan: Plan, tiles: Sequence[Tile], order: Sequence[int]
) -> Generator[tuple[int, Any], None, None]:
    """Each tile's number and result, as they finish. Few more are under way than there are threads."""
    packed = cloudpickle.dumps(plan)
    token = hashlib.blake2b(packed, digest_size=16).hexdigest()
    # As a task, unlike scattered data, it outlives the worker that holds it.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        parcel = client.submit(bytes, packed, key=f"plan-{token}")
    shares, finished = _Shares(order), queue.SimpleQueue[Any]()
    running: dict[str, tuple[Any, int, str]] = {}
    load: Counter[str] = Counter()
    asked = Counter[int]()

    def submit(number: int, worker: str, *with_plan: Any) -> None:
        key = f"{plan.name}-{token}-{number}-{asked[number]}"
        future = client.submit(
            _compute, __version__, token, tuple(tiles[number]), *with_plan,
            key=key, workers=[worker], allow_other_workers=True,
        )  # fmt: skip
        running[key] = future, number, worker
        load[worker] += 1
        future.add_done_callback(lambda _: finished.put(key))

    try:
        workers, checked = _threads(client, {None: 0}), time.monotonic()
        while running or shares:
            if time.monotonic() - checked > _POLL_SECONDS:
                workers, checked = _threads(client, workers), time.monotonic()
            for extra in (0, 1):
                for worker, threads in workers.items():
                    while shares and load[worker] < threads + extra:
                        submit(shares.take(worker), worker)
            try:
                future, number, worker = running.pop(finished.get(timeout=_POLL_SECONDS))
            except queue.Empty:
                continue
            load[worker] -= 1
            reply = _reply(future, tiles[number])
            if not reply.done:
                asked[number] += 1
                submit(number, reply.worker, parcel)
                continue
            for message in reply.warnings:
                warn(message)
            yield number, reply.result
    finally:
        for future, _, _ in running.values():
            future.release()
        parcel.release()
        if client.status == "running":
            with suppress(OSError):
                client.run(_forget, token, on_error="ignore")


class _Shares:
    """Keeps each worker on neighboring tiles, whose halos share chunks."""

    def __init__(self, order: Sequence[int]) -> None:
        self._shares: dict[str | None, deque[int]] = {None: deque(order)}

    def __bool__(self) -> bool:
        return any(self._shares.values())

    def take(self, worker: str) -> int:
        """Its next tile. A worker that has run out takes the far half of the largest share."""
        own = self._shares.setdefault(worker, deque())
        if not own:
            owner = max(self._shares, key=lambda name: len(self._shares[name]))
            largest = self._shares[owner]
            count = len(largest) if owner is None else -(-len(largest) // 2)
            own.extendleft(largest.pop() for _ in range(count))
        return own.popleft()


def _threads(client: Any, before: dict[Any, int]) -> dict[str, int]:
    """The threads of each worker, which may come and go."""
    if client.status != "running":
        raise _lost()
    try:
        workers: dict[str, int] = client.nthreads()
    except OSError as error:
        raise _lost() from error
    if before and not workers:
        progress.note("The cluster has no workers. Waiting for one to join.")
    return workers


def _reply(future: Any, tile: Tile) -> _Reply:
    try:
        return future.result()
    except KilledWorker as error:
        raise OSError(
            f"several workers died on the tile at row {tile.top:,}, column {tile.left:,}, most likely for "
            "lack of memory. Give them more, or use smaller chunks."
        ) from error
    except CancelledError as error:
        raise _lost() from error
    finally:
        future.release()


def _lost() -> ConnectionError:
    return ConnectionError("the dask scheduler has gone away or canceled the job.")


def _compute(
    version: str, token: str, bounds: tuple[int, int, int, int], packed: bytes | None = None
) -> _Reply:
    worker = distributed.get_worker().address
    check_version(f"the worker at {worker}", __version__, version)
    with _opening:
        if token not in _plans:
            if packed is None:
                return _Reply(worker, done=False)
            # These bytes came with the task, from the user's own process, and never from a file.
            _plans[token] = cloudpickle.loads(packed)
            if len(_plans) > _KEPT_PLANS:
                _plans.popitem(last=False)
        _plans.move_to_end(token)
        plan = _plans[token]
    with collecting_warnings() as messages:
        return _Reply(worker, True, as_task(plan.compute, Tile(*bounds)), messages)


def _forget(token: str) -> None:
    _plans.pop(token, None)
