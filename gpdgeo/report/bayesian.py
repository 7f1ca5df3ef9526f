"""The page that goes with Bayesian kriging."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gpdgeo.kriging.bayesian.fitting import Posterior
from gpdgeo.kriging.bayesian.holdout import hold_out_posterior
from gpdgeo.report.kriging import Variant, kriging_page
from gpdgeo.report.kriging_sections import Result
from gpdgeo.report.page import Page

_TARGETS = {
    "measurement": "The uncertainty is that of a new measurement, whose error is the nugget",
    "signal": "The uncertainty is that of the true value, without the nugget, which counts as error",
}
_PARAMETERS = {"nugget": "Nugget", "sill": "Total sill", "practical_range": "Practical range"}
_COLUMNS = {
    "prior_mean": "Prior mean",
    "prior_sd": "Prior SD",
    "mean": "Posterior mean",
    "sd": "Posterior SD",
}


def bayesian_page(posterior: Posterior, result: Result) -> Page:
    """A kriging's page, with what the samples taught about the trend and the model."""
    attrs, fit = result.attrs, posterior.fit
    origin = "was given" if fit.selection is None else "was fitted by marginal likelihood"
    if "averaged_models" in attrs:
        origin += ", and the map averages over others of its form, as far as the samples support them"
    variant = Variant(
        mean=f"with a Gaussian prior. {_TARGETS[attrs['target']]}",
        origin=origin,
        hold_out=lambda: hold_out_posterior(posterior, None),
        add_details=lambda page: _add_posterior(page, attrs),
    )
    shown = result.copy()
    tabled = ("coefficients", "coefficient_covariance", "model_quantiles")
    shown.attrs = {name: value for name, value in attrs.items() if name not in tabled}
    return kriging_page(dataclasses.replace(fit, attrs=posterior.attrs), shown, variant)


def _add_posterior(page: Page, attrs: Mapping[str, Any]) -> None:
    page.section("Prior and posterior")
    caption = "The trend's coefficients. A posterior SD near the prior's means that the samples add little."
    if "trend_origin" in attrs:
        caption += " x and y are measured from ({:.8g}, {:.8g}).".format(*json.loads(attrs["trend_origin"]))
    if "value_transform" in attrs:
        caption += " All figures are on the transformed scale."
    table = pd.DataFrame.from_dict(json.loads(attrs["coefficients"]), orient="index")
    page.table(table.rename(columns=_COLUMNS).rename_axis("Term"), caption)
    if "model_quantiles" in attrs:
        table = pd.DataFrame(json.loads(attrs["model_quantiles"]), ["2.5%", "Median", "97.5%"]).T
        caption = f"The posterior of the model, for which {attrs['averaged_models']} weighted models stand."
        page.table(table.rename(index=_PARAMETERS).rename_axis("Parameter"), caption)
