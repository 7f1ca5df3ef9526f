"""The ``aggregate`` tool."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import shapely
import xarray as xr

import gpdgeo
from gpdgeo.core.errors import InputError, counted
from gpdgeo.core.raster import Raster
from gpdgeo.tools.declaration import Outcome, Output, Parameter, Tool
from gpdgeo.tools.inputs import (
    READING,
    REPORT,
    is_raster_file,
    load_raster,
    load_vector,
    raster_input,
    warn_if_empty,
)
from gpdgeo.tools.targets import TARGETS, load_targets

_METHODS = ("auto", "mean", "sum", "majority", "polynomial", "kernel", "kriging")
_SURFACE = (
    Parameter("degree", "integer", "Of the polynomial, from 0 to 4. By default 2.", advanced=True),
    Parameter(
        "bandwidth",
        "number",
        "The kernel's standard deviation, in the targets' units (meters for lon/lat). By default the median "
        "distance to the fourth nearest point.",
        advanced=True,
    ),
    Parameter("model", "text", "For kriging: auto, a family, or '0.59 Sph(900)'.", advanced=True),
)
_ONTO = Parameter(
    "onto",
    "layer",
    "Instead of a new grid: a raster to match, or polygons.",
    label={"raster": "Or a raster to match", "features": "Polygons"},
    polygons=True,
)
_EXTENT = "The new grid's bounds, in its CRS. By default the input's."
_GRID = tuple(replace(p, help=_EXTENT) if p.name == "extent" else p for p in TARGETS if p.name != "onto")


def _run(options: SimpleNamespace) -> Outcome:
    if options.onto is None and options.resolution is None:
        raise InputError(
            "say where to aggregate: --resolution for a new grid, or --onto for a raster or polygons."
        )
    settings = {parameter.name: getattr(options, parameter.name) for parameter in _SURFACE}
    if is_raster_file(Path(options.input).expanduser()):
        if options.band is not None and options.column is not None:
            raise InputError("for a raster, --column and --band both name the band. Give one.")
        array = load_raster(SimpleNamespace(**vars(options) | {"band": options.band or options.column}))
        onto = load_targets(options, _outline(array))
        result = warn_if_empty(array, options.input).geostat.aggregate(
            onto, method=options.method, min_coverage=options.min_coverage or 0, **settings
        )
    else:
        if options.column is None:
            raise InputError("say which field of the points to aggregate, with --column.")
        if options.min_coverage:
            raise InputError("--min-coverage is for rasters, and points cover no area. Leave it out.")
        frame = load_vector(options)
        result = frame.geostat.aggregate(
            options.column, load_targets(options, frame), method=options.method, **settings
        )

    attrs, on_grid = result.attrs, isinstance(result, xr.Dataset)
    files = {"output": result}
    if on_grid:
        # A palette needs a file of one band.
        files["output"] = result["value"] if attrs["aggregation"] == "majority" else result
        files["support"] = result.drop_vars("value") if len(result) > 1 else None
    where = "{:,} × {:,} cells".format(*result["value"].shape) if on_grid else counted(len(result), "polygon")
    lines = [f"{attrs.get('column', Path(options.input).name)} by {attrs['aggregation']}, onto {where}"]
    lines += [f"  {key:<10} {attrs[key]}" for key in ("n", *settings) if key in attrs]
    return Outcome("\n".join(lines), attrs, files, lambda written: _page(result, lines[0], written))


def _outline(array: xr.DataArray) -> gpd.GeoDataFrame:
    """Points along a raster's edge. A polygon would also mask the cells that it only partly covers."""
    cells = Raster.from_array(array).grid
    edge = shapely.box(*cells.bounds).exterior
    xy = shapely.get_coordinates(edge.segmentize(edge.length / 400))
    return gpd.GeoDataFrame(geometry=[shapely.LineString(xy)], crs=cells.crs)


def _page(result: Any, heading: str, written: Mapping[str, Path]) -> Any:
    from gpdgeo.core import plotting
    from gpdgeo.report import Page

    page, classes = Page("Aggregation", heading), result.attrs["aggregation"] == "majority"
    names = [name for name in ("value", "share", "coverage", "samples", "variance") if name in result]
    for name in names:
        ax = plotting.offscreen_axes()
        limits = (0, 1) if name in ("share", "coverage") else None
        if classes and name == "value" and not isinstance(result, xr.Dataset):
            labels = result.get("class_name", result[name]).astype("string").fillna("none")
            shapes = gpd.GeoDataFrame(
                {name: labels.map(plotting.literal)}, geometry=plotting.drawn_together(result.geometry)
            )
            place = {"loc": "center left", "bbox_to_anchor": (1.01, 0.5), "frameon": False}
            plotting.frame_map(shapes.plot(name, ax=ax, legend=True, legend_kwds=place), result.crs, name)
        elif not isinstance(result, xr.Dataset):
            plotting.map_features(result, name, ax, title=name, label="", limits=limits)
        elif classes and name == "value":
            plotting.map_classes(gpdgeo.open_raster(written["output"]), ax, title=name)
        else:
            cells = result[name] if classes else gpdgeo.open_raster(written["output"], band=name)
            plotting.map_values(cells, ax, title=name, label="", limits=limits)
        page.figure(ax)
    return page.section("Settings").table(result.attrs)


TOOLS = (
    Tool(
        name="aggregate",
        title="Aggregate",
        group="Exploration",
        summary="Bring a fine raster or points to a coarser grid or to polygons.",
        description=(
            "A raster's cells count by the exact area that they share with each target, in any CRS. The mean "
            "suits quantities, the sum counts, and the majority classes; a tie goes to the lowest code. "
            "Polynomial, kernel and kriging fit a surface and take its mean over each target. The result is "
            "named value. Beside it are the coverage (the share of the target that has data) or the number "
            "of samples, the majority's share, or the kriging variance."
        ),
        example="gpdgeo aggregate temperature.tif --onto biomass.tif -o temperature_coarse.tif",
        run=_run,
        parameters=(
            # Before the input, since the targets decide whether QGIS makes a raster or features.
            _ONTO,
            Parameter("input", "layer", "A raster, or points.", required=True, label="Raster or points"),
            Parameter("column", "field", "For points: the field to aggregate.", label="Field"),
            *READING,
            raster_input("")[1],
            Parameter(
                "method",
                "choice",
                "auto is the majority for words or a raster with a palette or class names, and otherwise "
                "the mean.",
                "auto",
                choices=_METHODS,
            ),
            *_GRID,
            Parameter(
                "min_coverage",
                "number",
                "Leave a target missing if the raster's data cover less than this share of it.",
                label="Least covered share",
            ),
            *_SURFACE,
        ),
        outputs=(
            Output("output", "layer", "The aggregated values.", True, label="Aggregated"),
            Output(
                "support",
                "raster",
                "For a grid: the bands beside value, which a class map lacks.",
                only="raster",
            ),
            REPORT,
        ),
        reference="Gotway, C. A. and Young, L. J. (2002). JASA 97, 632–648.",
    ),
)
