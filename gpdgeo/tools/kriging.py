"""The ``krige`` and ``cross-validate`` tools."""

from __future__ import annotations

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import xarray as xr

import gpdgeo
from gpdgeo.core.errors import counted
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SEED, load_covariates, load_vector, vector_input
from gpdgeo.tools.targets import TARGETS, as_written, load_targets
from gpdgeo.tools.variogram import model_figures

_GROUP = "Kriging"
SAMPLES = (
    *vector_input("The samples: points, or a table with coordinates."),
    Parameter("column", "field", "The variable.", required=True),
)


METHOD = (
    Parameter("model", "text", "auto, a family such as spherical, or '0.05 Nug(0) + 0.59 Sph(900)'.", "auto"),
    Parameter("neighbors", "text", "How many of the nearest samples to use: a count, all or auto.", "auto"),
    Parameter("transform", "choice", "For a skewed variable.", choices=("log", "box-cox", "normal-score")),
    Parameter(
        "covariates", "raster", "Rasters for the mean to follow, as paths or name=path.", multiple=True
    ),
    Parameter(
        "covariate_fields",
        "field",
        "The same, as fields that the targets have too.",
        multiple=True,
        advanced=True,
    ),
    Parameter(
        "regressor",
        "choice",
        "Fit the covariates first, and krige the residuals.",
        choices=("linear", "forest"),
        advanced=True,
    ),
    Parameter("mean", "number", "The mean, if it is known (simple kriging).", advanced=True),
    Parameter("trend", "integer", "The degree of a polynomial trend (universal kriging).", advanced=True),
    Parameter("measurement_error", "text", "Its variance, a field of variances, or nugget.", advanced=True),
    Parameter(
        "radius",
        "distance",
        "Use only samples this near (meters for lon/lat).",
        advanced=True,
        label="Search radius",
    ),
    Parameter(
        "min_neighbors", "integer", "The fewest samples within the radius that give a value.", advanced=True
    ),
    Parameter("sectors", "integer", "Share the neighbors among this many directions.", advanced=True),
)


def method_settings(options: SimpleNamespace) -> dict[str, Any]:
    """The keywords that `METHOD` describes, as far as the tool has them."""
    settings = {
        parameter.name: getattr(options, parameter.name)
        for parameter in METHOD
        if parameter.name in vars(options)
    }
    settings["covariates"] = load_covariates(options.covariates, settings.pop("covariate_fields"))
    with suppress(ValueError):
        settings["neighbors"] = int(options.neighbors)
    with suppress(TypeError, ValueError):
        settings["measurement_error"] = float(options.measurement_error)
    return settings


def _krige(options: SimpleNamespace) -> Outcome:
    from gpdgeo.kriging.univariate import fit_and_krige

    samples, settings = load_vector(options), method_settings(options)
    onto = load_targets(options, samples)
    fit, result = fit_and_krige(
        samples, options.column, onto, **settings, interval=options.interval, block=options.block or False
    )
    attrs, model = result.attrs, gpdgeo.variogram.parse_model(result.attrs["model"])
    if isinstance(result, xr.Dataset):
        where = " × ".join(f"{size:,}" for size in result["prediction"].shape) + " cells"
    else:
        where = counted(len(result), "feature")
    summary = (
        f"{attrs['method'].capitalize()} of {attrs['column']}, "
        f"from {counted(attrs['n'], 'sample')} onto {where}\n"
        f"  model      {model.text(5)}\n  neighbors  {attrs['neighbors']}"
        + (f" within {attrs['radius']:g}" if "radius" in attrs else "")
    )

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging import kriging_page

        return kriging_page(fit, as_written(result, written["output"]))

    figures = {**attrs, **model_figures(model)}
    if "comparison" in attrs:
        figures["comparison"] = json.loads(attrs["comparison"])
    return Outcome(summary, figures, {"output": result}, report)


def _cross_validate(options: SimpleNamespace) -> Outcome:
    split = {"folds": options.folds or "loo", "block_size": options.block_size, "seed": options.seed}
    result = load_vector(options).geostat.cross_validate(
        options.column, **method_settings(options), **split, compare=options.compare or ()
    )

    def report(_: Mapping[str, Path]) -> Any:
        from gpdgeo.report.kriging import validation_page

        return validation_page(result)

    figures = {**result.attrs, **result.scores.iloc[0].to_dict(), "scores": result.scores.to_dict("index")}
    return Outcome(repr(result), figures, {"output": result.samples}, report)


TOOLS = (
    Tool(
        name="krige",
        title="Kriging",
        group=_GROUP,
        summary="Predict a variable between its samples, with the variance of the error.",
        description=(
            "Each prediction is a weighted mean of the samples, with weights that follow from a variogram "
            "model, which is fitted unless you give one. A grid gets the bands prediction and variance; "
            "features get them as fields, and a polygon gets its mean. The square root of the variance is "
            "the standard error: it is small near samples and grows away from them."
        ),
        example="gpdgeo krige samples.csv --column zinc --resolution 40 -o zinc.tif --report zinc.html",
        run=_krige,
        parameters=(
            *SAMPLES,
            *TARGETS,
            *METHOD,
            Parameter(
                "interval", "number", "Add lower and upper limits with this probability.", advanced=True
            ),
            Parameter(
                "block",
                "distance",
                "Predict means over squares of this side (meters for lon/lat).",
                advanced=True,
            ),
        ),
        outputs=(
            Output("output", "layer", "The prediction and its variance.", True, "values", label="Prediction"),
            REPORT,
        ),
        figures=("nugget", "sill", "practical_range"),
        reference="Cressie, N. (1993). Statistics for Spatial Data, chapter 3. Wiley.",
    ),
    Tool(
        name="cross_validate",
        title="Cross-validate a kriging",
        group=_GROUP,
        summary="Predict each sample from the others, and score kriging beside simple methods.",
        description=(
            "Lower RMSE, MAE and CRPS are better. If the kriging variances are right, the mean squared "
            "z-score is near 1 and the 95% intervals cover about 95% of the samples. Use blocks where "
            "samples are clustered, since leaving out one at a time then flatters every method."
        ),
        example="gpdgeo cross-validate samples.csv --column zinc --compare spherical exponential",
        run=_cross_validate,
        parameters=(
            *SAMPLES,
            *METHOD,
            Parameter("compare", "text", "Further models or families to score.", multiple=True),
            Parameter("folds", "integer", "Leave out this many groups in turn, not one sample at a time."),
            Parameter("block_size", "distance", "Keep the samples in squares of this side together."),
            SEED,
        ),
        outputs=(
            Output("output", "vector", "Each sample's prediction and z-score.", label="Cross-validation"),
            REPORT,
        ),
        figures=("rmse", "mae", "bias", "mean_z2", "crps", "coverage"),
        reference="Dubrule, O. (1983). Mathematical Geology 15, 687–699.",
    ),
)
