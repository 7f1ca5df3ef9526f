"""The options of a large job, which the catalog adds to every tool that they suit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import SimpleNamespace

from gpdgeo.core.errors import InputError, check_count
from gpdgeo.tools.declaration import Parameter, Tool, option

_SMALLEST_TILE = 16

WORKERS = Parameter(
    "workers",
    "integer",
    "How many tasks run at once, as threads. By default, one for each core.",
    advanced=True,
    label="Number of threads",
)
ON_RASTERS = (
    Parameter(
        "memory_limit",
        "text",
        "The memory that the run may use, such as 4GB. Fewer tiles run at once to stay below it, "
        "and the run stops with an error if it goes above.",
        advanced=True,
        label="Memory limit (such as 4GB)",
    ),
    Parameter(
        "chunks",
        "integer",
        "The side of a tile, in cells. It changes memory and speed, never the result. By default up to 1024.",
        advanced=True,
        label="Tile size in cells",
    ),
    Parameter(
        "scheduler",
        "text",
        "The address of a dask scheduler whose workers compute the tiles, such as tcp://10.0.0.5:8786, "
        "or processes for a cluster on this machine.",
        advanced=True,
        only="shell",
    ),
)
ON_RASTER_OUTPUTS = (
    Parameter(
        "format",
        "choice",
        "How rasters are stored: tiles is one file for each tile, with a VRT. By default, by their endings.",
        choices=("geotiff", "cog", "zarr", "netcdf", "tiles"),
        advanced=True,
        only="shell",
    ),
    Parameter(
        "resume",
        "flag",
        "Go on with a run that was stopped, and compute only its unfinished tiles.",
        advanced=True,
        label="Resume a stopped run",
    ),
    Parameter(
        "dry_run",
        "flag",
        "Write nothing. Print the tiles, memory, disk space and time that the run would need.",
        advanced=True,
        only="shell",
    ),
)


def with_job_options(tool: Tool) -> Tool:
    """The tool with those options that it can act on."""
    writes = any(output.kind in ("raster", "layer") for output in tool.outputs)
    reads = any(p.name == "input" and p.kind in ("raster", "layer") for p in tool.parameters)
    on_cells = (*(ON_RASTERS if reads or writes else ()), *(ON_RASTER_OUTPUTS if writes else ()))
    if any(p.name in ("input", "onto") and p.kind == "layer" for p in tool.parameters):
        on_cells = tuple(replace(p, only=p.only or "raster") for p in on_cells)
    has_input = any(p.name == "input" for p in tool.parameters)
    return replace(
        tool, parameters=(*tool.parameters, *([WORKERS] if has_input or writes else []), *on_cells)
    )


@contextmanager
def running(options: SimpleNamespace) -> Iterator[None]:
    """Put ``--workers``, ``--memory-limit`` and ``--scheduler`` into effect within the block."""
    workers, limit, chunks, scheduler = (
        getattr(options, name, None) for name in ("workers", "memory_limit", "chunks", "scheduler")
    )
    if chunks is not None:
        check_count("--chunks", chunks, minimum=_SMALLEST_TILE)
    if workers is None and limit is None and scheduler is None:
        yield
        return
    import dask

    from gpdgeo.core import connections, memory
    from gpdgeo.core.scheduler import worker_count

    workers = worker_count() if workers is None else check_count("--workers", workers, maximum=1024)
    limit = None if limit is None else memory.as_bytes(limit)
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(num_workers=workers))
        if scheduler in (None, "threads"):
            stack.enter_context(dask.config.set({"scheduler": "threads", memory.SETTING: limit}))
        elif scheduler == "processes":
            stack.enter_context(connections.local_cluster(workers, limit))
        else:
            for name in ("workers", "memory_limit"):
                if getattr(options, name) is not None:
                    raise InputError(
                        f"{option(name)} cannot change a cluster that is already running. "
                        "Leave it out, and set it where the workers are started."
                    )
            stack.enter_context(connections.remote_cluster(str(scheduler)))
        yield
