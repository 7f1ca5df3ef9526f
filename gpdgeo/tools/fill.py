"""The tool that fills the gaps of a class map."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gpdgeo.core.errors import InputError, counted, did_you_mean
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import SEED, load_layer, load_raster, raster_input

_KEYWORDS = ("method", "max_distance", "seed", "neighbors", "beta", "sweeps")
_CODES = re.compile(r"\s*-?\d+([,\s]+-?\d+)*\s*")


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import fill_classes

    result = fill_classes(
        load_raster(options),
        gaps=_load_gaps(options.gaps),
        probabilities=options.probability is not None,
        **{name: getattr(options, name) for name in _KEYWORDS},
    )
    figures = {
        key: json.loads(value) if key in ("hidden_accuracy", "mean_lengths") else value
        for key, value in result.attrs.items()
    }
    files = {
        "output": result["classes"],
        **{name: result.get(name) for name in ("confidence", "probability")},
    }
    return Outcome(_summary(figures), figures, files)


def _load_gaps(text: str | None) -> Any:
    if text is None or text == "holes":
        return text
    if _CODES.fullmatch(text):
        return [int(code) for code in re.findall(r"-?\d+", text)]
    if not re.search(r"[./\\:]", text) and not Path(text).exists():
        raise InputError(
            f"--gaps {text!r} is not a file.{did_you_mean(text, ['holes'])} "
            "Give a raster, polygons, class codes such as 8,9, or holes."
        )
    return load_layer(text)


def _summary(figures: Mapping[str, Any]) -> str:
    if not figures["gap_cells"]:
        return "The map has no gaps, and is unchanged."
    gaps = counted(figures["gap_cells"], "gap cell")
    if "max_distance" in figures:
        lines = [
            f"Of {gaps}, filled those within {figures['max_distance']:g} of data by {figures['method']}."
        ]
    else:
        lines = [f"Filled {gaps} by {figures['method']}."]
    if "hidden_accuracy" in figures:
        scores = ", ".join(f"{name} {share:.1%}" for name, share in figures["hidden_accuracy"].items())
        lines.append(f"Accuracy on {counted(figures['hidden_cells'], 'hidden known cell')}: {scores}.")
    return "\n".join(lines)


TOOLS = (
    Tool(
        name="fill_classes",
        title="Fill gaps in a class map",
        group="Class maps",
        summary="Fill clouds, stripes and holes in a land-cover or other class map.",
        description=(
            "Gives each gap cell the likeliest class, judged from the known cells around it. Known cells, "
            "the data type, nodata, palette and class names are kept. By default the method is the one that "
            "better restores known cells hidden under copies of the gaps. Confidence is the method's own "
            "probability, and overstates the chance of being right."
        ),
        example=(
            "gpdgeo fill-classes landcover.tif --gaps clouds.tif -o filled.tif --confidence confidence.tif"
        ),
        run=_run,
        parameters=(
            *raster_input("The class map."),
            Parameter(
                "gaps",
                "text",
                "The cells to fill: a raster that is nonzero there, polygons, class codes such as 8,9, or "
                "'holes' for nodata that is not connected to the edge. By default, all nodata.",
            ),
            Parameter(
                "method",
                "choice",
                "mcs multiplies transition probabilities, icm smooths a vote, auto takes the better.",
                "auto",
                choices=("auto", "mcs", "icm"),
            ),
            Parameter(
                "max_distance", "distance", "Leave cells farther than this from data (meters for lon/lat)."
            ),
            Parameter("neighbors", "integer", "For mcs: known cells used for each gap cell.", advanced=True),
            Parameter(
                "beta", "number", "For icm: how strongly cells agree. Estimated if not given.", advanced=True
            ),
            Parameter("sweeps", "integer", "For icm: how often each gap cell is updated.", advanced=True),
            SEED,
        ),
        outputs=(
            Output("output", "raster", "The filled map.", required=True, style="classes"),
            Output("confidence", "raster", "The probability of each cell's class.", style="confidence"),
            Output("probability", "raster", "The probability of every class, one band each."),
        ),
        figures=("gap_cells",),
        reference="Allard, D'Or and Froidevaux (2011); Besag (1986)",
    ),
)
