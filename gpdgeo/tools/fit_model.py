"""The ``fit-model`` tool."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SAVE_MODEL, load_vector, vector_input


def _run(options: SimpleNamespace) -> Outcome:
    samples = load_vector(options)
    fit = samples.geostat.fit_model(
        options.column,
        options.model,
        method=options.method,
        trend=options.trend,
        covariates=options.covariates or None,
        fixed=_held(options.fixed) if options.fixed else None,
    )
    comparison = fit.comparison.reset_index()
    figures = {
        **fit.attrs,
        "nugget": fit.model.nugget,
        "sill": fit.model.sill,
        "practical_range": fit.model.practical_range,
        "log_likelihood": fit.log_likelihood,
        "coefficients": fit.coefficients.to_dict(),
        "standard_errors": fit.standard_errors.to_dict(),
        "comparison": comparison.to_dict("records"),
    }

    def report(_: object) -> Any:
        from gpdgeo.report.model_fit import model_fit_page

        return model_fit_page(fit, samples, trend=options.trend, covariates=options.covariates or None)

    return Outcome(repr(fit), figures, {"output": comparison, "save_model": fit.model.save}, report)


def _held(words: list[str]) -> dict[str, float] | list[str]:
    if not any("=" in word for word in words):
        return list(words)
    held = {}
    for word in words:
        name, _, value = word.partition("=")
        try:
            held[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--fixed takes a name and a number, such as nugget=0, not {word!r}.") from None
    return held


TOOLS = (
    Tool(
        name="fit_model",
        title="Fit a variogram model",
        group="Kriging",
        summary="Fit a variogram model by likelihood, and compare families, anisotropy and nesting.",
        description=(
            "Fits the samples themselves, so there are no bins to choose and clustered samples do no harm. "
            "The comparison lists each form that was tried. A lower BIC is better, and a difference below 2 "
            "means little. The fitted model can be passed to krige."
        ),
        example="gpdgeo fit-model samples.csv --column zinc --covariates dist -o comparison.csv",
        run=_run,
        parameters=(
            *vector_input("The samples: points, or a table with coordinates."),
            Parameter("column", "field", "The variable.", required=True),
            Parameter(
                "model",
                "text",
                "What to fit: auto, a family such as matern, or a model's text or .json file.",
                "auto",
            ),
            Parameter(
                "method",
                "choice",
                "Restricted or plain maximum likelihood.",
                "reml",
                choices=("reml", "ml"),
                label="Likelihood",
            ),
            Parameter("trend", "integer", "The degree of a polynomial trend."),
            Parameter(
                "covariates",
                "field",
                "Columns for the mean to follow.",
                multiple=True,
                label="Covariate fields",
            ),
            Parameter(
                "fixed",
                "text",
                "Parameters to hold, such as nugget=0 kappa=1.5.",
                multiple=True,
                advanced=True,
            ),
        ),
        outputs=(
            Output(
                "output",
                "table",
                "The forms that were compared, with their likelihood and BIC.",
                label="Compared models",
            ),
            SAVE_MODEL,
            REPORT,
        ),
        figures=("nugget", "sill", "practical_range", "log_likelihood"),
        reference="Mardia and Marshall (1984); Vecchia (1988)",
    ),
)
