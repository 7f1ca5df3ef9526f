"""Running a tool: check where it will write, do the work, and write all of its files or none."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from gpdgeo.core.errors import GeostatWarning, InputError, not_none
from gpdgeo.tools.declaration import Outcome, Tool, option
from gpdgeo.tools.destinations import RASTER_SUFFIXES, destinations, owning, staged_together
from gpdgeo.tools.dry_run import rehearse
from gpdgeo.tools.stacks import run_by_slice
from gpdgeo.tools.wording import as_options

if TYPE_CHECKING:
    from gpdgeo.io.job import Job


@dataclass(frozen=True)
class Run:
    """A finished run."""

    outcome: Outcome
    written: dict[str, Path]
    warnings: list[str]


def run(
    tool: Tool,
    options: SimpleNamespace,
    *,
    overwrite: bool = False,
    call: str = "",
    on_warning: Callable[[str], None] = lambda message: None,
) -> Run:
    """Run a tool. `call` is the command that repeats the run, for the report."""
    _check_repeatable(tool, options)
    paths = destinations(tool, options, overwrite=overwrite)
    with ExitStack() as stack:
        messages = stack.enter_context(_collecting_warnings(tool, on_warning))
        stack.enter_context(_rewording_errors(tool))
        if getattr(options, "dry_run", False):
            return Run(rehearse(tool, options, paths), {}, messages)
        for output in tool.outputs:
            if output.kind == "folder" and getattr(options, output.name) is not None:
                stack.enter_context(owning(Path(getattr(options, output.name)).expanduser(), output.contents))
        rasters = {name: path for name, path in paths.items() if path.suffix.lower() in RASTER_SUFFIXES}
        job = stack.enter_context(_job(rasters.values(), options, overwrite)) if rasters else None
        ready = {name: job.draft(path) for name, path in rasters.items()} if job else {}
        drafts = stack.enter_context(staged_together(paths, ready))
        outcome = run_by_slice(tool, options)
        made = {name: result for name, result in outcome.files.items() if result is not None}
        for name in drafts:
            if name not in made and not (name == "report" and outcome.report):
                raise InputError(
                    f"with these options there is nothing to write to {option(name)}. Leave it out."
                )
        files = {name: draft for name, draft in drafts.items() if name in made}
        cells = {paths[name]: made[name] for name in files if _is_raster(made[name])}
        _write_rasters(job, cells, outcome, getattr(options, "format", None))
        for name, draft in files.items():
            if paths[name] not in cells:
                _write(made[name], draft)
        if outcome.describe:
            summary, figures = outcome.describe()
            outcome = replace(outcome, summary=summary, figures=figures)
        if "report" in drafts and outcome.report:
            page = outcome.report(files)
            page.warnings(messages)
            page.call(call)
            page.write(drafts["report"])
    return Run(outcome, paths, messages)


def _check_repeatable(tool: Tool, options: SimpleNamespace) -> None:
    drawn = "seed" in tool.figures and options.seed is None
    if drawn and getattr(options, "resume", False):
        raise InputError(
            "--resume needs --seed, so that a second run carries on with the same maps. "
            "A stopped run that had no seed must start over."
        )


def _job(paths: Iterable[Path], options: SimpleNamespace, overwrite: bool) -> Job:
    from gpdgeo.io.job import Job

    return Job(paths, resume=bool(getattr(options, "resume", False)), overwrite=overwrite, command=True)


def _is_raster(result: object) -> bool:
    return isinstance(result, xr.DataArray | xr.Dataset)


def _write_rasters(job: Job | None, results: Mapping[Path, Any], outcome: Outcome, form: str | None) -> None:
    if job or results:
        from gpdgeo.io.raster_writer import raster_targets

        # This refuses any name that is not a raster's, so there is a job.
        targets = raster_targets(results, form)
        not_none(job).write(targets, outcome.notes)


def _write(result: Any, path: Path) -> None:
    from gpdgeo.io.vector_writer import write_csv, write_vector

    path.parent.mkdir(exist_ok=True)
    if isinstance(result, gpd.GeoDataFrame):
        write_vector(result, path)
    elif isinstance(result, pd.DataFrame):
        write_csv(result.reset_index(drop=not any(result.index.names), allow_duplicates=True), path)
    else:
        result(path)


@contextmanager
def _rewording_errors(tool: Tool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(as_options(str(error), tool)) from error


@contextmanager
def _collecting_warnings(tool: Tool, on_warning: Callable[[str], None]) -> Iterator[list[str]]:
    """Pass on each distinct warning as one line, as it arises."""
    messages: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, DeprecationWarning | PendingDeprecationWarning):
            return  # These are for developers, whose own filters can still make errors of them.
        line = as_options(" ".join(str(message).split()), tool)
        if line not in messages:
            messages.append(line)
            on_warning(line)

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeostatWarning)
        warnings.showwarning = show
        yield messages
