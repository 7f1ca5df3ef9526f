"""Joining a dask cluster, or starting one on this machine, for the length of a job."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from gpdgeo.core import progress
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.core.version import __version__

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
# dask pauses a worker for good if its imports alone come near its limit.
_LEAST_WORKER_BYTES = 750 * 10**6
# A terminal sends Ctrl-C to the workers too, and each would print a traceback. The job closes them itself.
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def local_cluster(workers: int, memory: int | None) -> Iterator[Any]:
    """Processes of one thread each, which share `memory` bytes. No other machine can reach them."""
    distributed = import_extra("distributed", "distributed", "a cluster")
    if memory is not None and memory // workers < _LEAST_WORKER_BYTES:
        raise InputError(
            f"each worker process needs at least {_LEAST_WORKER_BYTES // 10**6} MB, and the memory limit "
            f"leaves {memory // workers // 10**6:,} MB. Raise it, or use fewer workers."
        )
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            memory_limit="auto" if memory is None else memory // workers,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            worker_dashboard_address=f"{_LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_CTRL_C],
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        if find_spec("bokeh"):
            progress.note(f"Dashboard: {cluster.dashboard_link}")
        yield client


@contextmanager
def remote_cluster(address: str) -> Iterator[Any]:
    """The scheduler at `address`, once it has a worker and all of them run this version of gpdgeo."""
    distributed = import_extra("distributed", "distributed", "a cluster")
    if not address.rpartition(":")[2].isdigit():
        raise InputError(
            f"the scheduler {address!r} is not an address. Give one such as tcp://10.0.0.5:8786, "
            "or processes for a cluster on this machine."
        )
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no dask scheduler answers at {address} ({str(error).rstrip('.')}). "
            "Check the address, and that `dask scheduler` is running there."
        ) from error
    with client:
        if not client.nthreads():
            progress.note("The cluster has no workers. Waiting for one to join.")
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError as error:
                raise InputError(
                    f"the scheduler at {address} has no workers. Start some with: dask worker {address}"
                ) from error
        _check_versions(client)
        yield client


def check_version(machine: str, theirs: str | None, ours: str = __version__) -> None:
    """Refuse a machine whose results could differ from those computed here."""
    if theirs != ours:
        raise InputError(
            f"{machine} has {f'gpdgeo {theirs}' if theirs else 'no gpdgeo'}, and the job comes from gpdgeo "
            f"{ours}. Install the same version on every machine of the cluster."
        )


def _check_versions(client: Any) -> None:
    # A nested function travels as code, so it also runs where gpdgeo is missing.
    def installed() -> str | None:
        try:
            from gpdgeo.core import version
        except ImportError:
            return None
        return version.__version__

    check_version("the scheduler", client.run_on_scheduler(installed))
    for worker, version in client.run(installed).items():
        check_version(f"the worker at {worker}", version)
