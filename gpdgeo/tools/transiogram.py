"""The tool that measures and models the transiogram of a class map or of class samples."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import xarray as xr

from gpdgeo.core.errors import InputError
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import READING, REPORT, chunks_of, load_layer, load_raster, load_vector

if TYPE_CHECKING:
    from gpdgeo.categorical.transiograms import Transiogram

_FORMS = ("markov", "linear", "spherical", "exponential", "gaussian", "cosine-exponential", "cosine-gaussian")


def _run(options: SimpleNamespace) -> Outcome:
    from gpdgeo.report.transiogram import class_table, transiogram_page

    found = _measure(options)
    model = found.fit(options.model, anisotropic=options.anisotropic)
    misfit = found.misfit(model)
    lines = [f"Transiogram of {found.name}, with the {model.name} model (misfit {misfit:.1%})."]
    if not model.isotropic:
        lines.append(f"Patches are longest toward {model.azimuth:.0f}°, and {model.ratio:.2f} times as wide.")
    lines.append(class_table(found, model).to_string(index=False, float_format="{:.4g}".format))
    return Outcome(
        "\n".join(lines),
        {**found.attrs, "misfit": misfit, "model": model.to_dict()},
        {"output": found.table, "save_model": model.save},
        lambda _: transiogram_page(found, model),
    )


def _measure(options: SimpleNamespace) -> Transiogram:
    from gpdgeo.categorical.transiograms import raster_transiogram, transiogram

    settings: dict[str, Any] = {name: getattr(options, name) for name in ("cutoff", "bins", "tolerance")}
    settings["azimuth"] = options.azimuth or None
    if options.column is not None:
        if options.gaps or options.band is not None:
            raise InputError("--column is for points, and --gaps and --band for a raster. Leave one out.")
        return transiogram(load_vector(options), options.column, **settings)
    if unused := [p.name for p in READING if getattr(options, p.name)]:
        raise InputError(f"--{unused[0].replace('_', '-')} is for points, which also need --column.")
    layer = load_layer(options.input, chunks_of(options)) if options.band is None else load_raster(options)
    if not isinstance(layer, xr.DataArray | xr.Dataset):
        raise InputError(f"{options.input} holds features. Name the column of their classes with --column.")
    return raster_transiogram(load_raster(options), gaps=options.gaps or None, **settings)


TOOLS = (
    Tool(
        name="transiogram",
        title="Transiogram",
        group="Class maps",
        summary="Measure and model how classes follow each other with distance, on a map or among points.",
        description=(
            "For each pair of classes, gives the chance of finding the second at a distance from the first. "
            "It shows how large the patches are, which classes lie together, and in which direction. "
            "The fitted model can be saved, and used on another map with the same classes."
        ),
        example="gpdgeo transiogram landcover.tif -o table.csv --save-model model.json --report report.html",
        run=_run,
        parameters=(
            Parameter("input", "layer", "A class map, or points with classes.", required=True),
            Parameter(
                "column",
                "field",
                "For points: the column of classes.",
                label="Field of classes",
            ),
            Parameter(
                "gaps",
                "integer",
                "For a map: codes to ignore, such as clouds.",
                multiple=True,
                only="raster",
                label="Codes to ignore",
            ),
            Parameter(
                "cutoff",
                "distance",
                "The longest distance (meters for lon/lat). By default a third of the diagonal, "
                "and on a map at most 30 cells.",
            ),
            Parameter("bins", "integer", "The number of equal bins of distance.", 15),
            Parameter(
                "azimuth",
                "number",
                "Directions in degrees clockwise from north. By default all are pooled.",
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
            Parameter("model", "choice", "The model to fit.", "markov", choices=_FORMS, label="Model to fit"),
            Parameter("anisotropic", "flag", "Let the model's patches be longer in one direction.", False),
            Parameter("band", "band", "For a map: the band, by name or by number from 1.", advanced=True),
            *READING,
        ),
        outputs=(
            Output(
                "output",
                "table",
                "The probability and the number of pairs, by lag and pair of classes.",
                label="Transiogram",
            ),
            Output(
                "save_model",
                "file",
                "The fitted model, as a .json file that --model takes in other commands.",
            ),
            REPORT,
        ),
        figures=("misfit",),
        reference="Carle and Fogg (1997); Li (2007)",
    ),
)
