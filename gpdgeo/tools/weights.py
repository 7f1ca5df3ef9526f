"""Spatial weights: the options that every tool with neighbors shares, and the tools that show them."""

from __future__ import annotations

from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import geopandas as gpd

import gpdgeo
from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import REPORT, load_vector, vector_input

if TYPE_CHECKING:
    from libpysal.graph import Graph

    from gpdgeo.report import Page
    from gpdgeo.weights import WeightsSummary
    from gpdgeo.weights.rules import Rule

_KIND = Parameter(
    "weights",
    "choice",
    "Who is a neighbor: polygons that meet (queen), share a border (rook, shared_border) or only a corner "
    "(bishop), or rows that are near (the others). Left out, it is queen for polygons and knn for points.",
    choices=(
        "queen", "rook", "bishop", "shared_border",
        "knn", "distance_band", "delaunay", "inverse_distance", "exponential", "kernel",
    ), raster_choices=("queen", "rook", "bishop"),
)  # fmt: skip
_SETTINGS = (
    Parameter(
        "k",
        "integer",
        "How many nearest neighbors to take; 8 if left out, for knn and kernel.",
        only="features",
    ),
    Parameter(
        "radius",
        "distance",
        "The longest link, in CRS units, or meters for lon/lat. Left out, it leaves no row alone.",
    ),
    Parameter(
        "order", "integer", "Link polygons that are this many steps apart.", 1, advanced=True, only="features"
    ),
    Parameter("cumulative", "flag", "Include the lower orders too.", False, advanced=True, only="features"),
    Parameter(
        "tolerance",
        "distance",
        "The widest gap between polygons that counts as contact, in CRS units, or meters for lon/lat.",
        0,
        advanced=True,
        only="features",
    ),
    Parameter(
        "gamma",
        "number",
        "The exponent of inverse_distance, exponential and shared_border weights; 1 if left out.",
        advanced=True,
        only="features",
    ),
    Parameter(
        "bandwidth",
        "distance",
        "The distance that scales exponential and kernel weights.",
        advanced=True,
        only="features",
    ),
    Parameter(
        "kernel",
        "choice",
        "The shape of kernel weights; triangular if left out.",
        choices=("triangular", "epanechnikov", "bisquare", "tricube", "gaussian", "uniform"),
        advanced=True,
        only="features",
    ),
)
WEIGHTS = (
    _KIND,
    *_SETTINGS,
    Parameter(
        "weights_file", "file", "A GAL or GWT file to take the weights from.", advanced=True, only="features"
    ),
    Parameter(
        "id_column",
        "field",
        "The column with the ids of a GAL or GWT file.",
        advanced=True,
        only="features",
    ),
    Parameter(
        "binary",
        "flag",
        "Give every link of the weights file a weight of 1.",
        False,
        advanced=True,
        only="features",
    ),
)
"""Every kind of weights with its settings, or a file. `load_weights` reads them."""


def load_weights(options: SimpleNamespace, frame: gpd.GeoDataFrame) -> Rule | Graph:
    """What ``weights=`` takes, from the options in `WEIGHTS`."""
    from gpdgeo.weights.rules import Rule, default_kind

    values = {p: getattr(options, p.name, None) for p in (_KIND, *_SETTINGS)}
    given = {p.name: value for p, value in values.items() if value not in (None, p.default)}
    binary = bool(getattr(options, "binary", False))
    if path := getattr(options, "weights_file", None):
        if given:
            raise InputError(
                f"{option(next(iter(given)))} has no meaning with --weights-file. Drop one of them."
            )
        return gpdgeo.read_weights(path, frame, id_column=getattr(options, "id_column", None), binary=binary)
    if binary:
        raise InputError("--binary applies only to a --weights-file. Drop it.")
    implied = {"kernel": "kernel", "bandwidth": "kernel", "k": "knn", "radius": "distance_band"}
    kind = given.pop("weights", None) or next((implied[name] for name in implied if name in given), None)
    return Rule(kind or default_kind(frame.geometry), **given)


def _built(options: SimpleNamespace, frame: gpd.GeoDataFrame) -> Graph:
    from gpdgeo.weights.build import build
    from gpdgeo.weights.rules import Rule

    weights = load_weights(options, frame)
    if isinstance(weights, Rule):
        return build(frame.geometry, weights, options.islands)
    if options.islands != "keep":
        raise InputError(f"--islands {options.islands} has no meaning with --weights-file. Drop one of them.")
    return weights


def _run_weights(options: SimpleNamespace) -> Outcome:
    from gpdgeo.core.columns import select_column
    from gpdgeo.io.weights_text import is_gal

    if options.output:
        is_gal(Path(options.output))
    frame = load_vector(options)
    graph = _built(options, frame)
    if options.islands == "drop":
        frame = frame.loc[graph.unique_ids]
    summary = frame.geostat.describe_weights(graph)
    # Without a table the file keeps the row numbers of the input, whatever was dropped.
    table = frame if options.id_column else None
    files: dict[str, Any] = {
        "output": lambda path: gpdgeo.write_weights(graph, path, table, id_column=options.id_column)
    }
    if options.links:
        files["links"] = links = summary.links()
        for end in ("focal", "neighbor"):
            rows = links[end].to_numpy()
            links[end] = (
                select_column(frame, options.id_column)[rows].to_numpy() if options.id_column else rows + 1
            )
    return Outcome(str(summary), summary.to_dict(), files=files, report=lambda files: _page(summary))


def _page(summary: WeightsSummary) -> Page:
    from matplotlib.ticker import MaxNLocator

    from gpdgeo.core import plotting
    from gpdgeo.report import Page

    figures = {
        "Rows": summary.n,
        "Links": summary.n_links,
        "Mean neighbors": summary.n_links / summary.n,
        "Islands": len(summary.islands),
        "Components": summary.n_components,
    }
    counts, bars = summary.neighbors.value_counts(), plotting.offscreen_axes((4.2, 3.2))
    bars.bar(counts.index, counts, color=plotting.PRIMARY)
    bars.xaxis.set_major_locator(MaxNLocator(integer=True))
    page = Page("Spatial weights", f"{summary.description.capitalize()} weights")
    page.section("Result").key_figures(figures).code(str(summary))
    page.figure(
        summary.plot(ax=plotting.offscreen_axes((7.5, 5))), "Each line joins two neighbors.", wide=True
    )
    page.figure(plotting.style(bars, title="Neighbor counts", x="neighbors", y="rows"))
    if summary.near_misses is not None and len(summary.near_misses):
        caption = "Polygons that a tolerance would join, by index (at most 100 pairs)."
        page.section("Near misses").table(summary.near_misses.head(100), caption)
    return page


def _run_lag(options: SimpleNamespace) -> Outcome:
    frame = load_vector(options)
    weights = load_weights(options, frame) if options.islands == "keep" else _built(options, frame)
    lag = frame.geostat.spatial_lag(options.column, weights=weights, standardize=options.standardize)
    if lag.name in frame.columns:
        raise InputError(f"the table already has a column {lag.name!r}. Rename or remove it.")
    result = frame.assign(**{lag.name: lag})
    result.attrs = lag.attrs
    figures = {"n": int(lag.count()), "column": lag.name, "weights": lag.attrs["weights"]}
    summary = f"{lag.name}: the lag of {figures['n']:,} of {len(lag):,} rows, by {figures['weights']} weights"
    return Outcome(summary, figures, files={"output": result})


_INPUT = vector_input("Polygons or points, as a vector file or a table.")

TOOLS = (
    Tool(
        name="weights",
        title="Spatial weights",
        group="Autocorrelation",
        summary="Find each row's neighbors, check them, and save them as GAL or GWT.",
        description=(
            "Every test of autocorrelation rests on who counts as a neighbor. Look for islands, which have "
            "none, for components that are cut off from the rest, and for near misses, where a sliver of a "
            "gap keeps two polygons apart. GeoDa, spdep and libpysal read the file. Its ids, and those of "
            "the links, are the values of the id column, or else the row numbers from 1."
        ),
        example="gpdgeo weights counties.gpkg --weights rook -o rook.gal --links links.gpkg",
        run=_run_weights,
        parameters=(
            *_INPUT,
            *WEIGHTS,
            Parameter(
                "islands",
                "choice",
                "Keep rows with no neighbor, drop them, or attach each to its nearest.",
                "keep",
                choices=("keep", "drop", "attach"),
            ),
        ),
        outputs=(
            Output(
                "output",
                "file",
                "A .gal file of the neighbors, or a .gwt file with their weights too.",
                label="Weights file",
                suffixes=(".gal", ".gwt"),
            ),
            Output("links", "vector", "A line for each link, with its weight and distance."),
            REPORT,
        ),
        figures=("n", "n_links", "min_neighbors", "mean_neighbors", "max_neighbors", "islands", "components"),
        reference="Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.",
    ),
    Tool(
        name="spatial_lag",
        title="Spatial lag",
        group="Autocorrelation",
        summary="Average the values of each row's neighbors.",
        description=(
            "The lag is the weighted mean of a row's neighbors, without the row itself. A value far from "
            "its lag is a spatial outlier. Rows without a value or a neighbor get none."
        ),
        example="gpdgeo spatial-lag counties.gpkg --column rate -o lagged.gpkg",
        run=_run_lag,
        parameters=(
            *_INPUT,
            Parameter("column", "field", "The values to average.", required=True),
            *WEIGHTS,
            Parameter(
                "islands",
                "choice",
                "Keep rows with no neighbor, or attach each to its nearest.",
                "keep",
                choices=("keep", "attach"),
                advanced=True,
            ),
            Parameter("standardize", "flag", "Give the weighted mean, not the weighted sum.", True),
        ),
        outputs=(
            Output(
                "output",
                "vector",
                "The input, with the lag as a new column.",
                required=True,
                label="Spatial lag",
            ),
        ),
        figures=("n",),
        reference="Anselin, L. (1988). Spatial Econometrics: Methods and Models. Kluwer.",
    ),
)
