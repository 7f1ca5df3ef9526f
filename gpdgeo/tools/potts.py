"""The tool that draws a random class map from a Potts model."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import gpdgeo
from gpdgeo.core.errors import InputError, check_count
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import chunks_of


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import simulate_potts

    result = simulate_potts(
        _template(options),
        options.classes,
        beta=options.beta,
        interaction=None if options.interaction is None else _matrix(options.interaction),
        sweeps=options.sweeps,
        seed=options.seed,
    )
    figures = {key: result.attrs[key] for key in ("classes", "beta", "sweeps", "seed")}
    rows, columns = result.rio.shape
    summary = f"Drew {options.classes} classes on {rows:,} × {columns:,} cells, with seed {figures['seed']}."
    return Outcome(summary, figures, {"output": result})


def _template(options: SimpleNamespace) -> Any:
    if (options.onto is None) == (not options.shape):
        raise InputError("give either --shape, as in --shape 200 300, or --onto with a raster to match.")
    if options.onto is not None:
        return gpdgeo.open_raster(options.onto, chunks=chunks_of(options))
    if len(options.shape) != 2:
        raise InputError(f"--shape takes two numbers, rows and columns, not {len(options.shape)}.")
    rows, columns = (check_count("each side of --shape", side) for side in options.shape)
    return gpdgeo.grid((0, 0, columns, rows), 1, chunks=chunks_of(options))


def _matrix(text: str) -> list[list[float]]:
    try:
        return [
            [float(word) for word in row.replace(",", " ").split()] for row in text.strip("; ").split(";")
        ]
    except ValueError:
        raise InputError(f"--interaction must be rows of numbers such as '4,1;1,4', not {text!r}.") from None


TOOLS = (
    Tool(
        name="simulate_potts",
        title="Simulate a Potts map",
        group="Class maps",
        summary="Draw a random class map with patches, to try methods where the truth is known.",
        description=(
            "Starts from random classes, and draws each cell again and again with odds that favor the "
            "classes of its eight neighbors. A larger beta and more sweeps give larger patches."
        ),
        example="gpdgeo simulate-potts --shape 200 300 --classes 4 --beta 0.8 -o potts.tif",
        run=_run,
        parameters=(
            Parameter(
                "classes",
                "integer",
                "How many classes, from 2 to 255.",
                required=True,
                label="Number of classes",
            ),
            Parameter("beta", "number", "How strongly neighbors agree; 0 for not at all.", required=True),
            Parameter("shape", "integer", "The rows and columns of a new grid.", multiple=True),
            Parameter(
                "onto", "raster", "Instead of a new grid: a raster to match.", label="Or a raster to match"
            ),
            Parameter(
                "interaction",
                "text",
                "How strongly each class attracts each other one: a symmetric matrix such as '4,1;1,4'. "
                "By default the identity.",
            ),
            Parameter("sweeps", "integer", "How often each cell is drawn again.", 20),
            Parameter("seed", "integer", "Seed of the random numbers. Drawn if not given.", advanced=True),
        ),
        outputs=(
            Output(
                "output", "raster", "The classes, from 1.", required=True, style="classes", label="Potts map"
            ),
        ),
        figures=("seed",),
        reference="Besag (1986)",
    ),
)
