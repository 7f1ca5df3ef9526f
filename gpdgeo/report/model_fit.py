"""The page that goes with a variogram model fitted by likelihood."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import pandas as pd

from gpdgeo.core.columns import numeric_column
from gpdgeo.core.errors import counted
from gpdgeo.report.kriging_sections import add_comparison, add_model, bins_for
from gpdgeo.report.page import Page
from gpdgeo.variogram.likelihood_fit import ModelFit


def model_fit_page(fit: ModelFit, frame: gpd.GeoDataFrame, **mean: Any) -> Page:
    """The model over the variogram, its rivals and the trend. `mean` holds the trend and covariates."""
    name, values = numeric_column(frame, fit.attrs["column"])
    subtitle = f"{fit.attrs['method']} fit to {counted(fit.attrs['n'], 'sample')}"
    page = Page(f"Variogram model of {name}", subtitle).section("Model")
    page.paragraph("The model was fitted to the samples, not to the dots, so it need not pass through them.")
    add_model(page, fit.model, bins_for(frame, pd.Series(values, frame.index, name=name), fit.model, **mean))
    add_comparison(page, fit.comparison, fit.attrs["outliers"])
    terms = pd.DataFrame({"Coefficient": fit.coefficients, "Standard error": fit.standard_errors})
    caption = "By generalized least squares."
    if mean.get("trend"):
        caption += " x and y count from the middle of the samples' bounds."
    page.section("Mean").table(terms.rename_axis("Term"), caption)
    return page.section("Settings").table({**fit.attrs, "log_likelihood": fit.log_likelihood})
