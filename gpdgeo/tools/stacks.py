"""Running a tool on each slice of a stack, as one job with one set of outputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import pandas as pd
import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.core.stacks import Stack
from gpdgeo.tools.declaration import Outcome, Tool, option
from gpdgeo.tools.inputs import StackFound, load_covariates, load_gaps, load_layer

_LOADERS: dict[str, Callable[[Any], Any]] = {
    "gaps": load_gaps,
    "other": load_layer,
    "covariates": load_covariates,
}


def run_by_slice(tool: Tool, options: SimpleNamespace) -> Outcome:
    """Run a tool. If it takes one band and finds several, run it on each and join the outcomes."""
    try:
        return tool.run(options)
    except StackFound as found:
        stack = found.stack
    for output in tool.outputs:
        if output.kind in ("html", "file") and getattr(options, output.name) is not None:
            raise InputError(
                f"{option(output.name)} describes one layer, and {options.input} has {len(stack)} along "
                f"{stack.dim!r}. Leave it out, or pick a layer with --band."
            )
    loaded = {
        p.name: _LOADERS[p.name](value)
        for p in tool.parameters
        if p.name in _LOADERS
        and p.kind in ("gaps", "raster", "variable")
        and (value := getattr(options, p.name))
    }
    return _over(stack, tool, SimpleNamespace(**vars(options) | loaded), list(loaded))


def _over(stack: Stack, tool: Tool, options: SimpleNamespace, loaded: Sequence[str]) -> Outcome:
    outcomes = []
    for i in range(len(stack)):
        piece, given = stack[i], {name: stack.matching(name, getattr(options, name), i) for name in loaded}
        own, inner = SimpleNamespace(**vars(options) | given | {"opened": piece}), Stack.of(piece)
        with stack.naming(i):
            outcomes.append(tool.run(own) if inner is None else _over(inner, tool, own, loaded))

    def describe() -> tuple[str, Mapping[str, Any]]:
        parts = [one.describe() if one.describe else (one.summary, one.figures) for one in outcomes]
        summary = "\n\n".join(f"{stack.dim} {stack.label(i)}\n{text}" for i, (text, _) in enumerate(parts))
        return summary, {"slices": [{stack.dim: stack.label(i), **own} for i, (_, own) in enumerate(parts)]}

    files = {name: _joined(stack, [one.files.get(name) for one in outcomes]) for name in outcomes[0].files}
    notes = [notes for one in outcomes for notes in one.notes if not notes.for_report]
    return Outcome(files=files, describe=describe, notes=notes)


def _joined(stack: Stack, results: Sequence[Any]) -> Any:
    if isinstance(results[0], xr.DataArray | xr.Dataset):
        return stack.join(results)
    if isinstance(results[0], pd.DataFrame):
        table = pd.concat(results, keys=stack.labels, names=[stack.dim])
        return table if any(results[0].index.names) else table.droplevel(-1)
    return None
