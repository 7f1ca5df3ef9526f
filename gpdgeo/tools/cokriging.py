"""The ``cokrige`` tool."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd

from gpdgeo.core.columns import has_column, select_column
from gpdgeo.core.crs import common_crs
from gpdgeo.core.errors import InputError, listed
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input
from gpdgeo.tools.sources import load_features
from gpdgeo.tools.targets import TARGETS, load_targets


def _cokrige(options: SimpleNamespace) -> Outcome:
    from gpdgeo.variogram import Coregionalization

    samples = load_vector(options)
    if options.secondary_samples is not None:
        samples = _joined(samples, load_features(options.secondary_samples), options.secondary)
    result = samples.geostat.cokrige(
        [options.column, *options.secondary],
        load_targets(options, samples),
        model=options.model,
        neighbors=int(options.neighbors) if options.neighbors.strip().isdecimal() else options.neighbors,
        mean=options.mean or None,
        transform=options.transform,
    )
    attrs, model = result.attrs, Coregionalization.from_json(result.attrs["model"])
    sizes = zip(model.names, json.loads(attrs["counts"]), strict=True)
    variables = pd.DataFrame(
        [(name, n, model.direct(name).text(4)) for name, n in sizes], columns=["variable", "samples", "model"]
    )
    title = f"{attrs['method'].capitalize()} of {attrs['column']} with {listed(options.secondary)}"

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging_family import cokriging_page

        return cokriging_page(title, result, written["output"], variables, model, samples)

    files = {"output": result, "save_model": model.save}
    return Outcome(f"{title}\n{variables.to_string(index=False)}", attrs, files, report)


def _joined(samples: gpd.GeoDataFrame, more: gpd.GeoDataFrame, names: list[str]) -> gpd.GeoDataFrame:
    """One table, with the secondary variables of `more` as further rows."""
    held: list[Any] = [name for name in names if has_column(more, name)]
    if not held:
        raise InputError(f"--secondary-samples has none of {listed(names)}. It has {listed(more.columns)}.")
    # The two tables may spell a name in different letter cases.
    held = [select_column(samples, name).name if has_column(samples, name) else name for name in held]
    more = more.rename(columns={select_column(more, name).name: name for name in held})
    crs = common_crs(more.crs, samples.crs, "the secondary samples", "the samples")
    more = more if more.crs is None else more.to_crs(crs)
    parts = [
        gpd.GeoDataFrame(part[columns], geometry=part.geometry.to_numpy(), crs=crs)
        for part, columns in ((samples, samples.columns.drop(samples.active_geometry_name)), (more, held))
    ]
    return pd.concat(parts, ignore_index=True)


TOOLS = (
    Tool(
        name="cokrige",
        title="Cokriging",
        group="Kriging",
        summary="Predict a variable with the help of others that are correlated with it.",
        description=(
            "It pays where the other variables were measured at more places than the one to predict. An "
            "empty value means that a variable was not measured there. A linear model of coregionalization "
            "is fitted unless you give one. The result has a prediction and its variance, and with the log "
            "transform the median and a 95% interval too."
        ),
        example="gpdgeo cokrige soil.csv --column Cd --secondary Ni Zn --resolution 50 -o cadmium.tif",
        run=_cokrige,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter("column", "field", "The variable to predict.", required=True),
            Parameter(
                "secondary",
                "field",
                "The other variables.",
                required=True,
                multiple=True,
                also_in="secondary_samples",
            ),
            Parameter("secondary_samples", "vector", "A layer with further samples of the other variables."),
            *TARGETS,
            Parameter("transform", "choice", "Work on logarithms, for skewed variables.", choices=("log",)),
            Parameter(
                "model",
                "text",
                "auto, a family to fit such as spherical, or the path of a saved .json model.",
                "auto",
            ),
            Parameter("neighbors", "text", "Samples of each variable to use: a count, all or auto.", "auto"),
            Parameter(
                "mean",
                "number",
                "Each variable's known mean (simple cokriging).",
                multiple=True,
                advanced=True,
                label="Known means",
            ),
        ),
        outputs=(
            Output("output", "layer", "The prediction and its variance.", True, "values", label="Prediction"),
            Output("save_model", "file", "The model, as a .json file that --model takes."),
            REPORT,
        ),
        reference="Wackernagel, H. (2003). Multivariate Geostatistics, chapters 24 to 26. Springer.",
    ),
)
