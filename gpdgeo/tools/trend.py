"""The tools that take a large-scale trend out of features or cells."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from gpdgeo.core.errors import InputError, listed, warn
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.destinations import RASTER_SUFFIXES
from gpdgeo.tools.inputs import READING, REPORT, is_raster_file, load_raster, load_vector

if TYPE_CHECKING:
    from gpdgeo.explore import TrendSurface
    from gpdgeo.report import Page

_INPUT = (
    Parameter("input", "layer", "Points, polygons or a raster.", required=True),
    Parameter("column", "field", "For features: the values."),
)
_BAND = Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True)
_OUTPUT = Output(
    "output",
    "layer",
    "The input's trend and residual, as columns or bands.",
    style="values",
    label="Trend and residuals",
)


def _load(options: SimpleNamespace) -> tuple[Any, tuple[str, ...]]:
    """The features and their column, or the raster."""
    raster = is_raster_file(Path(options.input).expanduser())
    holds = f"{options.input} holds {'a raster' if raster else 'features'}"
    for name in ("column", "resolution", *(p.name for p in READING)) if raster else ("band",):
        if getattr(options, name, None):
            raise InputError(f"{option(name)} does not apply, since {holds}. Leave it out.")
    if options.output is not None and raster != options.output.lower().endswith(RASTER_SUFFIXES):
        raise InputError(f"{holds}, so end the name of --output in {'.tif' if raster else '.gpkg'}.")
    if raster:
        return load_raster(options), ()
    if options.column is None:
        raise InputError(f"{holds}. Name the values with --column.")
    return load_vector(options), (options.column,)


def _split(data: Any, column: tuple[str, ...], evaluate: Callable[[Any], Any], residuals: Any) -> Any:
    """The trend and the residuals, in the shape of the input."""
    from gpdgeo.core.columns import locations, numeric_column

    if not column:
        return evaluate(data).assign(residual=residuals)
    # Polygons were fitted at their centroids, so that is where trend and residual add up to the value.
    centers = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*locations(data).T, crs=data.crs))
    trend = evaluate(centers)
    # GIS formats take Trend and trend for one name.
    taken = [name for name in data if str(name).lower() in ("trend", "residual")]
    if taken:
        warn(f"the result replaces the input's own {listed(map(repr, taken))}. Rename to keep both.")
    values = numeric_column(data, *column)[1]
    result = data.drop(columns=taken).assign(
        trend=trend["trend"].to_numpy(), residual=values - trend["trend"].to_numpy()
    )
    result.attrs = trend.attrs
    return result


def _run_surface(options: SimpleNamespace) -> Outcome:
    data, column = _load(options)
    settings = {name: getattr(options, name) for name in ("max_degree", "min_gain", "alpha")}
    fit = data.geostat.trend_surface(
        *column, degree="auto" if options.degree is None else options.degree, **settings
    )
    figures = {**fit.attrs, "origin": list(fit.origin), "coefficients": fit.coefficients.to_dict()}
    files = {"output": _split(data, column, fit.predict, fit.residuals)}
    return Outcome(str(fit), figures, files, lambda _: _surface_page(fit))


def _surface_page(fit: TrendSurface) -> Page:
    from gpdgeo.core.plotting import offscreen_axes
    from gpdgeo.explore.trend.results import CAUTION
    from gpdgeo.report import Page

    page = Page(f"Trend surface of {fit.subject}", f"Least squares on {fit.n:,} values")
    page.section("Result").paragraph(fit.reading)
    page.figure(fit.plot(ax=offscreen_axes())).figure(fit.plot(ax=offscreen_axes(), residuals=True))
    page.section("Degrees").table(fit.table.reset_index(), CAUTION)
    origin = "x is measured from {:.10g}, and y from {:.10g}.".format(*fit.origin)
    page.section("Coefficients").table(fit.coefficients.to_dict(), origin)
    return page.section("Settings").table(fit.attrs)


def _run_polish(options: SimpleNamespace) -> Outcome:
    from gpdgeo.explore import polish_trend

    data, column = _load(options)
    names = ("trim", "interaction", "tolerance", "max_iterations", *(["resolution"] if column else []))
    found = data.geostat.median_polish(*column, **{name: getattr(options, name) for name in names})
    overall, k = float(found["overall"]), float(found["k"])
    lines = [f"The overall level is {overall:.6g}."]
    for name in ("row", "column"):
        effects = found[name]
        lines.append(
            f"The {effects.size:,} {name} effects run from {effects.min():.4g} to {effects.max():.4g}."
        )
    if not np.isnan(k):
        lines.append(f"The interaction k is {k:.3g}.")
    figures = {**found.attrs, "overall": overall, "k": None if np.isnan(k) else k}
    split = _split(data, column, lambda onto: polish_trend(found, onto), found["residual"])
    files = {"output": split, "effects": _effects(found)}
    return Outcome("\n".join(lines), figures, files, lambda _: _polish_page(found, " ".join(lines)))


def _effects(found: xr.Dataset) -> pd.DataFrame:
    return pd.concat(
        {name: found[name].to_series() for name in ("row", "column")}, names=["kind", "coordinate"]
    ).reset_index(name="effect")


def _polish_page(found: xr.Dataset, reading: str) -> Page:
    from gpdgeo.core.plotting import offscreen_axes
    from gpdgeo.explore import plot_polish
    from gpdgeo.report import Page

    page = Page(f"Median polish of {found.attrs.get('column', 'the raster')}")
    page.section("Result").paragraph(reading)
    caption = "The residuals, with the effects of their rows and columns."
    page.figure(plot_polish(found, ax=offscreen_axes((7.5, 6))), caption, wide=True)
    return page.section("Settings").table(found.attrs)


TOOLS = (
    Tool(
        name="trend_surface",
        title="Trend surface",
        group="Exploration",
        summary="Fit a polynomial in x and y, and take it out of the values.",
        description=(
            "The degree rises while a step explains enough more of the variance and passes an F test. "
            "Autocorrelation makes that test pass too easily. The residuals are ready for a variogram "
            "or a test."
        ),
        example="gpdgeo trend-surface wells.gpkg --column head -o detrended.gpkg --report trend.html",
        run=_run_surface,
        parameters=(
            *_INPUT,
            Parameter("degree", "integer", "The degree, from 0 to 8. Left out, it is chosen stepwise."),
            Parameter("max_degree", "integer", "The highest degree to try.", 3, label="Highest degree"),
            Parameter(
                "min_gain",
                "number",
                "What each degree must add to the adjusted R².",
                0.05,
                advanced=True,
                label="Least gain",
            ),
            Parameter("alpha", "number", "The level of each step's F test.", 0.05, advanced=True),
            _BAND,
            *READING,
        ),
        outputs=(_OUTPUT, REPORT),
        figures=("r_squared", "n"),
        reference="Chorley, R. J. and Haggett, P. (1965). Trend-surface mapping in geographical research. "
        "Transactions of the Institute of British Geographers 37, 47-67.",
    ),
    Tool(
        name="median_polish",
        title="Median polish",
        group="Exploration",
        summary="Split values into an overall level, row and column effects, and residuals.",
        description=(
            "Medians keep outliers out of the trend, so they stand out in the residuals. Features are "
            "averaged on a grid first, and each gets its own residual. A raster may have up to 150 "
            "million cells."
        ),
        example="gpdgeo median-polish cores.gpkg --column ash -o detrended.gpkg --report polish.html",
        run=_run_polish,
        parameters=(
            *_INPUT,
            Parameter(
                "resolution",
                "number",
                "For features: the cell size in CRS units. By default it follows their spacing.",
                only="features",
            ),
            Parameter("trim", "number", "The share cut from each end: 0.5 gives medians, and 0 means.", 0.5),
            Parameter("interaction", "flag", "Take out k × row × column / overall too.", False),
            Parameter(
                "tolerance",
                "number",
                "Stop when the absolute residuals change by less than this share.",
                0.01,
                advanced=True,
                label="Convergence tolerance",
            ),
            Parameter(
                "max_iterations", "integer", "The most sweeps.", 30, advanced=True, label="Most sweeps"
            ),
            _BAND,
            *READING,
        ),
        outputs=(
            _OUTPUT,
            Output("effects", "table", "The effect of each row and column.", label="Effects"),
            REPORT,
        ),
        figures=("overall", "k"),
        reference="Tukey, J. W. (1977). Exploratory Data Analysis. Addison-Wesley.",
    ),
)
