"""The ``indicator-krige`` tool."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input
from gpdgeo.tools.targets import TARGETS, load_targets


def _indicator_krige(options: SimpleNamespace) -> Outcome:
    from gpdgeo.variogram import parse_model

    samples, models = load_vector(options), [text.strip() for text in options.model.split(";")]
    result = samples.geostat.indicator_krige(
        options.column,
        load_targets(options, samples),
        options.thresholds,
        model=models if len(models) > 1 else models[0],
        neighbors=int(options.neighbors) if options.neighbors.strip().isdecimal() else options.neighbors,
        quantiles=options.quantiles or (),
    )
    attrs = result.attrs
    used = [parse_model(text).text(4) for text in json.loads(attrs["model"])]
    table = pd.DataFrame({"threshold": json.loads(attrs["thresholds"]), "model": used})
    title = f"Indicator kriging of {attrs['column']}"

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging_family import indicator_page

        return indicator_page(title, result, written["output"], table)

    return Outcome(f"{title}\n{table.to_string(index=False)}", attrs, {"output": result}, report)


TOOLS = (
    Tool(
        name="indicator_krige",
        title="Indicator kriging",
        group="Kriging",
        summary="Map the probability that a variable exceeds one or more thresholds.",
        description=(
            "It assumes no shape of distribution, and extreme values cannot sway the probabilities. The "
            "result has a band or field of probabilities for each threshold, then any quantiles, then the "
            "mean (prediction) and variance of the local distribution. Those need five or more thresholds "
            "spread over the data to be good. A polygon gets the share of its area above each threshold."
        ),
        example="gpdgeo indicator-krige soil.csv --column Cd --thresholds 0.8 2 --resolution 50 -o risk.tif",
        run=_indicator_krige,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter("column", "field", "The variable.", required=True),
            Parameter("thresholds", "number", "The values to exceed.", required=True, multiple=True),
            *TARGETS,
            Parameter("quantiles", "number", "Levels of quantiles to map, such as 0.9.", multiple=True),
            Parameter(
                "model",
                "text",
                "auto, a family or a model's text; or one for each threshold, with ;.",
                "auto",
            ),
            Parameter(
                "neighbors", "text", "How many of the nearest samples to use: a count, all or auto.", "auto"
            ),
        ),
        outputs=(
            Output(
                "output",
                "layer",
                "Probabilities, quantiles and the mean.",
                True,
                "values",
                label="Probabilities",
            ),
            REPORT,
        ),
        reference=(
            "Journel, A. G. (1983). Nonparametric estimation of spatial distributions. "
            "Mathematical Geology 15, 445–468."
        ),
    ),
)
