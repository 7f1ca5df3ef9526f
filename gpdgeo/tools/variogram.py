"""The ``variogram`` tool."""

from __future__ import annotations

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import gpdgeo
from gpdgeo.core.columns import has_column
from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool, option
from gpdgeo.tools.inputs import (
    READING,
    REPORT,
    SAVE_MODEL,
    SEED,
    is_raster_file,
    load_layer,
    load_raster,
    load_vector,
)

_UNUSED = {
    "bins": (),
    "map": ("edges", "azimuth"),
    "cloud": ("bins", "edges", "fixed"),
}


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.report.variogram import variogram_page

    found, model = _measure(options), None
    summary, figures = repr(found), dict(found.attrs)
    files: dict[str, Any] = {"output": found.table}
    if options.kind != "cloud":
        figures["table"] = found.table.to_dict("records")
    alone = options.kind != "cloud" and options.other is None
    if options.model != "none" and (alone or options.model != "auto"):
        if options.kind == "cloud":
            raise InputError("a cloud is not fitted. Leave out --model, or --kind cloud.")
        anisotropic = False if options.isotropic else None
        model = found.fit(
            options.model, method=options.method, fixed=_fixed(options.fixed or []), anisotropic=anisotropic
        )
        summary += f"\nFitted model: {model.text(5)}"
        if math.isfinite(model.practical_range):
            summary += (
                f"\nTotal sill {model.sill:.5g}, practical range {model.practical_range:.5g} {found.unit}"
            )
        figures |= model_figures(model)
        files["save_model"] = model.save
    elif options.save_model is not None:
        raise InputError("no model is fitted here, so there is none to save. Leave out --save-model.")
    return Outcome(summary.rstrip(), figures, files, lambda _: variogram_page(found, model))


def _names_files(text: str) -> bool:
    from gpdgeo.io.raster_paths import tile_files

    return Path(text).expanduser().exists() or bool(tile_files(text))


def _measure(options: SimpleNamespace) -> Any:
    _refuse(options, _UNUSED[options.kind], f"--kind {options.kind}")
    if options.edges:
        _refuse(options, ("bins",), "--edges")
    settings = {name: getattr(options, name) for name in ("cutoff", "trend", "threshold", "other")}
    if options.edges or options.bins is not None:
        settings["bins"] = options.edges or options.bins
    if options.kind != "map":
        settings |= {"azimuth": options.azimuth or None, "tolerance": options.tolerance}
    if options.kind != "cloud":
        settings["estimator"] = options.estimator
    elif options.estimator != "classical":
        raise InputError("--estimator does not go with --kind cloud. Leave one out.")
    else:
        settings |= {"max_pairs": options.max_pairs, "seed": options.seed}

    covariates = options.covariates or []
    if is_raster_file(Path(options.input).expanduser()):
        _refuse(options, ("column", *(p.name for p in READING)), "a raster")
        if options.kind == "cloud":
            raise InputError("--kind cloud is for points. For a raster, use bins or map.")
        data: Any = load_raster(options)
        opened = isinstance(covariates, dict)  # For a slice of a stack.
        settings["covariates"] = covariates if opened else {p: gpdgeo.open_raster(p) for p in covariates}
        if options.other is not None:
            settings["other"] = load_layer(options.other)
    else:
        _refuse(options, ("band",), "points")
        data = load_vector(options)
        if options.column is None:
            raise InputError(f"{options.input} holds features. Name the variable with --column.")
        files = [name for name in covariates if not has_column(data, name) and _names_files(name)]
        columns = [name for name in covariates if name not in files]
        if files and (unknown := [name for name in columns if not has_column(data, name)]):
            raise InputError(f"covariate {unknown[0]!r} is neither a column nor a file.")
        layers = dict.fromkeys(columns) | {path: gpdgeo.open_raster(path) for path in files}
        settings |= {"column": options.column, "covariates": layers if files else columns}
    return getattr(data.geostat, "variogram" if options.kind == "bins" else f"variogram_{options.kind}")(
        **settings
    )


def _refuse(options: SimpleNamespace, names: tuple[str, ...], reason: str) -> None:
    if given := [name for name in names if getattr(options, name) not in (None, [], ())]:
        raise InputError(f"{option(given[0])} does not go with {reason}. Leave it out.")


def _fixed(texts: list[str]) -> dict[str, float | None]:
    fixed = {}
    for text in texts:
        name, equals, value = text.partition("=")
        try:
            fixed[name.strip()] = float(value) if equals else None
        except ValueError:
            raise InputError(f"--fixed {text} has no number after '='. Write it as nugget=0.") from None
    return fixed


def model_figures(model: Any) -> dict[str, Any]:
    return {
        "model": str(model),
        "nugget": model.nugget,
        "sill": model.sill,
        "practical_range": model.practical_range,
    }


TOOLS = (
    Tool(
        name="variogram",
        title="Variogram",
        group="Kriging",
        summary="Measure how differences between samples or cells grow with distance, and fit a model.",
        description=(
            "Gamma is half the mean squared difference between samples that lie a given lag apart. The "
            "nugget is its value at the shortest distances, the sill is where it levels off, and the range "
            "is the distance beyond which samples say nothing about each other. The fitted model can be "
            "passed to krige."
        ),
        example="gpdgeo variogram samples.csv --column zinc --model spherical --report variogram.html",
        run=_run,
        parameters=(
            Parameter("input", "layer", "Points, a table with coordinates, or a raster.", required=True),
            Parameter("column", "field", "For points: the variable."),
            Parameter(
                "kind",
                "choice",
                "Bins of distance, a map of lags, or the cloud of pairs.",
                "bins",
                choices=tuple(_UNUSED),
                raster_choices=("bins", "map"),
            ),
            Parameter(
                "cutoff",
                "distance",
                "The longest lag (meters for lon/lat). By default a third of the diagonal, "
                "and on a raster at most 60 cells.",
            ),
            Parameter(
                "bins", "integer", "The number of equal bins up to the cutoff: 15, or 7 for a map of points."
            ),
            Parameter("edges", "distance", "The edges of your own bins.", multiple=True, advanced=True),
            Parameter(
                "azimuth",
                "number",
                "Directions in degrees clockwise from north. With three or more, anisotropy is fitted.",
                multiple=True,
            ),
            Parameter(
                "tolerance",
                "number",
                "Degrees to either side of an azimuth.",
                22.5,
                advanced=True,
                label="Angular tolerance (degrees)",
            ),
            Parameter(
                "estimator",
                "choice",
                "cressie resists outliers.",
                "classical",
                choices=("classical", "cressie"),
            ),
            Parameter(
                "trend", "integer", "Use the residuals from a polynomial of this degree.", advanced=True
            ),
            Parameter(
                "covariates",
                "variable",
                "Use the residuals from these columns or raster files.",
                multiple=True,
                advanced=True,
                label="Use residuals from",
            ),
            Parameter("threshold", "number", "Use the indicator of being at or below this.", advanced=True),
            Parameter(
                "other", "variable", "A second column, or raster file, for a cross variogram.", advanced=True
            ),
            Parameter(
                "model",
                "text",
                "What to fit: auto, a family such as spherical, a model's text or .json file, or none.",
                "auto",
            ),
            Parameter(
                "method",
                "choice",
                "The weights of the fit: pairs / lag², pairs, or equal.",
                "wls",
                choices=("wls", "pairs", "ols"),
                advanced=True,
                label="Weights of the fit",
            ),
            Parameter(
                "fixed",
                "text",
                "Parameters to hold: nugget=0, or range for that of the model's text.",
                multiple=True,
                advanced=True,
            ),
            Parameter(
                "isotropic", "flag", "Fit no anisotropy, whatever the directions.", False, advanced=True
            ),
            Parameter(
                "max_pairs",
                "integer",
                "For a cloud: the most pairs to keep.",
                100_000,
                advanced=True,
                only="features",
            ),
            SEED,
            Parameter("band", "band", "For a raster: the band, by name or by number from 1.", advanced=True),
            *READING,
        ),
        outputs=(
            Output("output", "table", "The lag, gamma and number of pairs of each bin.", label="Variogram"),
            SAVE_MODEL,
            REPORT,
        ),
        figures=("nugget", "sill", "practical_range"),
        reference="Matheron, G. (1963). Principles of geostatistics. Economic Geology 58, 1246–1266.",
    ),
)
