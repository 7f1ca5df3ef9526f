"""Running a tool: check where it will write, do the work, and write all of its files or none."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from gpdgeo.core.errors import GeostatWarning, InputError
from gpdgeo.tools.declaration import Outcome, Tool, option
from gpdgeo.tools.destinations import destinations, owning, staged_together
from gpdgeo.tools.wording import as_options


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
    paths = destinations(tool, options, overwrite=overwrite)
    with ExitStack() as stack:
        messages = stack.enter_context(_collecting_warnings(tool, on_warning))
        stack.enter_context(_rewording_errors(tool))
        for output in tool.outputs:
            if output.kind == "folder" and getattr(options, output.name) is not None:
                stack.enter_context(owning(Path(getattr(options, output.name)).expanduser(), output.contents))
        drafts = stack.enter_context(staged_together(paths))
        outcome = tool.run(options)
        made = {name: result for name, result in outcome.files.items() if result is not None}
        for name in drafts:
            if name not in made and not (name == "report" and outcome.report):
                raise InputError(
                    f"with these options there is nothing to write to {option(name)}. Leave it out."
                )
        files = {name: draft for name, draft in drafts.items() if name in made}
        _write({draft: made[name] for name, draft in files.items()})
        if outcome.describe:
            summary, figures = outcome.describe()
            outcome = replace(outcome, summary=summary, figures=figures)
        if "report" in drafts and outcome.report:
            page = outcome.report(files)
            page.warnings(messages)
            page.call(call)
            page.write(drafts["report"])
    return Run(outcome, paths, messages)


def _write(results: Mapping[Path, Any]) -> None:
    from gpdgeo import io

    rasters = {path: r for path, r in results.items() if isinstance(r, xr.DataArray | xr.Dataset)}
    for path, result in results.items():
        if isinstance(result, gpd.GeoDataFrame):
            io.write_vector(result, path)
        elif isinstance(result, pd.DataFrame):
            result.to_csv(path, index=any(result.index.names))
        elif path not in rasters:
            result(path)
    if rasters:
        io.write_rasters(rasters)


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

    def show(message: Warning | str, *_: object, **__: object) -> None:
        line = as_options(" ".join(str(message).split()), tool)
        if line not in messages:
            messages.append(line)
            on_warning(line)

    with warnings.catch_warnings():
        warnings.simplefilter("always", GeostatWarning)
        for for_developers in (DeprecationWarning, PendingDeprecationWarning):
            warnings.simplefilter("ignore", for_developers)
        warnings.showwarning = show
        yield messages
