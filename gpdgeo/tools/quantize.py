"""The tools that lead from an image to a class map with its clouds marked."""

from __future__ import annotations

import json
import re
from types import SimpleNamespace

import gpdgeo
from gpdgeo.core.errors import InputError, counted, listed
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import SEED, chunks_of, load_layer, load_raster, raster_input, warn_if_empty


def _quantize(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import quantize

    result = quantize(
        gpdgeo.open_raster(options.input, chunks=chunks_of(options)),
        options.k,
        mask=None if options.mask is None else load_layer(options.mask),
        **{name: getattr(options, name) for name in ("standardize", "draws", "sample_size", "seed")},
        rgb=options.rgb or None,
    )
    figures = {
        key: json.loads(value) if key in ("medoids", "palette", "standardize") else value
        for key, value in result.attrs.items()
        if key != "_FillValue"
    }
    lines = [f"{'class':>5}  {'color':7}  medoid, by band"]
    for code, medoid in figures["medoids"].items():
        color = figures.get("palette", {}).get(code, "")
        lines.append(f"{code:>5}  {color:7}  " + " ".join(f"{value:7.5g}" for value in medoid))
    return Outcome("\n".join(lines), figures, {"output": result})


def _merge(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import merge_classes

    groups = {name: _classes(text) for name, text in _pairs(options.groups, "--groups", "water=1,2").items()}
    colors = _pairs(options.colors or [], "--colors", "water=#2166ac")
    result = merge_classes(load_raster(options), groups, rest=options.rest, colors=colors)
    members = json.loads(result.attrs["groups"])
    lines = [f"{code:>3}  {name}: {listed(old, 30)}" for code, (name, old) in enumerate(members.items(), 1)]
    return Outcome("\n".join(lines), {"groups": members}, {"output": result})


def _mask(options: SimpleNamespace) -> Outcome:
    from gpdgeo.categorical import class_mask

    classes = _classes(",".join(options.classes))
    raster = warn_if_empty(load_raster(options), options.input)
    result = class_mask(raster, classes, buffer=options.buffer, holes=options.holes)
    marked = int(result.sum())
    summary = f"Marked {counted(marked, 'cell')} of {result.size:,}."
    return Outcome(summary, {"marked_cells": marked}, {"output": result})


def _pairs(words: list[str], option: str, example: str) -> dict[str, str]:
    pairs = {}
    for word in words:
        name, _, value = (part.strip() for part in word.partition("="))
        if not name or not value:
            raise InputError(f"{option} takes pairs such as {example!r}, not {word!r}.")
        if name in pairs:
            raise InputError(f"{option} has {name!r} twice. Give it once.")
        pairs[name] = value
    return pairs


def _classes(text: str) -> list[int | str]:
    """Codes, ranges such as 3-6, and names, separated by commas."""
    classes: list[int | str] = []
    for word in filter(None, map(str.strip, text.split(","))):
        if span := re.fullmatch(r"(\d{1,5})-(\d{1,5})", word):
            first, last = sorted(map(int, span.groups()))
            classes += range(first, last + 1)
        else:
            classes.append(int(word) if re.fullmatch(r"-?\d+", word) else word)
    return classes


TOOLS = (
    Tool(
        name="quantize",
        title="Reduce an image to classes",
        group="Class maps",
        summary="Cluster the cells of a multiband image into k classes.",
        description=(
            "Finds k typical cells, the medoids, in random samples of the image (CLARA), and gives every "
            "cell the class of the most similar one. Classes are numbered from dark to bright, so clouds "
            "come last. Ask for more classes than you need, and join them with merge-classes."
        ),
        example="gpdgeo quantize scene.tif --k 12 --rgb 3,2,1 -o clusters.tif",
        run=_quantize,
        parameters=(
            Parameter("input", "raster", "The image. All its bands are used.", required=True),
            Parameter(
                "k", "integer", "How many classes, up to 255.", required=True, label="Number of classes"
            ),
            Parameter("mask", "layer", "Cells to leave out: a raster that is nonzero there, or polygons."),
            Parameter(
                "standardize",
                "flag",
                "Give bands in different units the same weight.",
                False,
                label="Give all bands the same weight",
            ),
            Parameter("rgb", "band", "The red, green and blue bands, for the palette.", multiple=True),
            Parameter("draws", "integer", "How many samples are drawn and clustered.", 5, advanced=True),
            Parameter("sample_size", "integer", "The cells in each sample.", 1000, advanced=True),
            SEED,
        ),
        outputs=(
            Output(
                "output", "raster", "The classes, from 1.", required=True, style="classes", label="Classes"
            ),
        ),
        figures=("mean_distance",),
        reference="Kaufman and Rousseeuw (1990)",
    ),
    Tool(
        name="merge_classes",
        title="Merge classes",
        group="Class maps",
        summary="Join the classes of a map into fewer, named ones.",
        description=(
            "The new classes are numbered from 1 in the order given, and take the mean color of their cells."
        ),
        example="gpdgeo merge-classes clusters.tif --groups water=1,2 cloud=10-12 --rest land -o cover.tif",
        run=_merge,
        parameters=(
            *raster_input("The class map."),
            Parameter(
                "groups",
                "text",
                "Each new name with its codes, ranges or class names, such as forest=3,5-7.",
                required=True,
                multiple=True,
            ),
            Parameter("rest", "text", "The name of the class that takes all others."),
            Parameter("colors", "text", "Colors by new name, such as water=#2166ac.", multiple=True),
        ),
        outputs=(
            Output(
                "output", "raster", "The merged map.", required=True, style="classes", label="Merged classes"
            ),
        ),
    ),
    Tool(
        name="class_mask",
        title="Mark classes and their surroundings",
        group="Class maps",
        summary="Mark the cells of some classes, such as clouds, with a buffer around them.",
        description=(
            "The result serves as the gaps of fill-classes. A buffer takes in the cells at a cloud's edge, "
            "which mix cloud and ground and so fall in the wrong class."
        ),
        example="gpdgeo class-mask cover.tif --classes cloud --buffer 60 -o clouds.tif",
        run=_mask,
        parameters=(
            *raster_input("The class map."),
            Parameter(
                "classes",
                "text",
                "Codes, ranges or class names.",
                required=True,
                multiple=True,
                label="Classes to mark",
            ),
            Parameter("buffer", "distance", "Also mark cells this near to them (meters for lon/lat).", 0),
            Parameter("holes", "flag", "Also mark nodata that is not connected to the edge.", False),
        ),
        outputs=(
            Output(
                "output", "raster", "1 in marked cells, else 0.", required=True, style="classes", label="Mask"
            ),
        ),
        figures=("marked_cells",),
    ),
)
