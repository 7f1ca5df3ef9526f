"""Parameters that many tools share, and the loaders that go with them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

import gpdgeo
from gpdgeo.core.errors import InputError, check_count, did_you_mean, warn
from gpdgeo.core.files import PathLike
from gpdgeo.core.raster import Coding
from gpdgeo.core.stacks import Stack
from gpdgeo.tools.declaration import Output, Parameter
from gpdgeo.tools.sources import load_features, split_source

SEED = Parameter(
    "seed", "integer", "Seed of the random numbers. The same seed gives the same result.", 0, advanced=True
)
REPORT = Output("report", "html", "A self-contained HTML page with the results and their plots.")
SAVE_MODEL = Output("save_model", "file", "The fitted model, as a .json file that --model takes.")

_READING = (
    Parameter("layer", "text", "The layer or sheet to read, if the file has several.", advanced=True),
    Parameter("x", "field", "A table's column of x or longitude, if its name is unusual.", advanced=True),
    Parameter("y", "field", "A table's column of y or latitude, if its name is unusual.", advanced=True),
    Parameter("crs", "crs", "The CRS of an input that states none, such as EPSG:28992.", advanced=True),
    Parameter("nodata", "text", "Values that mean missing, such as -9999.", multiple=True, advanced=True),
    Parameter("encoding", "text", "The code page of a table or shapefile, such as cp1250.", advanced=True),
    Parameter("decimal", "choice", "The decimal mark of a table.", choices=(".", ","), advanced=True),
    Parameter(
        "date_order", "choice", "The order in dates like 03/04/2021.", choices=("dmy", "mdy"), advanced=True
    ),
)
READING = tuple(replace(parameter, only="shell") for parameter in _READING)
"""How to read a file. QGIS has settled all of that by the time it shows a layer."""
_CODES = re.compile(r"\s*-?\d+([,\s]+-?\d+)*\s*")


def vector_input(help: str) -> tuple[Parameter, ...]:
    """The input of a tool that takes features, with the options of `gpdgeo.read_vector`."""
    return (Parameter("input", "vector", help, required=True), *READING)


def load_vector(options: SimpleNamespace) -> gpd.GeoDataFrame:
    """Read what `vector_input` describes."""
    given = {p.name: getattr(options, p.name) for p in READING if getattr(options, p.name, None)}
    path, own = split_source(options.input)
    return gpdgeo.read_vector(path, **given | own)


def raster_input(help: str) -> tuple[Parameter, ...]:
    """The input of a tool that takes one band of a raster."""
    return (
        Parameter("input", "raster", help, required=True),
        Parameter(
            "band",
            "band",
            "The band to read, by name, date or number from 1. By default, each in turn.",
            advanced=True,
        ),
    )


class StackFound(InputError):
    """A tool for one band was given several. `run_by_slice` catches it."""

    def __init__(self, stack: Stack) -> None:
        super().__init__(f"the raster has {len(stack)} layers along {stack.dim!r}. Pick one with --band.")
        self.stack = stack


def load_raster(options: SimpleNamespace, tile: int | None = None) -> xr.DataArray:
    """Open what `raster_input` describes, lazily, in chunks of ``--chunks`` or else `tile` cells a side."""
    if (opened := getattr(options, "opened", None)) is not None:
        return opened
    array = gpdgeo.open_raster(options.input, band=options.band, chunks=chunks_of(options, tile))
    if (stack := Stack.of(array)) is not None:
        raise StackFound(stack)
    return array


def warn_if_empty(array: xr.DataArray, path: str) -> xr.DataArray:
    """Pass on a raster for a tool that takes nodata in its stride. Chunks are read until one has a value."""
    coding = Coding.of(array)
    blocks = array.data.blocks if array.chunks else None
    parts = [array.data] if blocks is None else (blocks[index] for index in np.ndindex(blocks.shape))
    if all(coding.missing(np.asarray(part)).all() for part in parts):
        warn(f"every cell read from {path} is nodata, so the result is empty. Check its nodata value.")
    return array


def chunks_of(options: SimpleNamespace, tile: int | None = None) -> Any:
    """The chunks for a raster that a tool opens or makes."""
    given = getattr(options, "chunks", None)
    return (tile or "auto") if given is None else check_count("chunks", given)


def load_layer(path: PathLike | xr.DataArray, chunks: Any = "auto", date_order: str | None = None) -> Any:
    """Read features or open a raster, whichever the file holds. A slice of a stack is open already."""
    if isinstance(path, xr.DataArray):
        return path
    if is_raster_file(Path(path).expanduser()):
        return gpdgeo.open_raster(path, chunks=chunks)
    return load_features(path, date_order)


def is_raster_file(path: Path) -> bool:
    """Whether a path names a raster, or the tiles of one."""
    import rasterio

    from gpdgeo.io.raster_paths import TILE_SUFFIXES, tile_files

    if path.suffix.lower() in (*TILE_SUFFIXES, ".vrt", ".zarr"):
        return True
    if tiles := tile_files(path):
        return is_raster_file(Path(tiles[0]))
    try:
        with rasterio.open(path) as source:
            # GDAL reads any table of regularly spaced points as an XYZ raster.
            return source.count > 0 and source.driver != "XYZ"
    except rasterio.errors.RasterioError:
        return False


def load_covariates(
    rasters: Sequence[str] | dict[str, Any] | None, fields: Sequence[str] | None = None
) -> dict[str, Any] | None:
    """Rasters given as ``name=path`` or named after their files, and fields, which stand for themselves."""
    if isinstance(rasters, dict):
        return rasters
    opened: dict[str, Any] = {}
    for text in rasters or ():
        # A path may hold an equals sign too, as in year=1991/cover.tif.
        if (named := re.fullmatch(r"([\w -]+)=(.+)", text)) and not Path(text).exists():
            name, path = named.groups()
        else:
            name, path = text if Path(text).stem in opened else Path(text).stem, text
        if name in opened:
            raise InputError(f"two covariates are named {name!r}. Give each its own name.")
        opened[name] = gpdgeo.open_raster(path)
    return dict.fromkeys(fields or ()) | opened or None


def load_gaps(text: Any) -> Any:
    """A raster, polygons, codes or "holes", from the text of ``--gaps``."""
    if not isinstance(text, str) or text == "holes":
        return text
    if _CODES.fullmatch(text):
        return [int(code) for code in re.findall(r"-?\d+", text)]
    if not re.search(r"[./\\:*?]", text) and not Path(text).exists():
        if "," in text:
            raise InputError(
                f"--gaps {text!r} is not a list of class codes such as 8,9. For class names, or classes "
                "together with holes, make a mask with class-mask and give that."
            )
        raise InputError(
            f"--gaps {text!r} is not a file.{did_you_mean(text, ['holes'])} "
            "Give a raster, polygons, class codes such as 8,9, or holes."
        )
    return load_layer(text)
