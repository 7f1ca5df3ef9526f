"""The tools for point patterns."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import gpdgeo
from gpdgeo.core.errors import InputError
from gpdgeo.core.results import ALTERNATIVES
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import REPORT, SEED, load_vector, vector_input
from gpdgeo.tools.sources import load_features

if TYPE_CHECKING:
    from gpdgeo.report import Page

_GROUP = "Point patterns"
_WINDOW = (
    Parameter("window", "vector", "The polygons of the study area.", polygons=True, label="Study area"),
    Parameter("extent", "extent", "Instead of polygons: the bounds of a rectangular study area."),
)
_POINTS = (
    *vector_input("The points. With no study area, their convex hull is taken, slightly enlarged."),
    *_WINDOW,
    Parameter(
        "duplicates",
        "choice",
        "What to do with points at the same place as another.",
        "keep",
        choices=("keep", "drop"),
        advanced=True,
    ),
)
_SIMULATIONS = Parameter(
    "simulations", "integer", "How many random patterns to compare with; 0 for none. Chosen if left out."
)


def _window(options: SimpleNamespace) -> Any:
    if options.window is not None and options.extent is not None:
        raise InputError("--window and --extent both give the study area. Give one.")
    return options.extent if options.window is None else load_features(options.window)


def _given(options: SimpleNamespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) not in (None, [], ())}


def _page(title: str, reading: str, draw: Callable[..., Any], figures: Mapping[str, Any]) -> Page:
    from gpdgeo.core.plotting import offscreen_axes
    from gpdgeo.report import Page

    page = Page(title, f"Of {figures['n']:,} points").section("Result").paragraph(reading)
    page.figure(draw(ax=offscreen_axes((7.5, 4.6))), wide=True)
    return page.section("Figures and settings").table({k: v for k, v in figures.items() if k != "reading"})


def _intensity(options: SimpleNamespace) -> Outcome:
    from gpdgeo.core.plotting import map_values

    if options.onto is not None and options.resolution is not None:
        raise InputError("--onto and --resolution both give the grid. Give one.")
    onto = options.resolution if options.onto is None else gpdgeo.open_raster(options.onto)
    settings = _given(options, "bandwidth", "correction", "duplicates")
    found: Any = gpdgeo.patterns.intensity(load_vector(options), onto, window=_window(options), **settings)
    attrs = found.attrs
    summary = f"Intensity of {attrs['n']:,} points, in {attrs['units']}; bandwidth {attrs['bandwidth']:.4g}."

    def draw(ax: Any) -> Any:
        # In the label, a power of ten is not hidden by the map as it is above the color bar.
        power = math.floor(math.log10(attrs["n"] / attrs["window_area"]))
        if abs(power) < 4:
            return map_values(found, ax, title="Intensity", label=attrs["units"])
        label = f"{attrs['units']} (× 1e{power})"
        return map_values(found / 10.0**power, ax, title="Intensity", label=label)

    return Outcome(summary, attrs, {"output": found}, lambda _: _page("Intensity", summary, draw, attrs))


def _test(options: SimpleNamespace) -> Outcome:
    settings = _given(options, "alternative", "simulations", "quadrats", "duplicates", "seed")
    if options.method != "quadrat" and "quadrats" in settings:
        raise InputError("--quadrats is for the quadrat test. Leave it out, or change --method.")
    test = gpdgeo.patterns.quadrat_test if options.method == "quadrat" else gpdgeo.patterns.clark_evans
    found = test(load_vector(options), window=_window(options), **settings)
    figures = found.to_dict()
    return Outcome(str(found), figures, {}, lambda _: _page(found.name, found.reading, found.plot, figures))


def _ripley(options: SimpleNamespace) -> Outcome:
    settings = _given(options, "column", "between", "null", "cutoff", "bins", "correction", "simulations")
    settings |= _given(options, "function", "level", "duplicates", "seed")
    found = gpdgeo.patterns.ripley(load_vector(options), window=_window(options), **settings)
    figures = {"n": found.n, "p_value": found.p_value, "reading": found.reading, **found.attrs}
    files = {"output": found.table}
    return Outcome(
        str(found), figures, files, lambda _: _page(found.name, found.reading, found.plot, figures)
    )


def _simulate(options: SimpleNamespace) -> Outcome:
    if (window := _window(options)) is None:
        raise InputError("say where to simulate, with --window or --extent.")
    settings = _given(options, "process", "radius", "cluster_size", "crs", "seed")
    points = gpdgeo.patterns.simulate_points(window, options.n, **settings)
    summary = f"Simulated {len(points):,} points with seed {points.attrs['seed']}."
    return Outcome(summary, {**points.attrs, "points": len(points)}, {"output": points})


TOOLS = (
    Tool(
        name="intensity",
        title="Kernel intensity",
        group=_GROUP,
        summary="Map the number of points per unit area.",
        description=(
            "Smooths the points with a Gaussian kernel, and makes up for the part of it that falls outside "
            "the study area. Values are points per square unit of the CRS, or per square meter for lon/lat."
        ),
        example="gpdgeo intensity trees.gpkg --window plot.gpkg -o intensity.tif",
        run=_intensity,
        parameters=(
            *_POINTS,
            Parameter("resolution", "number", "The cell size in CRS units. By default, 256 cells a side."),
            Parameter(
                "onto",
                "raster",
                "Instead of a cell size: a raster to match.",
                label="Or a raster to match",
                advanced=True,
            ),
            Parameter(
                "bandwidth", "distance", "The kernel's standard deviation. Cross-validated if left out."
            ),
            Parameter(
                "correction",
                "choice",
                "The edge correction. With diggle, the map sums to the points.",
                "diggle",
                choices=("diggle", "uniform", "none"),
                advanced=True,
            ),
        ),
        outputs=(Output("output", "raster", "The intensity.", True, "values", label="Intensity"), REPORT),
        figures=("bandwidth", "n"),
        reference="Diggle, P. J. (1985). A kernel method for smoothing point process data. Appl. Stat. 34.",
    ),
    Tool(
        name="pattern_test",
        title="Test for a random pattern",
        group=_GROUP,
        summary="Test whether points are clustered, regular or random.",
        description=(
            "The Clark–Evans ratio compares the mean distance to the nearest neighbor with chance: below 1 "
            "is clustered, and above 1 regular. The quadrat test compares the counts in a grid."
        ),
        example="gpdgeo pattern-test trees.gpkg --window plot.gpkg --method quadrat",
        run=_test,
        parameters=(
            *_POINTS,
            Parameter("method", "choice", "The test.", "clark-evans", choices=("clark-evans", "quadrat")),
            Parameter("quadrats", "integer", "For the quadrat test: their number along each side."),
            Parameter(
                "alternative",
                "choice",
                "What to look for: either, clustering (greater) or regularity (less).",
                "two-sided",
                choices=ALTERNATIVES,
                advanced=True,
            ),
            _SIMULATIONS,
            SEED,
        ),
        outputs=(REPORT,),
        figures=("statistic", "z", "p_value", "p_permutation", "n"),
        reference="Clark, P. J. and Evans, F. C. (1954). Distance to nearest neighbor. Ecology 35, 445-453.",
    ),
    Tool(
        name="ripley",
        title="Ripley's K, L, G and F",
        group=_GROUP,
        summary="Show at which distances points are clustered or regular.",
        description=(
            "Draws a summary function inside the global envelope of random patterns. K, L or G above the "
            "envelope means clustering, and below it regularity; F goes the other way. With --column, "
            "K and L measure from one type of point to another."
        ),
        example="gpdgeo ripley trees.gpkg --window plot.gpkg --report ripley.html",
        run=_ripley,
        parameters=(
            *_POINTS,
            Parameter("function", "choice", "The summary function.", "L", choices=("L", "K", "G", "F")),
            Parameter("column", "field", "For cross-K: the points' types.", label="Types"),
            Parameter("between", "text", "For cross-K: the two types, if there are more.", multiple=True),
            Parameter(
                "null",
                "choice",
                "Scatter the points anew, or shuffle their types (the default with types).",
                choices=("poisson", "labels"),
                advanced=True,
                label="Null hypothesis",
            ),
            Parameter("cutoff", "distance", "The largest distance (meters for lon/lat)."),
            Parameter("bins", "integer", "The number of equal steps of distance.", 100, advanced=True),
            Parameter(
                "correction",
                "choice",
                "By default isotropic for K and L, and kaplan-meier for G and F.",
                choices=("isotropic", "kaplan-meier", "border", "none"),
                advanced=True,
            ),
            _SIMULATIONS,
            Parameter(
                "level", "number", "The share of random patterns in the envelope.", 0.95, advanced=True
            ),
            SEED,
        ),
        outputs=(Output("output", "table", "The function and its envelope.", label="Function"), REPORT),
        figures=("p_value", "n"),
        reference="Ripley, B. D. (1977). Modelling spatial patterns. JRSS B 39, 172-212.",
    ),
    Tool(
        name="simulate_points",
        title="Simulate a point pattern",
        group=_GROUP,
        summary="Make random, clustered or regular points in polygons.",
        description=(
            "Poisson and binomial patterns are random, and the latter has an exact number of points. Thomas "
            "and Matérn patterns are clustered. In a hard-core pattern, no two points are within the radius."
        ),
        example="gpdgeo simulate-points --window plot.gpkg --n 500 --process thomas --radius 8 -o trees.gpkg",
        run=_simulate,
        parameters=(
            *_WINDOW,
            Parameter("n", "integer", "The expected number of points.", required=True, label="Points"),
            Parameter(
                "process",
                "choice",
                "The kind of pattern.",
                "poisson",
                choices=("poisson", "binomial", "thomas", "matern", "hard-core"),
            ),
            Parameter(
                "radius",
                "number",
                "A cluster's spread, or the least distance between points (meters for lon/lat).",
            ),
            Parameter("cluster_size", "number", "The mean number of points in a cluster; 10 if left out."),
            Parameter("crs", "crs", "The CRS of the points and the extent. By default the polygons'."),
            replace(SEED, default=None, help="Seed of the random numbers. If left out, one is drawn."),
        ),
        outputs=(Output("output", "vector", "The points.", required=True, label="Simulated points"),),
        figures=("points",),
        reference="Matérn, B. (1960). Spatial Variation. Meddelanden från Statens Skogsforskningsinstitut.",
    ),
)
