"""The ``bayesian-krige`` tool."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

import gpdgeo
from gpdgeo.core.errors import InputError, counted
from gpdgeo.tools import kriging
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SEED, load_covariates, load_vector
from gpdgeo.tools.targets import as_written, load_targets
from gpdgeo.tools.variogram import model_figures

_KRIGE = next(tool for tool in kriging.TOOLS if tool.name == "krige")
_CLASSICAL = ("regressor", "mean", "measurement_error")
_PLAIN = ("target", "average", "model", "trend", "transform", "interval", "seed")
_LIMITS = ("radius", "min_neighbors", "sectors")


def _prior(beliefs: Sequence[str]) -> dict[str, tuple[float, float]]:
    prior = {}
    for text in beliefs:
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        if name in prior:
            raise InputError(f"--prior names {name!r} twice. Give each term once.")
        try:
            mean, deviation = map(float, numbers.split(":") if name else ())
        except ValueError:
            raise InputError(f"--prior takes term=mean:sd, such as intercept=5:0.5, not {text!r}.") from None
        prior[name] = (mean, deviation)
    return prior


def _bayesian_krige(options: SimpleNamespace) -> Outcome:
    from gpdgeo.kriging.bayesian.prediction import infer_and_krige

    samples = load_vector(options)
    posterior, result = infer_and_krige(
        samples,
        options.column,
        load_targets(options, samples),
        prior=_prior(options.prior or ()),
        neighbors=int(options.neighbors) if options.neighbors.strip().isdecimal() else options.neighbors,
        covariates=load_covariates(options.covariates, options.covariate_fields),
        block=options.block or False,
        **{name: getattr(options, name) for name in (*_PLAIN, *_LIMITS)},
    )
    attrs, model = result.attrs, gpdgeo.variogram.parse_model(result.attrs["model"])
    nested = ("coefficients", "coefficient_covariance", "model_quantiles", "trend_origin")
    figures = attrs | {name: json.loads(attrs[name]) for name in nested if name in attrs}
    averaged = f"\n  averaged   over {attrs['averaged_models']} models" if "averaged_models" in attrs else ""
    table = pd.DataFrame.from_dict(figures["coefficients"], orient="index")
    summary = (
        f"Bayesian kriging of {attrs['column']}, from {counted(attrs['n'], 'sample')}\n"
        f"  model      {model.text(5)}{averaged}\n  neighbors  {attrs['neighbors']}\n"
        f"  target     {attrs['target']}\n{table.to_string(float_format='{:.5g}'.format)}"
    )

    def report(written: Mapping[str, Path]) -> Any:
        from gpdgeo.report.bayesian import bayesian_page

        return bayesian_page(posterior, as_written(result, written["output"]))

    return Outcome(summary, {**figures, **model_figures(model)}, {"output": result}, report)


TOOLS = (
    Tool(
        name="bayesian_krige",
        title="Bayesian kriging",
        group="Kriging",
        summary="Krige with prior knowledge of the mean, and with the variogram's uncertainty.",
        description=(
            "Use it where samples are few. A prior says what is known of the mean or of a covariate's "
            "effect, and the samples update it. Its terms are intercept, x, y, x*x, x*y and so on, the names "
            "of covariates, and soil[clay] for a class; those left out get a wide prior. Averaging over "
            "variogram models adds the doubt about them to the variance. The nugget counts as measurement "
            "error, so the map need not pass through the samples."
        ),
        example=(
            "gpdgeo bayesian-krige samples.csv --column zinc --prior intercept=400:50 --average "
            "--resolution 40 -o zinc.tif"
        ),
        run=_bayesian_krige,
        parameters=(
            *(parameter for parameter in _KRIGE.parameters if parameter.name not in _CLASSICAL),
            Parameter("prior", "text", "What is known of the trend, each as term=mean:sd.", multiple=True),
            Parameter(
                "target",
                "choice",
                "Predict a new measurement, or the signal without its error.",
                "measurement",
                choices=("measurement", "signal"),
                label="What to predict",
            ),
            Parameter("average", "flag", "Average over the posterior of the variogram's parameters.", False),
            SEED,
        ),
        outputs=(
            Output("output", "layer", "The prediction and its variance.", True, "values", label="Prediction"),
            REPORT,
        ),
        figures=("nugget", "sill", "practical_range"),
        reference="Kitanidis, P. K. (1986). Water Resources Research 22, 499–507.",
    ),
)
