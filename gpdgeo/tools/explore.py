"""The tools for a first look at one variable, and for its outliers."""

from __future__ import annotations

from dataclasses import asdict
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import READING, REPORT, SEED, load_layer, load_raster, load_vector

if TYPE_CHECKING:
    from gpdgeo.report import Page

_INPUT = (
    Parameter("input", "layer", "Points, polygons or a raster.", required=True),
    Parameter("column", "field", "For features: the values to look at."),
    Parameter(
        "weights",
        "choice",
        "The neighbors. By default queen for polygons and cells, and the 8 nearest for points.",
        choices=("queen", "rook", "knn", "delaunay"),
        raster_choices=("queen", "rook"),
    ),
)
_BAND = Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True)


def _load(options: SimpleNamespace) -> Any:
    if options.column is not None:
        if options.band is not None:
            raise InputError("--column is for features, and --band for a raster. Leave one out.")
        return load_vector(options)
    if options.band is None and not isinstance(load_layer(options.input), xr.DataArray | xr.Dataset):
        raise InputError(f"{options.input} holds features. Name the values to look at with --column.")
    for name in ("resolution", *(p.name for p in READING)):
        if getattr(options, name, None):
            raise InputError(f"{option(name)} is for features, which also need --column.")
    return load_raster(options)


def _explore(options: SimpleNamespace) -> Outcome:
    from gpdgeo.report.exploration import exploration_page, explore, raster_explore

    data, settings = _load(options), {"weights": options.weights, "seed": options.seed}
    found = (
        raster_explore(data, **settings)
        if options.column is None
        else explore(data, options.column, **settings)
    )
    figures = {**found.attrs, **found.distribution.summary, "findings": [asdict(f) for f in found.findings]}
    return Outcome(str(found), figures, report=lambda _: exploration_page(found))


def _outliers(options: SimpleNamespace) -> Outcome:
    import pandas as pd

    from gpdgeo import explore
    from gpdgeo.core.errors import warn

    data, raster = _load(options), options.column is None

    def run(name: str, **settings: Any) -> Any:
        if raster:
            return getattr(explore, f"raster_{name}")(data, **settings)
        return getattr(explore, name)(data, options.column, **settings)

    spread, spatial = (
        run("distribution"),
        run("spatial_outliers", weights=options.weights, alpha=options.alpha),
    )
    lines = run(
        "rows_and_columns", polish=options.polish, **({} if raster else {"resolution": options.resolution})
    )
    lags = None
    if options.report:
        try:
            lags = run("lag_scatter")
        except InputError as error:
            warn(f"The lag scatter plot was left out: {error}")

    def page(_: object) -> Page:
        from gpdgeo.core.plotting import offscreen_axes
        from gpdgeo.report import Page
        from gpdgeo.report.exploration import add_outliers

        made = Page(f"Outliers of {spread.name}", f"From {spatial.n:,} values").section("Distribution")
        for kind in ("box", "rankit", "transformed")[: 2 if spread.box_cox.power == 1 else 3]:
            made.figure(spread.plot(kind, ax=offscreen_axes((4.4, 3.5))))
        return add_outliers(made, spatial, lags, lines).section("Settings").table(spatial.attrs)

    scores = spatial.scores
    if not raster:
        added = scores.drop(columns="value")
        if clash := [name for name in added if name in data]:
            warn(f"these columns of the input are replaced in the output: {', '.join(clash)}.")
        scores = data.assign(**{name: added[name].to_numpy() for name in added})
    table = pd.concat({"row": lines.rows, "column": lines.columns}, names=["line", "number"]).reset_index()
    figures = {**spread.summary, "power": spread.box_cox.power, "spatial_outliers": len(spatial.outliers)}
    return Outcome(f"{spread}\n{spatial}\n{lines}", figures, {"output": scores, "lines": table}, page)


TOOLS = (
    Tool(
        name="explore",
        title="Explore a variable",
        group="Exploration",
        summary="Look for skew, outliers, autocorrelation, trend and anisotropy, and say what was found.",
        description=(
            "Runs the one-variable tools and states their findings in sentences. A finding is made only if "
            "it is large enough to matter, and if a stationary, isotropic normal field would seldom show "
            "it. The report holds the plots behind each."
        ),
        example="gpdgeo explore samples.gpkg --column zinc --report zinc.html",
        run=_explore,
        parameters=(*_INPUT, SEED, _BAND, *READING),
        outputs=(REPORT,),
        figures=("n", "skewness"),
        reference="Cressie, N. (1993). Statistics for Spatial Data, section 2.2. Wiley.",
    ),
    Tool(
        name="outliers",
        title="Outliers",
        group="Exploration",
        summary="Find values that stand out from the rest, from their neighbors, or in a row or column.",
        description=(
            "Gives box and rankit plots with a Box-Cox suggestion, spatial outliers from the regression of "
            "the neighbors' mean on the value, and Cressie's D for each row and column. Transform a skewed "
            "variable first, or its high values will pass for outliers."
        ),
        example="gpdgeo outliers samples.gpkg --column ash -o scores.gpkg --report outliers.html",
        run=_outliers,
        parameters=(
            *_INPUT,
            Parameter(
                "alpha",
                "number",
                "The chance of flagging anything in clean data.",
                0.05,
            ),
            Parameter(
                "resolution",
                "number",
                "For features: the size of the cells that make rows and columns, in CRS units.",
                only="features",
                advanced=True,
            ),
            Parameter(
                "polish",
                "flag",
                "Summarize rows and columns after a median polish.",
                False,
                label="Median polish before Cressie's D",
            ),
            _BAND,
            *READING,
        ),
        outputs=(
            Output("output", "layer", "Each value's lag, residual, score and flag.", label="Outlier scores"),
            Output(
                "lines", "table", "The box and Cressie's D of each row and column.", label="Rows and columns"
            ),
            REPORT,
        ),
        figures=("n", "power", "spatial_outliers"),
        reference="Haining, R. (1990). Spatial Data Analysis in the Social and Environmental Sciences.",
    ),
)
