"""The tests of spatial autocorrelation."""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING

import pandas as pd

from gpdgeo.core.results import ALTERNATIVES, TestResult
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SEED, load_vector, vector_input

if TYPE_CHECKING:
    from gpdgeo.report import Page

_FIGURES = ("statistic", "expected", "variance", "z", "p_value", "p_permutation", "n")
_SETTINGS = ("standardize", "permutations", "alternative", "assumption", "islands", "seed")

_PARAMETERS = (
    *vector_input("Polygons or points, as a vector file or a table."),
    Parameter("column", "field", "The values to test.", required=True),
    Parameter(
        "weights",
        "choice",
        "Who is a neighbor: polygons that meet (queen), polygons that share a border (rook), or the "
        "nearest rows (knn). Left out, it is queen for polygons and knn for points.",
        choices=("queen", "rook", "knn"),
    ),
    Parameter("k", "integer", "How many neighbors knn finds; 8 if left out."),
    Parameter("order", "integer", "Compare polygons that are this many steps apart.", 1, advanced=True),
    Parameter(
        "tolerance",
        "number",
        "The widest gap between polygons that counts as contact, in CRS units, or meters for lon/lat.",
        0,
        advanced=True,
    ),
    Parameter(
        "islands",
        "choice",
        "Leave out rows with no neighbor, keep them without links, or attach each to its nearest.",
        "drop",
        choices=("drop", "keep", "attach"),
        advanced=True,
    ),
    Parameter("standardize", "flag", "Make each row's weights sum to 1.", True, advanced=True),
    Parameter("permutations", "integer", "How often to shuffle the values; 0 skips that.", 999),
    Parameter(
        "alternative",
        "choice",
        "Look for any autocorrelation, for positive only (greater) or for negative only (less).",
        "two-sided",
        choices=ALTERNATIVES,
    ),
    Parameter(
        "assumption",
        "choice",
        "The null hypothesis of the analytic variance.",
        "randomization",
        choices=("randomization", "normality"),
        advanced=True,
    ),
    SEED,
)
_OUTPUTS = (Output("output", "table", "The figures and settings, as a CSV file of one row."), REPORT)


def _run(method: str, options: SimpleNamespace) -> Outcome:
    from gpdgeo import autocorrelation
    from gpdgeo.weights.rules import Rule, default_kind

    frame = load_vector(options)
    kind = options.weights or ("knn" if options.k is not None else default_kind(frame.geometry))
    rule = Rule(kind, options.order, options.tolerance, options.k)
    settings = {name: getattr(options, name) for name in _SETTINGS}
    result: TestResult = getattr(autocorrelation, method)(frame, options.column, weights=rule, **settings)
    figures = result.to_dict() | settings
    return Outcome(
        str(result), figures, files={"output": pd.DataFrame([figures])}, report=lambda files: _page(result)
    )


def _page(result: TestResult) -> Page:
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
            "values or few rows, trust the permutation p-value over the analytic one."
        ),
        example="gpdgeo moran counties.gpkg --column rate --json",
        run=partial(_run, "moran"),
        parameters=_PARAMETERS,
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
        parameters=_PARAMETERS,
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference=(
            "Geary, R. C. (1954). The contiguity ratio and statistical mapping. "
            "The Incorporated Statistician 5, 115-145."
        ),
    ),
)
