"""Sample data that ship with the package. Their README gives credit and terms."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import xarray as xr

from gpdgeo.core.errors import check_choice
from gpdgeo.io import open_raster, read_vector

__all__ = ["load", "names", "path"]

_FEATURES = ("meuse", "jura", "jura_validation", "coalash", "walker", "nc_sids", "columbus")
_IMAGES = ("olinda", "olinda_dem")
# Each grid's variables, and the single-band file that holds each.
_GRIDS = {
    "meuse_grid": {
        "dist": "meuse_dist",
        "soil": "meuse_soil",
        "ffreq": "meuse_ffreq",
        "part.a": "meuse_part_a",
        "part.b": "meuse_part_b",
    },
    "jura_grid": {"rock": "jura_rock", "landuse": "jura_landuse"},
    "walker_grid": {"V": "walker_v", "U": "walker_u"},
}
_VARIABLES = {name: variable for layers in _GRIDS.values() for variable, name in layers.items()}


def names() -> list[str]:
    """List the names that `load` and `path` take.

    Examples
    --------
    >>> names()[:3]
    ['coalash', 'columbus', 'jura']
    """
    return sorted([*_FEATURES, *_IMAGES, *_GRIDS, *_VARIABLES])


def path(name: str) -> Path:
    """Find the file of a sample data set, for the command line or a GIS.

    Parameters
    ----------
    name : str
        One of `names`.

    Returns
    -------
    pathlib.Path
        A GeoPackage or a GeoTIFF. A grid's file has one band for each variable.

    Examples
    --------
    >>> path("meuse").name
    'meuse.gpkg'
    """
    check_choice("name", name, names())
    package = Path(__file__).resolve().parent
    # A wheel carries the data inside the package; a checkout keeps them beside it.
    folder = package / "sample_data" if (package / "sample_data").is_dir() else package.parent / "data"
    return folder / f"{name}.{'gpkg' if name in _FEATURES else 'tif'}"


def load(name: str) -> Any:
    """Read a sample data set into memory.

    Parameters
    ----------
    name : str
        Points: ``"meuse"``, ``"jura"``, ``"jura_validation"``, ``"coalash"``, ``"walker"``.
        Polygons: ``"nc_sids"``, ``"columbus"``.
        Grids: ``"meuse_grid"``, ``"jura_grid"``, ``"walker_grid"``, or one layer of them, such as
        ``"meuse_dist"`` or ``"jura_rock"``. Images: ``"olinda"``, ``"olinda_dem"``.

    Returns
    -------
    GeoDataFrame, Dataset or DataArray
        A GeoDataFrame for points and polygons, a Dataset for a grid, and a DataArray for one layer or an
        image. Every call returns a new object.

    Examples
    --------
    >>> len(load("meuse"))
    155
    >>> list(load("jura_grid"))
    ['rock', 'landuse']
    """
    file = path(name)
    if name in _FEATURES:
        return read_vector(file)
    if name in _GRIDS:
        return xr.Dataset({variable: load(layer) for variable, layer in _GRIDS[name].items()})
    return open_raster(file, chunks=None).rename(_VARIABLES.get(name, name))
