"""The tools that summarize an ensemble."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr

import gpdgeo
from gpdgeo.core.columns import select_column
from gpdgeo.core.errors import InputError, counted, listed
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import READING, chunks_of, is_raster_file, load_vector, warn_if_empty
from gpdgeo.tools.sources import load_features

_GROUP = "Simulation"
_TILE_BYTES = 2**27
_INPUT = Parameter(
    "input",
    "layer",
    "A raster with a band for each realization, or features with the fields realization_0 and so on.",
    required=True,
    label="Realizations",
)
_QUANTILES = Parameter(
    "quantiles", "number", "Levels of quantiles. By default 0.05, 0.5 and 0.95.", multiple=True
)
KIND = Parameter(
    "kind",
    "choice",
    "What the cells hold. auto takes a raster with a legend, or of integers, for classes.",
    "auto",
    choices=("auto", "values", "classes"),
    advanced=True,
    label="Cells hold",
)


def load_ensemble(path: str, options: SimpleNamespace) -> xr.DataArray:
    """Open realizations lazily, in chunks so small that one of every realization fits in memory."""
    array, band = gpdgeo.open_raster(path), None
    if array.ndim == 2 and array.name == "classes":
        # The whole result of fill_classes opens as its likeliest classes.
        with suppress(InputError):
            array, band = gpdgeo.open_raster(path, band="realizations"), "realizations"
    cell = math.prod(array.shape[:-2]) * array.dtype.itemsize
    side = 2 ** max(6, min(10, int(math.log2(_TILE_BYTES / cell) / 2)))
    return warn_if_empty(gpdgeo.open_raster(path, band=band, chunks=chunks_of(options, side)), path)


def _load(options: SimpleNamespace) -> Any:
    on_cells = is_raster_file(Path(options.input).expanduser())
    return load_ensemble(options.input, options) if on_cells else load_vector(options)


def _heading(result: Any) -> str:
    if isinstance(result, xr.Dataset):
        where = "{:,} × {:,} cells".format(*next(iter(result.values())).shape)
    else:
        where = counted(len(result), "feature")
    return f"{result.attrs['realizations']:,} realizations of {where}"


def _run_values(options: SimpleNamespace) -> Outcome:
    ensemble = _load(options)
    on_cells = isinstance(ensemble, xr.DataArray)
    quantiles = options.quantiles or (0.05, 0.5, 0.95)
    try:
        result = ensemble.geostat.summarize(quantiles=quantiles, thresholds=options.thresholds or ())
    except InputError as error:
        if "hold classes" not in str(error):
            raise
        raise InputError("the realizations hold classes. Run summarize-classes instead.") from error
    made = [name for name in result if on_cells or name not in ensemble]
    return Outcome(f"{_heading(result)}: {listed(made)}", result.attrs, {"output": result})


def _run_classes(options: SimpleNamespace) -> Outcome:
    result = _load(options).geostat.summarize(classes=options.classes or None, kind="classes")
    files = {"output": result}
    if isinstance(result, xr.Dataset):
        # A palette needs a file of one band.
        files = {
            "output": result["classes"],
            "uncertainty": result[["confidence", "entropy"]],
            "probability": result["probability"],
        }
    return Outcome(f"{_heading(result)}: the likeliest class and its frequency", result.attrs, files)


def _zone_names(zones: gpd.GeoDataFrame, label: str | None) -> pd.Index:
    """That column, or else the first of text that tells the zones apart, or else the rows' numbers."""
    if label is not None:
        return pd.Index(select_column(zones, label))
    texts = (zones[name] for name in zones if pd.api.types.infer_dtype(zones[name]) == "string")
    return pd.Index(next((names for names in texts if names.nunique() == len(zones)), zones.index))


def _run_zones(options: SimpleNamespace) -> Outcome:
    zones = load_features(options.zones)
    names = _zone_names(zones, options.zone_label)
    result = load_ensemble(options.input, options).geostat.summarize_zones(
        zones,
        threshold=options.threshold,
        classes=options.classes or None,
        quantiles=options.quantiles or None,
        kind=options.kind,
    )
    attrs = result.attrs
    unit = f" ({attrs['unit']})" if "unit" in attrs else ""
    heading = f"The {attrs['measure']}{unit} by zone, over {attrs['realizations']:,} realizations"
    shown = ["mean", *(name for name in result if str(name).startswith("quantile_")), "coverage"]
    table = result[shown].set_axis(names).to_string(max_rows=12, float_format="{:,.6g}".format)
    return Outcome(f"{heading}\n{table}", attrs, {"output": result})


TOOLS = (
    Tool(
        name="summarize",
        title="Summarize realizations",
        group=_GROUP,
        summary="Map the mean, spread, quantiles and exceedance probabilities of simulated values.",
        description=(
            "The result has a band or field for the mean, the standard deviation, each quantile, and the "
            "share of realizations above each threshold. A place that any realization lacks is missing."
        ),
        example="gpdgeo summarize zinc_realizations.tif --thresholds 500 -o zinc_summary.tif",
        run=_run_values,
        parameters=(
            _INPUT,
            *READING,
            Parameter("thresholds", "number", "Values whose chance of being exceeded to map.", multiple=True),
            _QUANTILES,
        ),
        outputs=(Output("output", "layer", "The summaries.", True, "summary", label="Summary"),),
    ),
    Tool(
        name="summarize_classes",
        title="Summarize class realizations",
        group=_GROUP,
        summary="Map the likeliest class, the entropy and each class's frequency in simulated class maps.",
        description=(
            "The likeliest class is the most frequent one, and a tie goes to the lowest code. The confidence "
            "is its frequency. The entropy is in bits: 0 where all realizations agree, and 1 where two "
            "classes are equally frequent. Features get all of these as fields."
        ),
        example="gpdgeo summarize-classes rock_realizations.tif -o rock.tif --uncertainty rock_entropy.tif",
        run=_run_classes,
        parameters=(
            _INPUT,
            *READING,
            Parameter(
                "classes",
                "text",
                "The classes whose frequencies to give, by code or name. By default all.",
                multiple=True,
                advanced=True,
            ),
        ),
        outputs=(
            Output("output", "layer", "The likeliest class.", True, "classes", label="Likeliest class"),
            Output(
                "uncertainty",
                "raster",
                "The confidence and the entropy.",
                style="confidence",
                only="raster",
                label="Confidence",
            ),
            Output("probability", "raster", "Each class's frequency.", style="confidence", only="raster"),
        ),
    ),
    Tool(
        name="summarize_zones",
        title="Summarize realizations by zone",
        group=_GROUP,
        summary="Find the distribution of each polygon's mean, or of its area above a limit or in a class.",
        description=(
            "Each polygon gets its measure in every realization, and the mean, standard deviation and "
            "quantiles of those. Cells count by the exact area that they share with it. Areas are in the "
            "raster's unit squared, and true square meters for lon/lat. The coverage is the share of the "
            "polygon that has data: the rest is not measured."
        ),
        example="gpdgeo summarize-zones realizations.tif --zones fields.gpkg --threshold 500 -o areas.gpkg",
        run=_run_zones,
        parameters=(
            Parameter("input", "raster", "A band for each realization.", required=True, label="Realizations"),
            Parameter("zones", "vector", "Polygons, in any CRS.", required=True, polygons=True),
            Parameter(
                "threshold",
                "number",
                "Measure the area above this value, instead of the mean.",
                label="Area above this value",
            ),
            Parameter(
                "classes",
                "text",
                "Measure the area in any of these classes, by code or name.",
                multiple=True,
                label="Or area in these classes",
            ),
            _QUANTILES,
            Parameter(
                "zone_label",
                "text",
                "The column of --zones that names them. By default the first with a distinct text for each.",
                label="Field that names the zones",
                advanced=True,
            ),
            KIND,
        ),
        outputs=(
            Output("output", "vector", "The zones with their results.", True, "summary", label="Zones"),
        ),
    ),
)
