"""The ``variogram`` tool."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input

_GROUP = "Kriging"
_SAMPLES = (
    *vector_input("The samples: points, or a table with coordinates."),
    Parameter("column", "field", "The variable.", required=True),
)


def _variogram(options: SimpleNamespace) -> Outcome:
    variogram = load_vector(options).geostat.variogram(
        options.column, cutoff=options.cutoff, bins=options.bins
    )
    model = None if options.model == "none" else variogram.fit(options.model)
    summary, figures = repr(variogram), {**variogram.attrs, "table": variogram.table.to_dict("records")}
    if model is not None:
        summary += (
            f"\nFitted model: {model.text(5)}"
            f"\nTotal sill {model.sill:.5g}, practical range {model.practical_range:.5g} {variogram.unit}"
        )
        figures |= model_figures(model)

    def report(_: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging import variogram_page

        return variogram_page(variogram, model)

    return Outcome(summary.rstrip(), figures, {"output": variogram.table}, report)


def model_figures(model: Any) -> dict[str, Any]:
    return {
        "model": str(model),
        "nugget": model.nugget,
        "sill": model.sill,
        "practical_range": model.practical_range,
    }


TOOLS = (
    Tool(
        name="variogram",
        title="Variogram",
        group=_GROUP,
        summary="Measure how differences between samples grow with distance, and fit a model.",
        description=(
            "Gamma is half the mean squared difference between samples that lie a given lag apart. The "
            "nugget is its value at the shortest distances, the sill is where it levels off, and the range "
            "is the distance beyond which samples say nothing about each other. The fitted model can be "
            "passed to krige."
        ),
        example="gpdgeo variogram samples.csv --column zinc --model spherical --report variogram.html",
        run=_variogram,
        parameters=(
            *_SAMPLES,
            Parameter(
                "cutoff",
                "number",
                "The longest lag (meters for lon/lat). By default a third of the diagonal.",
            ),
            Parameter("bins", "integer", "The number of equal bins up to the cutoff.", 15),
            Parameter(
                "model",
                "text",
                "What to fit: auto, a family such as spherical, a model's text, or none.",
                "auto",
            ),
        ),
        outputs=(Output("output", "table", "The lag, gamma and number of pairs of each bin."), REPORT),
        figures=("nugget", "sill", "practical_range"),
        reference="Matheron, G. (1963). Principles of geostatistics. Economic Geology 58, 1246–1266.",
    ),
)
