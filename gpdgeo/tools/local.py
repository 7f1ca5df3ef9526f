"""The local statistics, for features and for rasters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpdgeo.core.errors import InputError
from gpdgeo.core.results import ALTERNATIVES
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.destinations import RASTER_SUFFIXES
from gpdgeo.tools.inputs import READING, REPORT, SEED, is_raster_file, load_raster, load_vector, raster_input
from gpdgeo.tools.stencil import STENCIL, load_stencil
from gpdgeo.tools.weights import WEIGHTS, load_weights

if TYPE_CHECKING:
    from gpdgeo.core.arrays import Block
    from gpdgeo.core.notes import Note
    from gpdgeo.core.tiling import Tile

_SETTINGS = ("population", "standardize", "permutations", "alternative", "adjust", "alpha", "islands", "seed")
_FIGURES = ("high_high", "low_low", "high_low", "low_high", "not_significant", "isolated", "undefined", "n")

_COLUMN = Parameter("column", "field", "The values to test. A raster needs none.")
_POPULATION = Parameter(
    "population",
    "field",
    "The population at risk, to test rates. The values are then counts of cases, and the noisy rates "
    "of small populations count for less.",
    only="features",
)
_RADIUS = "Rows or cells within this distance are neighbors, in CRS units, or meters for lon/lat."
_FOR_FEATURES = (_COLUMN, _POPULATION, *READING, *(p for p in WEIGHTS if p.name not in ("weights", "radius")))
_FOR_RASTERS = (*raster_input("")[1:], *(p for p in STENCIL if p.name != "radius"))
_INPUT = Parameter(
    "input", "layer", "Polygons, points, a table with coordinates, or a raster.", required=True
)
_PARAMETERS = (
    *(replace(p, help=_RADIUS) if p.name == "radius" else p for p in WEIGHTS),
    *_FOR_RASTERS,
    Parameter(
        "permutations",
        "integer",
        "How often each unit gets random neighbors; extreme units get more, and 0 gives analytic "
        "p-values. Left out, it is 999, but 0 for a raster of more than 500,000 cells.",
    ),
    Parameter(
        "adjust",
        "choice",
        "Control the false discovery rate over all units, or test each alone.",
        "fdr",
        choices=("fdr", "none"),
    ),
    Parameter("alpha", "number", "The largest adjusted p-value that counts as significant.", 0.05),
    Parameter(
        "alternative",
        "choice",
        "Look both ways, for a positive z only (greater), or for a negative z only (less).",
        "two-sided",
        choices=ALTERNATIVES,
        advanced=True,
    ),
    Parameter(
        "islands",
        "choice",
        "Leave out units with no neighbor, keep their values, or attach each feature to its nearest.",
        "drop",
        choices=("drop", "keep", "attach"),
        advanced=True,
        raster_choices=("drop", "keep"),
    ),
    Parameter("standardize", "flag", "Make each unit's weights sum to 1.", True, advanced=True),
    SEED,
    *READING,
)
_OUTPUTS = (
    Output(
        "output",
        "layer",
        "The features with statistic, z, p_value, p_adjusted and cluster, or a raster's cluster map.",
        True,
        "clusters",
        label="Clusters",
    ),
    Output(
        "statistics",
        "raster",
        "For a raster: the bands statistic, z, p_value and p_adjusted.",
        style="values",
        only="raster",
        label="Local statistics",
    ),
    REPORT,
)


def _run(method: str, options: SimpleNamespace) -> Outcome:
    raster = is_raster_file(Path(options.input).expanduser())
    settings = {name: value for name in _SETTINGS if (value := getattr(options, name, None)) is not None}
    return (_on_cells if raster else _on_features)(method, options, settings)


def _describe(
    attrs: dict[str, Any], counts: dict[str, int], settings: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    from gpdgeo.report.clusters import heading, reading

    lines = [
        f"{heading(attrs)} (n = {attrs['n']:,}, {attrs['weights']} weights, {attrs['inference']} p-values)",
        *(f"  {label:<16}{count:>11,}" for label, count in counts.items() if count),
        reading(counts, attrs),
    ]
    figures = {label.replace("-", "_").replace(" ", "_"): count for label, count in counts.items()}
    return "\n".join(lines), figures | attrs | settings


def _page(result: Any, counts: dict[str, int]) -> Any:
    from gpdgeo.report.clusters import clusters_page

    return clusters_page(result, counts)


def _on_features(method: str, options: SimpleNamespace, settings: dict[str, Any]) -> Outcome:
    from gpdgeo.autocorrelation.local.clusters import LABELS
    from gpdgeo.autocorrelation.local.features import NUMBERS, set_aside

    frame = load_vector(options)
    _check_options(options, raster=False)
    result = getattr(frame.geostat, method)(options.column, weights=load_weights(options, frame), **settings)
    # GIS formats take Z and z for one name.
    added = (*NUMBERS, "cluster")
    result = set_aside(result, [name for name in frame if name not in added and str(name).lower() in added])
    counts = {label: int((result["cluster"] == label).sum()) for label in LABELS}
    return Outcome(
        *_describe(result.attrs, counts, settings), {"output": result}, lambda _: _page(result, counts)
    )


def _on_cells(method: str, options: SimpleNamespace, settings: dict[str, Any]) -> Outcome:
    from gpdgeo.autocorrelation.local.clusters import LABELS
    from gpdgeo.core.notes import Notes, Overview

    array = load_raster(options)
    _check_options(options, raster=True)
    result = getattr(array.geostat, method)(**load_stencil(options), **settings)
    counts, overview = dict.fromkeys(LABELS, 0), Overview(result[["cluster", "z"]])

    def add(tile: Tile, note: Note) -> None:
        for label, count in zip(LABELS, note["counts"].tolist(), strict=True):
            counts[label] += count

    codes = overview.notes.arrays[0]
    return Outcome(
        files={"output": result["cluster"], "statistics": result.drop_vars("cluster")},
        report=lambda _: _page(overview.dataset(), counts),
        describe=lambda: _describe(result.attrs, counts, settings),
        notes=(overview.notes, Notes([codes], partial(_count_classes, len(LABELS)), add)),
    )


def _count_classes(classes: int, tile: Tile, blocks: Sequence[Block]) -> Note:
    return {"counts": np.bincount(blocks[0].ravel(), minlength=classes)}


def _check_options(options: SimpleNamespace, *, raster: bool) -> None:
    holds = f"{options.input} holds {'a raster' if raster else 'features'}"
    unused = {p.name: p.default for p in (_FOR_FEATURES if raster else _FOR_RASTERS)}
    for name, default in (unused if raster else unused | {"statistics": None}).items():
        if getattr(options, name, None) not in (None, [], (), default):
            raise InputError(f"{option(name)} does not apply, since {holds}. Leave it out.")
    if raster != (Path(options.output).suffix.lower() in RASTER_SUFFIXES):
        raise InputError(f"{holds}, so end the name of --output in {'.tif' if raster else '.gpkg'}.")
    if not raster and options.column is None:
        raise InputError(f"{holds}. Name the values to test with --column.")


def _tool(
    name: str,
    title: str,
    summary: str,
    description: str,
    example: str,
    reference: str,
    *,
    rates: bool = False,
) -> Tool:
    adjustment = (
        " By default the p-values are adjusted, so that about 5% at most of the units that are marked "
        "are marked by chance."
    )
    return Tool(
        name=name,
        title=title,
        group="Autocorrelation",
        summary=summary,
        description=description + adjustment,
        example=example,
        run=partial(_run, name),
        parameters=(_INPUT, _COLUMN, *([_POPULATION] if rates else []), *_PARAMETERS),
        outputs=_OUTPUTS,
        figures=_FIGURES,
        reference=reference,
    )


TOOLS = (
    _tool(
        "local_moran",
        "Local Moran's I",
        "Map clusters of high or low values or rates, and units unlike their neighbors.",
        "Each unit's value is set against those of its neighbors. High-high and low-low mark the cores "
        "of clusters. High-low is a high value among low ones, and low-high the reverse. For disease "
        "or crime rates, give the counts of cases and the population at risk.",
        "gpdgeo local-moran counties.gpkg --column rate -o clusters.gpkg --report clusters.html",
        "Anselin, L. (1995). Local indicators of spatial association: LISA. "
        "Geographical Analysis 27, 93-115.",
        rates=True,
    ),
    _tool(
        "local_geary",
        "Local Geary's C",
        "Map where neighbors differ unusually little or much.",
        "The statistic is the mean squared difference between a unit and its neighbors. Where it is "
        "unusually small, the unit is high-high or low-low; where it is large, high-low or low-high.",
        "gpdgeo local-geary counties.gpkg --column rate -o clusters.gpkg",
        "Anselin, L. (2019). A local indicator of multivariate spatial association: extending Geary's c. "
        "Geographical Analysis 51, 133-150.",
    ),
    _tool(
        "local_getis_ord",
        "Hot spots (Getis-Ord Gi*)",
        "Map hot and cold spots.",
        "Gi* is the share of the total that lies in and around a unit. Hot spots have a positive z and "
        "are labeled high-high; cold spots have a negative z and are labeled low-low.",
        "gpdgeo local-getis-ord heat.tif --radius 90 -o spots.tif --statistics scores.tif",
        "Ord, J. K. and Getis, A. (1995). Local spatial autocorrelation statistics: distributional issues "
        "and an application. Geographical Analysis 27, 286-306.",
    ),
)
