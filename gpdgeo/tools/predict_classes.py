"""The tool that maps classes from points."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import xarray as xr

import gpdgeo
from gpdgeo.core.errors import InputError, counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import REPORT, SEED, load_covariates, load_vector, vector_input
from gpdgeo.tools.targets import TARGETS, load_targets

_KEYWORDS = ("method", "max_distance", "seed", "sectors", "model")
_RASTERS = ("confidence", "probability")


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.core.notes import Overview

    samples = load_vector(options)
    onto = load_targets(options, samples)
    on_grid = isinstance(onto, xr.DataArray)
    for name in _RASTERS:
        if not on_grid and getattr(options, name) is not None:
            raise InputError(
                f"{option(name)} writes a raster, and the targets are features. Leave it out: "
                "they get confidence and probabilities as fields."
            )
    neighbors = options.neighbors
    result = samples.geostat.predict_classes(
        options.column,
        onto,
        covariates=load_covariates(options.covariates, options.covariate_fields),
        probabilities=not on_grid or options.probability is not None,
        neighbors=int(neighbors) if neighbors and neighbors.strip().isdecimal() else neighbors,
        **{name: getattr(options, name) for name in _KEYWORDS},
    )
    attrs, files = result.attrs, {"output": result}
    where = counted(len(result), "feature")
    overview = Overview(result[["confidence"]]) if on_grid else None
    if on_grid:
        files = {"output": result["classes"], **{name: result.get(name) for name in _RASTERS}}
        where = " × ".join(f"{size:,}" for size in result["classes"].shape) + " cells"

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.predict_classes import classes_page

        shown = result
        if overview:
            shown = {"classes": gpdgeo.open_raster(written["output"]), **overview.dataset()}
        return classes_page(samples, shown, attrs)

    figures = {key: json.loads(v) if key in ("models", "covariates") else v for key, v in attrs.items()}
    return Outcome(_summary(attrs, where), figures, files, report, notes=[overview.notes] if overview else [])


def _summary(attrs: Mapping[str, Any], where: str) -> str:
    samples = counted(attrs["n"], "sample")
    text = f"Classes of {attrs['column']} by {attrs['method']}, from {samples} onto {where}."
    if "loo_accuracy" in attrs:
        text += (
            f"\nLeave-one-out accuracy on {counted(attrs['loo_samples'], 'sample')}: "
            f"{attrs['loo_accuracy']:.1%} (the nearest sample: {attrs['loo_accuracy_nearest']:.1%})."
        )
    if "loo_accuracy_buffered" in attrs:
        text += f"\nWith close samples hidden too, as between clusters: {attrs['loo_accuracy_buffered']:.1%}."
    return text


TOOLS = (
    Tool(
        name="predict_classes",
        title="Predict classes from points",
        group="Class maps",
        summary="Map a class, such as rock type or land use, from points that have one.",
        description=(
            "Gives each cell or feature its likeliest class, and that class's probability as confidence. "
            "The default method learns how to weigh the samples around a place, and any covariates, by "
            "predicting each sample from the others. A raster holds class codes with names and colors. "
            "Features get the class, its confidence and the probability of every class as fields."
        ),
        example="gpdgeo predict-classes sites.csv --column rock --resolution 50 -o rock.tif",
        run=_run,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter(
                "column",
                "field",
                "The classes: text or whole numbers.",
                required=True,
                label="Field of classes",
            ),
            *TARGETS,
            Parameter(
                "method",
                "choice",
                "auto learns from the samples; mcs and mcrf multiply transition probabilities; indicator "
                "kriges each class; latent fits a Gaussian field for each; nearest copies; majority votes.",
                "auto",
                choices=("auto", "mcs", "mcrf", "indicator", "latent", "nearest", "majority"),
            ),
            Parameter(
                "covariates",
                "raster",
                "For auto and latent: rasters that help, such as elevation.",
                multiple=True,
            ),
            Parameter(
                "covariate_fields",
                "field",
                "For auto and latent: fields that both the samples and the features of --onto have.",
                multiple=True,
                advanced=True,
                only="features",
            ),
            Parameter(
                "max_distance",
                "distance",
                "Leave targets farther than this from a sample (meters for lon/lat).",
            ),
            Parameter(
                "neighbors", "text", "For mcs, indicator and majority: a count, or all.", advanced=True
            ),
            Parameter("sectors", "integer", "For mcrf: the number of sectors. By default 4.", advanced=True),
            Parameter(
                "model",
                "text",
                "For mcs and mcrf: a transiogram's form or JSON file. For indicator: a variogram model.",
                advanced=True,
                label="Transiogram or variogram model",
            ),
            SEED,
        ),
        outputs=(
            Output("output", "layer", "The classes.", required=True, style="classes", label="Classes"),
            Output(
                "confidence",
                "raster",
                "For a grid: the probability of each class chosen.",
                style="confidence",
                only="raster",
            ),
            Output(
                "probability",
                "raster",
                "For a grid: the probability of every class, one band each.",
                only="raster",
            ),
            REPORT,
        ),
        figures=("loo_accuracy", "loo_accuracy_nearest"),
        reference="Allard, D'Or and Froidevaux (2011); Li (2007); Journel (1983); Cao et al. (2011)",
    ),
)
