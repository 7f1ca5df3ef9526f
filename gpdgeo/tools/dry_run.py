"""``--dry-run``: a tool's fit, a few of its tiles, and an estimate in place of its files."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.core.pace import duration
from gpdgeo.tools.declaration import Outcome, Tool
from gpdgeo.tools.destinations import RASTER_SUFFIXES
from gpdgeo.tools.stacks import run_by_slice


def rehearse(tool: Tool, options: SimpleNamespace, paths: Mapping[str, Path]) -> Outcome:
    """Estimate a run that would write to `paths`."""
    from gpdgeo.core.trials import stopwatch
    from gpdgeo.io.raster_estimate import estimate

    if not any(path.suffix.lower() in RASTER_SUFFIXES for path in paths.values()):
        raise InputError("--dry-run is for runs that write a raster, and this one writes none. Leave it out.")
    with stopwatch() as clock:
        outcome = run_by_slice(tool, options)
        setup = clock()
    rasters = {name: r for name, r in outcome.files.items() if isinstance(r, xr.DataArray | xr.Dataset)}
    outputs = {path: rasters[name] for name, path in paths.items() if name in rasters}
    others = [result for name, result in rasters.items() if name not in paths]
    cost = estimate(outputs, options.format, others)
    cost = dataclasses.replace(cost, seconds=cost.seconds + setup)
    lines = ["Dry run: nothing was written.", repr(cost)]
    if setup >= 1:
        lines.append(f"That includes {duration(setup)} to read and fit before the first tile.")
    if "report" in paths:
        lines.append("The report takes further time.")
    return Outcome("\n".join(lines), {"dry_run": True, **dataclasses.asdict(cost), "setup_seconds": setup})
