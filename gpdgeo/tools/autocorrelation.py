"""The global tests of spatial autocorrelation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from gpdgeo.core.errors import InputError
from gpdgeo.core.results import ALTERNATIVES, TestResult
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import (
    READING,
    REPORT,
    SEED,
    is_raster_file,
    load_raster,
    load_vector,
    raster_input,
    vector_input,
)
from gpdgeo.tools.stencil import STENCIL, load_stencil
from gpdgeo.tools.weights import WEIGHTS, load_weights

if TYPE_CHECKING:
    from gpdgeo.report import Page

_FIGURES = ("statistic", "expected", "variance", "z", "p_value", "p_permutation", "n")
_OUTPUTS = (
    Output("output", "table", "The figures and settings, as a CSV file of one row.", label="Test result"),
    REPORT,
)

_COLUMN = Parameter("column", "field", "The values to test.", required=True)
_FEATURES = (*vector_input("Polygons or points, as a vector file or a table."), _COLUMN, *WEIGHTS)
_CELLS = (*raster_input("")[1:], *(p for p in STENCIL if p.name != "radius"))
_SHARED = ("weights", "radius")
_MODELS = (
    Parameter(
        "trend",
        "integer",
        "Test the residuals from a polynomial of this degree in x and y.",
        advanced=True,
        only="features",
    ),
    Parameter(
        "covariates",
        "field",
        "Test the residuals from a regression on these columns.",
        multiple=True,
        only="features",
        label="Test residuals from these fields",
    ),
    Parameter(
        "population",
        "field",
        "The population at risk, to test rates. The column then holds cases.",
        only="features",
    ),
)
_ASSUMPTION = Parameter(
    "assumption",
    "choice",
    "The null hypothesis of the analytic variance.",
    "randomization",
    choices=("randomization", "normality"),
    advanced=True,
)
_DISSIMILARITY = Parameter(
    "dissimilarity",
    "choice",
    "The difference of two values to sum.",
    "absolute",
    choices=("absolute", "squared"),
)
_KEYWORDS = (
    "standardize", "permutations", "alternative", "assumption", "islands", "seed", "dissimilarity",
    "trend", "covariates", "population",
)  # fmt: skip


def _features_or_cells(column: str) -> tuple[Parameter, ...]:
    return (
        Parameter(
            "input", "layer", "Polygons or points, as a vector file or a table; or a raster.", required=True
        ),
        *READING,
        Parameter("column", "field", column),
        *WEIGHTS,
        *_CELLS,
    )


def _settings(*, standardize: bool, rasters: bool) -> tuple[Parameter, ...]:
    permutations = Parameter("permutations", "integer", "How often to shuffle the values; 0 skips that.", 999)
    if rasters:
        text = f"{permutations.help} Left out, it is 999, or 0 for a large raster."
        permutations = replace(permutations, help=text, default=None)
    return (
        Parameter(
            "islands",
            "choice",
            "Leave out rows with no neighbor, keep them without links, or attach each to its nearest.",
            "drop",
            choices=("drop", "keep", "attach"),
            advanced=True,
            raster_choices=("drop", "keep"),
        ),
        Parameter("standardize", "flag", "Make each row's weights sum to 1.", standardize, advanced=True),
        permutations,
        Parameter(
            "alternative",
            "choice",
            "Look for any autocorrelation, for positive only (greater) or for negative only (less).",
            "two-sided",
            choices=ALTERNATIVES,
        ),
        SEED,
    )


def _run(method: str, options: SimpleNamespace) -> Outcome:
    from gpdgeo import autocorrelation

    settings = {name: getattr(options, name) for name in _KEYWORDS if _is_given(getattr(options, name, None))}
    result: TestResult
    if hasattr(options, "band") and is_raster_file(Path(options.input).expanduser()):
        _refuse(options, (*READING, _COLUMN, *WEIGHTS, *_MODELS), "is for features, but {} is a raster")
        result = getattr(autocorrelation, f"raster_{method}")(
            load_raster(options), **load_stencil(options), **settings
        )
    else:
        frame = load_vector(options)
        _refuse(options, _CELLS, "is for a raster, but {} holds features")
        if options.column is None:
            raise InputError(f"{options.input} holds features, so --column must say which values to test.")
        result = getattr(autocorrelation, method)(
            frame, options.column, weights=load_weights(options, frame), **settings
        )
    figures: dict[str, Any] = result.to_dict() | {"standardize": options.standardize}
    if "covariates" in settings:
        figures["covariates"] = list(options.covariates)
    table = pd.DataFrame([figures])
    if isinstance(result, autocorrelation.JoinCountResult):
        table = result.table.reset_index()
        figures["joins"] = table.to_dict("records")
    return Outcome(str(result), figures, files={"output": table}, report=lambda files: _page(result))


def _is_given(value: object) -> bool:
    return value not in (None, (), [])


def _refuse(options: SimpleNamespace, parameters: tuple[Parameter, ...], reason: str) -> None:
    """An option for the other kind of input would otherwise be ignored in silence."""
    for parameter in parameters:
        value = getattr(options, parameter.name, None)
        if parameter.name not in _SHARED and _is_given(value) and value != parameter.default:
            raise InputError(f"{option(parameter.name)} {reason.format(options.input)}. Leave it out.")


def _page(result: TestResult) -> Page:
    from gpdgeo.autocorrelation import JoinCountResult, MoranResult
    from gpdgeo.core.plotting import offscreen_axes
    from gpdgeo.report import Page

    figures = {
        result.name: result.statistic,
        "Expected by chance": result.expected,
        "Standard score": result.z,
        "p, analytic": result.p_value,
        "p, by permutation": result.p_permutation,
    }
    page = Page(f"{result.name} of {result.subject}", f"Spatial autocorrelation among {result.n:,} units")
    page.section("Result").paragraph(result.reading).key_figures(figures)
    if isinstance(result, MoranResult):
        caption = "Each value against those of its neighbors. The slope of the line is Moran's I."
        page.section("Scatter plot").figure(result.plot(ax=offscreen_axes((5.6, 4.6))), caption)
    else:
        caption = "The observed statistic, beside the values it would take with no spatial pattern."
        page.section("Against chance").figure(result.plot(ax=offscreen_axes((6.4, 3.8))), caption)
    if isinstance(result, JoinCountResult):
        caption = "z is positive where there are more joins than expected. P-values are not adjusted."
        page.section("Joins by class").table(result.table.drop(columns=["first", "second"]), caption)
    return page.section("Settings").table(result.attrs)


TOOLS = (
    Tool(
        name="moran",
        title="Moran's I",
        group="Autocorrelation",
        summary="Test whether similar values lie next to each other.",
        description=(
            "Moran's I is a correlation between each value and those of its neighbors. It is near 0 for "
            "values scattered at random, positive where neighbors are alike, and negative where they "
            "contrast. A small p-value says that chance is unlikely to give such a pattern. For skewed "
            "values or few rows, trust the permutation p-value over the analytic one. For features it "
            "also tests the residuals of a regression, or rates adjusted for the size of their populations."
        ),
        example="gpdgeo moran counties.gpkg --column rate --json",
        run=partial(_run, "moran"),
        parameters=(
            *_features_or_cells("For features: the values to test."),
            *_MODELS,
            *_settings(standardize=True, rasters=True),
            _ASSUMPTION,
        ),
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference="Moran, P. A. P. (1950). Notes on continuous stochastic phenomena. Biometrika 37, 17-23.",
    ),
    Tool(
        name="geary",
        title="Geary's C",
        group="Autocorrelation",
        summary="Test whether neighbors differ less than other pairs do.",
        description=(
            "Geary's C compares the squared differences between neighbors with those between all pairs. "
            "It is near 1 for values scattered at random, below 1 where neighbors are alike, and above 1 "
            "where they contrast. It responds more to local differences than Moran's I does. As for "
            "Moran's I, a positive z means positive autocorrelation."
        ),
        example="gpdgeo geary counties.gpkg --column rate --weights rook",
        run=partial(_run, "geary"),
        parameters=(
            *_features_or_cells("For features: the values to test."),
            *_settings(standardize=True, rasters=True),
            _ASSUMPTION,
        ),
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference=(
            "Geary, R. C. (1954). The contiguity ratio and statistical mapping. "
            "The Incorporated Statistician 5, 115-145."
        ),
    ),
    Tool(
        name="getis_ord",
        title="Getis-Ord G",
        group="Autocorrelation",
        summary="Test whether high values lie together.",
        description=(
            "G is the share of all products of two values that comes from neighbors. Above its expected "
            "value, high values cluster. Below it, low values cluster or high ones lie apart. The values "
            "must be amounts with a natural zero. Clusters of both kinds on one map can cancel out."
        ),
        example="gpdgeo getis-ord counties.gpkg --column rate",
        run=partial(_run, "getis_ord"),
        parameters=(*_FEATURES, *_settings(standardize=False, rasters=False)),
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference=(
            "Getis, A. and Ord, J. K. (1992). The analysis of spatial association by use of distance "
            "statistics. Geographical Analysis 24, 189-206."
        ),
    ),
    Tool(
        name="join_counts",
        title="Join counts",
        group="Autocorrelation",
        summary="Test whether neighbors share a class more often than by chance.",
        description=(
            "A join is a pair of neighbors. The main test counts the joins whose ends have the same class. "
            "A table then tests each class with itself and each pair of classes, which shows which "
            "classes form patches, which border on each other and which avoid each other."
        ),
        example="gpdgeo join-counts parcels.gpkg --column land_use -o joins.csv",
        run=partial(_run, "join_counts"),
        parameters=(
            *_features_or_cells("For features: the classes to test."),
            *_settings(standardize=False, rasters=True),
        ),
        outputs=(
            Output(
                "output", "table", "A CSV file with a row for each pair of classes.", label="Joins by class"
            ),
            REPORT,
        ),
        figures=_FIGURES,
        reference="Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.",
    ),
    Tool(
        name="gamma",
        title="Hubert's gamma",
        group="Autocorrelation",
        summary="Test whether neighbors differ little, by a chosen dissimilarity.",
        description=(
            "Gamma sums the dissimilarity of neighbors. It lies below its expected value where neighbors "
            "are alike, and z is then positive. Absolute differences give outliers less sway than they "
            "have over Moran's I or Geary's C; squared differences give the same test as Geary's C."
        ),
        example="gpdgeo gamma counties.gpkg --column rate --dissimilarity absolute",
        run=partial(_run, "gamma"),
        parameters=(*_FEATURES, _DISSIMILARITY, *_settings(standardize=False, rasters=False)),
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference=(
            "Hubert, L. J., Golledge, R. G. and Costanzo, C. M. (1981). Generalized procedures for "
            "evaluating spatial autocorrelation. Geographical Analysis 13, 224-233."
        ),
    ),
)
