"""The tool that simulates classes with the patterns of a training image."""

from __future__ import annotations

import dataclasses
import json
import re
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import xarray as xr

import gpdgeo
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.legend import Legend
from gpdgeo.core.raster import Raster
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import raster_input
from gpdgeo.tools.sources import load_features

_IMAGE, _BAND = raster_input("The training image: a class map with the shapes to imitate.")


def _run(options: SimpleNamespace) -> Outcome:
    image = gpdgeo.open_raster(options.input, band=options.band)
    samples = None if options.samples is None else load_features(options.samples)
    result = image.geostat.simulate_classes(
        _template(options, image, samples),
        samples=samples,
        proportions=_shares(options.proportions),
        **{name: getattr(options, name) for name in ("column", "n", "seed", "neighbors", "levels")},
    )
    hidden = ("_FillValue", "palette", "class_names")
    figures = {key: value for key, value in result.attrs.items() if key not in hidden}
    figures |= {key: json.loads(figures[key]) for key in ("proportions", "realized_proportions")}
    return Outcome(_summary(figures, result), figures, {"output": result})


def _template(options: SimpleNamespace, image: xr.DataArray, samples: gpd.GeoDataFrame | None) -> Any:
    if options.extent is None and options.resolution is None:
        return None if options.onto is None else gpdgeo.open_raster(options.onto)
    if options.onto is not None:
        raise InputError("--onto gives the grid, and --extent and --resolution describe a new one. Give one.")
    if options.extent is None:
        if samples is None:
            raise InputError("--resolution needs an area for the new grid. Add --extent or --samples.")
        return options.resolution
    cells = Raster.from_array(image, "the training image").grid
    crs = cells.crs if samples is None else samples.crs or cells.crs
    if options.resolution is None and cells.crs is not None and crs != cells.crs:
        raise InputError("the samples and the training image differ in CRS. Give the grid a --resolution.")
    resolution = cells.resolution if options.resolution is None else options.resolution
    return gpdgeo.grid(options.extent, resolution, crs=crs, chunks="auto")


def _shares(text: str | None) -> dict[str, float] | None:
    if text is None:
        return None
    pair = r"\s*([^=]+?)\s*=\s*(\d+\.?\d*|\.\d+)\s*%?\s*(?:[,;]|$)"
    if re.sub(pair, "", text).strip():
        raise InputError(f"cannot read --proportions {text!r}. Write it as '0=0.7, 1=0.3'.")
    return {name: float(share) for name, share in re.findall(pair, text)}


def _summary(figures: dict[str, Any], result: xr.DataArray) -> str:
    legend, (rows, columns) = Legend.of(result), result.rio.shape
    given = f", given {counted(figures['n'], 'sample')}" if "n" in figures else ""
    shares = ", ".join(
        f"{legend.name(code)}: {share:.1%} ({figures['proportions'][code]:.1%})"
        for code, share in figures["realized_proportions"].items()
    )
    return (
        f"{counted(figures['realizations'], 'realization')} on {rows:,} × {columns:,} cells{given}, "
        f"with seed {figures['seed']}.\nShares (and targets) of {shares}"
    )


TOOLS = (
    Tool(
        name="simulate_from_image",
        title="Simulate classes from a training image",
        group="Simulation",
        summary="Draw possible class maps with the shapes of an example, such as connected channels.",
        description=(
            "Multiple-point simulation: draws each cell by how often each class lies amid the same pattern "
            "of neighbors in the training image. Patterns are copied cell for cell. A cell that holds "
            "samples has their most frequent class. Without another grid, that of the image is used. It "
            "takes up to 32 classes, 1,024 × 1,024 cells in the image and 4,096 × 4,096 in the grid."
        ),
        example="gpdgeo simulate-from-image channels.tif --extent 0 0 400 300 --n 20 -o facies.tif",
        run=_run,
        parameters=(
            dataclasses.replace(_IMAGE, label="Training image"),
            dataclasses.replace(_BAND, help="The band to read, by name or number from 1."),
            Parameter("samples", "vector", "Points whose classes every realization has.", label="Samples"),
            Parameter(
                "column",
                "text",
                "The samples' field that holds the image's codes or class names.",
                label="Field of classes in the samples",
            ),
            Parameter(
                "extent", "extent", "A new grid's bounds, in the CRS of the samples or else the image."
            ),
            Parameter(
                "resolution",
                "number",
                "A new grid's cell size, by default the image's. Without --extent it covers the samples.",
            ),
            Parameter(
                "onto", "raster", "Instead of a new grid: a raster to match.", label="Or a raster to match"
            ),
            Parameter("n", "integer", "The number of realizations.", 1, label="Realizations"),
            Parameter("proportions", "text", "Target shares, as '0=0.7, 1=0.3'. By default the image's."),
            Parameter(
                "neighbors",
                "integer",
                "The most cells in a pattern.",
                40,
                advanced=True,
                label="Pattern size",
            ),
            Parameter(
                "levels",
                "integer",
                "How many ever finer grids are drawn, from 1 to 6. By default by the size of the image.",
                advanced=True,
                label="Multiple grids",
            ),
            Parameter("seed", "integer", "Seed of the random numbers. Drawn if not given.", advanced=True),
        ),
        outputs=(
            Output(
                "output",
                "raster",
                "The realizations, one band each.",
                required=True,
                style="classes",
                label="Realizations",
            ),
        ),
        figures=("seed",),
        reference="Strebelle (2002)",
    ),
)
