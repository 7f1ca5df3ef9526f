"""The tools that fill the gaps of a class map, and test how well that works."""

from __future__ import annotations

import dataclasses
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import xarray as xr

from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import (
    REPORT,
    SEED,
    load_covariates,
    load_gaps,
    load_raster,
    raster_input,
)

if TYPE_CHECKING:
    from gpdgeo.categorical.digest import Digest
    from gpdgeo.report import Page

# A tile holds a probability for every class, so it must be small.
_TILE = 512

_GAPS = Parameter(
    "gaps",
    "gaps",
    "The cells to fill: a raster that is nonzero there, polygons, class codes such as 8,9, or "
    "'holes' for nodata that is not connected to the edge. By default, all nodata.",
)
_METHOD = Parameter(
    "method",
    "choice",
    "auto learns from the map itself; mcs, mcrf, icm and indicator are published methods; mps carries "
    "rivers and roads through gaps; nearest and majority are baselines.",
    "auto",
    choices=("auto", "mcs", "mcrf", "icm", "indicator", "mps", "nearest", "majority"),
)
_COVARIATES = Parameter(
    "covariates",
    "raster",
    "For auto: rasters that help, such as an earlier map or elevation, each as a path or name=path.",
    multiple=True,
    label="Rasters that help",
)
_SETTINGS = (
    Parameter("max_distance", "distance", "Leave cells farther than this from data (meters for lon/lat)."),
    Parameter(
        "model",
        "text",
        "For mcs and mcrf: a saved transiogram model, or a form to fit.",
        advanced=True,
        label="Transiogram model",
    ),
    Parameter(
        "neighbors",
        "text",
        "For mcs, indicator and mps: known cells to use, or all for mcs.",
        advanced=True,
        label="Known cells to use",
    ),
    Parameter("sectors", "integer", "For mcrf: directions that each give a known cell.", advanced=True),
    Parameter("beta", "number", "For icm: how strongly cells agree. Estimated if not given.", advanced=True),
    Parameter("sweeps", "integer", "For icm: how often each cell is updated.", advanced=True),
    Parameter(
        "noise", "number", "For icm: the chance that a known cell is wrong, to clean it.", advanced=True
    ),
    Parameter("size", "integer", "For majority: the window's side in cells, an odd number.", advanced=True),
    SEED,
)


def _fill(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import fill_classes
    from gpdgeo.categorical.digest import Digest

    if options.n is not None and options.realizations is None:
        raise InputError("--n needs a file for the realizations. Add --realizations realizations.tif.")
    n = 1 if options.realizations is not None and options.n is None else options.n
    raster, keywords = _load(options)
    result = fill_classes(raster, probabilities=True, n=n, **keywords)
    digest = Digest(result)

    def describe() -> tuple[str, dict[str, Any]]:
        (cells, confidence), areas = digest.filled(), digest.areas()
        figures = {"filled_cells": cells, "mean_confidence": confidence, "area_unit": areas.attrs["unit"]}
        record = {key: _parsed(value) for key, value in result.attrs.items()}
        figures = {**record, **figures, "areas": areas.reset_index()}
        return _summary(figures), figures

    files = {name: result.get(name) for name in ("confidence", "probability", "realizations")}
    return Outcome(
        files={"output": result["classes"], **files},
        report=lambda _: _page(Path(options.input).name, raster, keywords, result, digest),
        describe=describe,
        notes=digest.notes,
    )


def _page(
    name: str, raster: xr.DataArray, keywords: dict[str, Any], result: xr.Dataset, digest: Digest
) -> Page:
    """The fill stands even if the map is too small to validate or describe."""
    from gpdgeo.categorical import validate_fill
    from gpdgeo.categorical.methods import methods_with
    from gpdgeo.core.legend import Legend
    from gpdgeo.report.fill import fill_page

    validation = transiogram = None
    if keywords["method"] not in methods_with("model"):
        keywords = {**keywords, "model": None}  # It was for the realizations alone.
    try:
        with warnings.catch_warnings():
            # The trial's count of known cells would only confuse, next to the map's own.
            warnings.filterwarnings("ignore", "the map has only")
            if digest.filled()[0]:
                validation = validate_fill(raster, hide="copies", **keywords)
    except InputError as error:
        warn(f"the report has no validation: {error}")
    try:
        transiogram = raster.geostat.transiogram(gaps=keywords["gaps"])
    except InputError as error:
        warn(f"the report has no transiograms: {error}")
    return fill_page(name, digest, Legend.of(result["classes"]), result.attrs, validation, transiogram)


def _validate(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import validate_fill

    raster, keywords = _load(options)
    result = validate_fill(raster, hide=options.hide, **keywords)

    def report(_: object) -> Page:
        from gpdgeo.report.fill import validation_page

        return validation_page(Path(options.input).name, result)

    tables = {name: getattr(result, name) for name in ("scores", "by_distance", "calibration", "confusion")}
    figures = {**result.attrs, **result.scores.iloc[0].to_dict()}
    figures |= {name: table.reset_index() for name, table in tables.items()}
    return Outcome(repr(result), figures, {"output": result.scores}, report)


def _load(options: SimpleNamespace) -> tuple[xr.DataArray, dict[str, Any]]:
    """The map, and the keywords that both tools pass on."""
    keywords = {parameter.name: getattr(options, parameter.name) for parameter in (_METHOD, *_SETTINGS)}
    if re.fullmatch(r"-?\d+", options.neighbors or ""):
        keywords["neighbors"] = int(options.neighbors)
    keywords |= {"gaps": load_gaps(options.gaps), "covariates": load_covariates(options.covariates or [])}
    return load_raster(options, _TILE), keywords


def _parsed(value: Any) -> Any:
    """Attributes hold lists and mappings as JSON."""
    try:
        return json.loads(value) if isinstance(value, str) and value.startswith(("[", "{")) else value
    except ValueError:
        return value


def _summary(figures: Mapping[str, Any]) -> str:
    from gpdgeo.categorical.areas import in_handy_units

    if not figures["gap_cells"] and "noise" not in figures:
        return "The map has no gaps, and is unchanged. If clouds are classes, give their codes as the gaps."
    line = f"Filled {counted(figures['filled_cells'], 'gap cell')} by {figures['method']}"
    if figures["filled_cells"]:
        caveat = "" if figures["method"] == "auto" else " (not calibrated)"
        line += f", with a mean confidence of {figures['mean_confidence']:.1%}{caveat}"
    if left := figures["gap_cells"] - figures["filled_cells"]:
        line += f". Left {left:,} farther than {figures['max_distance']:g} from data"
    if "noise" in figures:
        line += ". The known cells were cleaned too, and are counted as cleaned"
    areas = figures["areas"].set_index("class")
    areas.attrs["unit"] = figures["area_unit"]
    areas = in_handy_units(areas)
    digits = 2 if areas["after"].sum() >= 10 else 6
    table = areas.set_index("name").rename_axis(index=None)
    text = table.to_string(float_format=lambda area: f"{area:,.{digits}f}", col_space=10)
    return (
        f"{line}.\n\nClass areas in {areas.attrs['unit']}; expected is the sum of the probabilities.\n{text}"
    )


TOOLS = (
    Tool(
        name="fill_classes",
        title="Fill gaps in a class map",
        group="Class maps",
        summary="Fill clouds, stripes and holes in a land-cover or other class map.",
        description=(
            "Gives each gap cell the likeliest class, judged from the known cells around it. Known cells, "
            "the data type, nodata, palette and class names are kept. The default method learns from the map "
            "itself, and its confidence is calibrated: it is the chance of being right.\n\n"
            "The likeliest class shrinks rare classes, so quote the expected class areas. The report also "
            "validates the method, which fits it a second time."
        ),
        example=(
            "gpdgeo fill-classes landcover.tif --gaps clouds.tif -o filled.tif --confidence confidence.tif"
        ),
        run=_fill,
        parameters=(
            *raster_input("The class map."),
            _GAPS,
            _METHOD,
            _COVARIATES,
            Parameter(
                "n",
                "integer",
                "How many realizations to write. By default 1.",
                advanced=True,
                label="Number of realizations",
            ),
            *_SETTINGS,
        ),
        outputs=(
            Output("output", "raster", "The filled map.", required=True, style="classes", label="Filled map"),
            Output("confidence", "raster", "The probability of each cell's class.", style="confidence"),
            Output("probability", "raster", "The probability of every class, one band each."),
            Output("realizations", "raster", "Random fills that keep the texture, one band each."),
            REPORT,
        ),
        figures=("gap_cells", "filled_cells", "mean_confidence"),
        reference=(
            "Allard, D'Or and Froidevaux (2011); Li (2007); Besag (1986); Journel (1983); Strebelle (2002)"
        ),
    ),
    Tool(
        name="validate_fill",
        title="Validate gap filling",
        group="Class maps",
        summary="Measure how well a class map's gaps can be filled, beside simple baselines.",
        description=(
            "Hides known cells under copies of the gaps, fills them without having seen them, and scores "
            "the result beside the nearest cell and the majority. Copies are harder than the real gaps, so "
            "it also gives the accuracy to expect in those. On a complete map it hides the given gaps, or "
            "random blobs."
        ),
        example="gpdgeo validate-fill landcover.tif --gaps clouds.tif --method auto mcs",
        run=_validate,
        parameters=(
            *raster_input("The class map."),
            _GAPS,
            dataclasses.replace(_METHOD, default=("auto",), multiple=True),
            _COVARIATES,
            Parameter(
                "hide",
                "choice",
                "Hide copies of the gaps, or the gaps themselves; auto does that if the map goes on in them.",
                "auto",
                choices=("auto", "copies", "gaps"),
                advanced=True,
            ),
            *_SETTINGS,
        ),
        outputs=(Output("output", "table", "The scores of each method.", label="Scores"), REPORT),
        figures=("accuracy", "expected_accuracy", "adjusted_rand", "log_loss", "calibration_error"),
        reference="Hubert and Arabie (1985)",
    ),
)
