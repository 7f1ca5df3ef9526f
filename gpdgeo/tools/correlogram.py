"""The tool that shows how far autocorrelation reaches, among features or cells."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.core.results import ALTERNATIVES
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import READING, REPORT, SEED, load_layer, load_raster, load_vector
from gpdgeo.tools.weights import WEIGHTS, load_weights

if TYPE_CHECKING:
    from gpdgeo.autocorrelation import Correlogram
    from gpdgeo.report import Page

_SETTINGS = (
    "statistic",
    "order",
    "cutoff",
    "standardize",
    "permutations",
    "level",
    "alternative",
    "assumption",
    "islands",
    "seed",
)
# Orders follow from who is a neighbor, so the options that only weigh links would change nothing.
_NEIGHBORS = tuple(p for p in WEIGHTS if p.name in ("k", "tolerance", "weights_file", "id_column"))


def _run(options: SimpleNamespace) -> Outcome:
    found = _measure(options)
    lags = found.table.astype(object).where(found.table.notna(), None).to_dict("records")
    figures = {**found.attrs, "n": found.n, "reading": found.reading, "lags": lags}
    return Outcome(str(found), figures, {"output": found.table}, lambda _: _page(found))


def _measure(options: SimpleNamespace) -> Correlogram:
    from gpdgeo.autocorrelation import correlogram, raster_correlogram

    if options.edges and (options.bins is not None or options.cutoff is not None):
        raise InputError("--edges lists the bands, so --bins and --cutoff have no meaning. Leave them out.")
    settings: dict[str, Any] = {name: getattr(options, name) for name in _SETTINGS}
    settings["bins"] = options.edges or options.bins
    given = [p for p in (*_NEIGHBORS, *READING) if getattr(options, p.name)]
    if options.band is not None and options.column is not None:
        raise InputError("--column is for features, and --band for a raster. Leave one out.")
    if options.column is not None:
        frame, weights = load_vector(options), None
        if options.weights or any(p in _NEIGHBORS for p in given):
            weights = load_weights(SimpleNamespace(**vars(options) | {"order": None}), frame)
        return correlogram(frame, options.column, weights=weights, **settings)
    if given:
        raise InputError(f"{option(given[0].name)} is for features, which also need --column.")
    if options.band is None and not isinstance(load_layer(options.input), xr.DataArray | xr.Dataset):
        raise InputError(f"{options.input} holds features. Name the values to test with --column.")
    return raster_correlogram(load_raster(options), weights=options.weights, **settings)


def _page(found: Correlogram) -> Page:
    from gpdgeo.core import plotting
    from gpdgeo.report import Page

    page = Page(f"Correlogram of {found.subject}", f"{found.name} by lag, among {found.n:,} units")
    caption = "Filled points lie outside the range that chance would give at their own lag."
    page.section("Result").paragraph(found.reading)
    page.figure(found.plot(ax=plotting.offscreen_axes((7.5, 4.2))), caption, wide=True)
    shown = found.table.drop(columns=["expected", "variance", *(["lag"] if "end" in found.table else [])])
    headings = {
        "p_value": "p, analytic",
        "p_permutation": "p, permuted",
        "envelope_low": "low",
        "envelope_high": "high",
    }
    page.section("Lags").table(shown.rename(columns=headings), "The envelope runs from low to high.")
    return page.section("Settings").table(found.attrs)


TOOLS = (
    Tool(
        name="correlogram",
        title="Correlogram",
        group="Autocorrelation",
        summary="Show how far autocorrelation reaches, by contiguity order or by distance.",
        description=(
            "Gives Moran's I or Geary's C for neighbors, for neighbors of neighbors and so on, or for "
            "bands of distance. Where the curve enters the envelope, values are no more alike than chance "
            "would make them. Polygons and cells go by order, and points by distance, unless options say "
            "otherwise."
        ),
        example="gpdgeo correlogram counties.gpkg --column rate --order 8 --report correlogram.html",
        run=_run,
        parameters=(
            Parameter("input", "layer", "Polygons, points or a raster.", required=True),
            Parameter("column", "field", "For features: the values to test."),
            Parameter("statistic", "choice", "Moran's I or Geary's C.", "moran", choices=("moran", "geary")),
            Parameter(
                "order",
                "integer",
                "For lags by contiguity: the last order; 6 if left out.",
                label="Last order of contiguity",
            ),
            Parameter(
                "weights",
                "choice",
                "For lags by contiguity: the first-order neighbors. Cells take queen or rook.",
                choices=("queen", "rook", "knn", "delaunay"),
                raster_choices=("queen", "rook"),
            ),
            Parameter(
                "cutoff", "distance", "For lags by distance: where the last ends (meters for lon/lat)."
            ),
            Parameter("bins", "integer", "For lags by distance: the number of equal bands; 10 if left out."),
            Parameter(
                "edges", "distance", "The edges of unequal bands of distance.", multiple=True, advanced=True
            ),
            Parameter(
                "permutations",
                "integer",
                "How often to shuffle the values; 0 gives an analytic envelope. "
                "Left out, it is 999 for up to 5,000 rows or cells, and 0 for more.",
            ),
            Parameter(
                "level", "number", "The share of chance results within the envelope.", 0.95, advanced=True
            ),
            Parameter("standardize", "flag", "Make each row's weights sum to 1.", True, advanced=True),
            Parameter(
                "alternative",
                "choice",
                "What the p-values look for: any autocorrelation, positive (greater) or negative (less).",
                "two-sided",
                choices=ALTERNATIVES,
                advanced=True,
            ),
            Parameter(
                "assumption",
                "choice",
                "The null hypothesis of the analytic variance.",
                "randomization",
                choices=("randomization", "normality"),
                advanced=True,
            ),
            Parameter(
                "islands",
                "choice",
                "For lags by contiguity: leave out units with no neighbor, keep them, or attach each "
                "feature to its nearest.",
                "drop",
                choices=("drop", "keep", "attach"),
                advanced=True,
                raster_choices=("drop", "keep"),
            ),
            SEED,
            *_NEIGHBORS,
            Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True),
            *READING,
        ),
        outputs=(
            Output(
                "output",
                "table",
                "The statistic, its test and its envelope at each lag.",
                label="Correlogram",
            ),
            REPORT,
        ),
        figures=("n",),
        reference="Cliff, A. D. and Ord, J. K. (1981). Spatial Processes: Models and Applications. Pion.",
    ),
)
