"""The tools that measure association between two variables, at one time or across time lags."""

from __future__ import annotations

from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
import xarray as xr

from gpdgeo.core.columns import select_column
from gpdgeo.core.errors import InputError
from gpdgeo.core.results import ALTERNATIVES
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import READING, REPORT, SEED, load_layer, load_raster, load_vector

if TYPE_CHECKING:
    from gpdgeo.association import Association, ByLag, ByZone
    from gpdgeo.report import Page

_FUNCTIONS = {
    "pearson": "correlation",
    "spearman": "correlation",
    "tjostheim": "tjostheim",
    "hubert": "bivariate_gamma",
}


def _settings(options: SimpleNamespace) -> dict[str, Any]:
    """The keywords that were given, each of which must apply to the method."""
    correlates = _FUNCTIONS[options.method] == "correlation"
    unused = ("permutations", "ties") if correlates else ("correction", "bins")
    for name in (*unused, *(["ties"] if options.method == "hubert" else [])):
        if getattr(options, name, None) is not None:
            raise InputError(f"{option(name)} has no meaning for --method {options.method}. Leave it out.")
    names = ("correction", "bins", "permutations", "ties", "trend", "azimuth", "strips", "alternative")
    given = {name: value for name in names if (value := getattr(options, name, None)) is not None}
    if options.bins is not None and options.bins.strip().isdecimal():
        given["bins"] = int(options.bins)
    given |= {"method": options.method} if correlates else {"seed": options.seed}
    return given | {"zones": _zones(options)}


def _zones(options: SimpleNamespace) -> Any:
    if options.zones is None:
        if options.zone_column is not None and options.column is None:
            raise InputError("--zone-column is for features. Give a raster its zones with --zones.")
        return options.zone_column
    zones = load_layer(options.zones)
    if options.zone_column is not None:
        raise InputError("--zones and --zone-column each divide the data. Give one.")
    if options.zone_label is None:
        return zones
    if not isinstance(zones, gpd.GeoDataFrame):
        raise InputError("--zone-label names a column of polygons, but --zones is a raster. Leave it out.")
    return zones.geometry.set_axis(select_column(zones, options.zone_label))


def _named(layer: Any, path: Any) -> Any:
    """A raster whose band has no name goes by that of its file."""
    if isinstance(layer, xr.DataArray) and not layer.name and isinstance(path, str | Path):
        return layer.rename(Path(path).stem)
    return layer


def _raster(options: SimpleNamespace) -> Any:
    """The whole input, which must be a raster since no column is named."""
    if isinstance(layer := load_layer(options.input), gpd.GeoDataFrame):
        raise InputError(f"{options.input} holds features. Name the first variable with --column.")
    return layer


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo import association

    settings, name = _settings(options), _FUNCTIONS[options.method]
    if options.column is not None:
        if options.band is not None:
            raise InputError("--column is for features, and --band for a raster. Leave one out.")
        found = getattr(association, name)(load_vector(options), options.column, options.other, **settings)
    else:
        _raster(options)
        rasters = (
            _named(load_raster(options), options.input),
            _named(load_layer(options.other), options.other),
        )
        found = getattr(association, f"raster_{name}")(*rasters, **settings)
    if isinstance(found, association.ByZone):
        table = found.table
        figures = {**found.attrs, "n": int(table["n"].sum()), "zones": _records(table.reset_index())}
    else:
        figures = found.to_dict()
        table = pd.DataFrame([figures])
    return Outcome(str(found), figures, {"output": table}, lambda _: _page(found))


def _run_lagged(options: SimpleNamespace) -> Outcome:
    from gpdgeo.association import lagged_correlation, raster_lagged_correlation

    settings = _settings(options) | {name: getattr(options, name) for name in ("method", "lags", "rolling")}
    if (options.column is None) != (options.time is None):
        raise InputError("features need both --column and --time, and a stack of rasters neither.")
    if options.column is None:
        stacks = _named(_raster(options), options.input), _named(load_layer(options.other), options.other)
        found = raster_lagged_correlation(stacks[0], stacks[1], **settings)
    else:
        frame = load_vector(options)
        found = lagged_correlation(frame, options.column, options.other, time=options.time, **settings)
    figures = {**found.attrs, "best": _records(found.best)}
    return Outcome(
        str(found), figures, {"output": found.best, "all_lags": found.table}, lambda _: _page(found)
    )


def _records(table: pd.DataFrame) -> list[Any]:
    table = table.astype(dict.fromkeys(table.select_dtypes(["datetime", "datetimetz"]), str))
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _page(found: Association | ByZone | ByLag) -> Page:
    from gpdgeo.association import ByLag, ByZone
    from gpdgeo.core import plotting
    from gpdgeo.report import Page

    page = Page(f"Association of {found.subject}", found.name).section("Result")
    if isinstance(found, ByLag):
        page.table(
            pd.DataFrame(_records(found.best)),
            "The best lag. p_adjusted allows for the search among the lags.",
        )
    elif isinstance(found, ByZone):
        page.table(found.table)
    else:
        figures = found.to_dict()
        labels = {"statistic": found.name, "n": "Places", "effective_n": "Effective n", "p_value": "p"}
        page.key_figures({label: figures[key] for key, label in labels.items() if key in figures})
        page.paragraph(found.reading)
    if "correction" not in found.attrs:
        page.paragraph("These p-values assume that neither variable is autocorrelated.")
    page.figure(found.plot(ax=plotting.offscreen_axes((7.5, 4.2))), wide=True)
    return page.section("Settings").table(found.attrs)


_VARIABLES = (
    Parameter("column", "field", "For features: the first variable."),
    Parameter("other", "variable", "The second variable: a column, or a raster file.", required=True),
    Parameter("method", "choice", "The measure of association.", "pearson", choices=tuple(_FUNCTIONS)),
)
_OPTIONS = (
    Parameter("trend", "integer", "Use the residuals from polynomials of this degree."),
    Parameter("zones", "layer", "Polygons or a class raster. Each zone is tested apart."),
    Parameter(
        "zone_label",
        "text",
        "The column of --zones that names them. By default, the row from 0.",
        label="Field that names the zones",
        advanced=True,
    ),
    Parameter(
        "zone_column",
        "field",
        "For features: their own column of zones.",
        label="Or a field of zones",
    ),
    Parameter(
        "azimuth",
        "number",
        "Test strips that run in this direction, in degrees clockwise from north.",
        label="Direction of strips in degrees",
        advanced=True,
    ),
    Parameter("strips", "integer", "With --azimuth: the number of strips.", 5, advanced=True),
    Parameter(
        "correction",
        "choice",
        "For Pearson and Spearman: the effective sample size; Dutilleul's if left out.",
        choices=("dutilleul", "clifford", "none"),
        advanced=True,
    ),
    Parameter(
        "bins",
        "text",
        "For that correction: a number of equal classes of distance, or auto for ones that widen.",
        advanced=True,
    ),
    Parameter("permutations", "integer", "For Tjostheim and Hubert: how often to shuffle.", advanced=True),
    Parameter(
        "alternative",
        "choice",
        "What to look for: any association, positive (greater) or negative (less).",
        "two-sided",
        choices=ALTERNATIVES,
        advanced=True,
    ),
    SEED,
)
_REFERENCE = (
    "Dutilleul, P. (1993). Modifying the t test for assessing the correlation between two spatial "
    "processes. Biometrics 49, 305-314."
)

TOOLS = (
    Tool(
        name="correlation",
        title="Correlation of two maps",
        group="Association",
        summary="Test whether two variables are related, allowing for their autocorrelation.",
        description=(
            "Two smooth maps often correlate by chance. Pearson's and Spearman's correlations are "
            "therefore tested with an effective sample size, which is smaller the smoother the maps are. "
            "Tjostheim's A and Hubert's gamma ask whether like values lie near each other; their tests "
            "assume no autocorrelation."
        ),
        example="gpdgeo correlation samples.csv --column zinc --other elev --method spearman",
        run=_run,
        parameters=(
            Parameter("input", "layer", "Points, polygons or a raster.", required=True),
            *_VARIABLES,
            *_OPTIONS,
            Parameter(
                "ties",
                "choice",
                "For Tjostheim: rank equal values in row order (first), or average over their orders.",
                choices=("first", "average"),
                advanced=True,
            ),
            Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True),
            *READING,
        ),
        outputs=(Output("output", "table", "The test, or one for each zone.", label="Correlation"), REPORT),
        figures=("statistic", "p_value", "n"),
        reference=_REFERENCE,
    ),
    Tool(
        name="lagged_correlation",
        title="Correlation across time lags",
        group="Association",
        summary="Find the time lag at which one variable best follows another, by date and zone.",
        description=(
            "Compares each date of the first variable with earlier dates of the second, or with their "
            "trailing mean. It takes two stacks of rasters, or features with a row for each place and time."
        ),
        example="gpdgeo lagged-correlation algae.tif --other temperature.tif --lags 8 -o best.csv",
        run=_run_lagged,
        parameters=(
            Parameter("input", "layer", "A stack of rasters, or features through time.", required=True),
            *_VARIABLES,
            Parameter("time", "field", "For features: the date or number of the step."),
            Parameter(
                "lags", "integer", "The longest lag, in steps of the second variable.", 6, label="Longest lag"
            ),
            Parameter(
                "rolling",
                "integer",
                "Use the mean of the second variable over this many steps, ending at the lag.",
                1,
                label="Steps in the trailing mean",
            ),
            *_OPTIONS,
            *READING,
        ),
        outputs=(
            Output("output", "table", "The best lag for each date and zone.", label="Best lags"),
            Output("all_lags", "table", "The test at every lag.", label="All lags"),
            REPORT,
        ),
        reference=_REFERENCE,
    ),
)
