"""The options of a large job, which the catalog adds to every tool that they suit."""

from __future__ import annotations

from dataclasses import replace

from gpdgeo.tools.declaration import Parameter, Tool

WORKERS = Parameter(
    "workers",
    "integer",
    "How many threads work at once. By default, one for each core.",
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
        "The side of a tile, in cells. It changes memory and speed, never the result. By default about 1024.",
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
        choices=("geotiff", "cog", "zarr", "tiles"),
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
