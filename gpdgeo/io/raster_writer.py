"""Writing rasters: streamed, in one pass, and whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from gpdgeo.core.errors import InputError, listed
from gpdgeo.core.files import PathLike, move_all
from gpdgeo.io.job import Job
from gpdgeo.io.job_target import Target
from gpdgeo.io.raster_cog import CogTarget
from gpdgeo.io.raster_geotiff import GeoTiffTarget
from gpdgeo.io.raster_mosaic import check_keeps_tiles
from gpdgeo.io.raster_netcdf import NetcdfTarget
from gpdgeo.io.raster_tiles import TilesTarget
from gpdgeo.io.raster_zarr import is_zarr
from gpdgeo.io.raster_zarr_writer import ZarrTarget

# Each format's target, and the endings of its names. An ending alone means the first format that has it.
_FORMATS: dict[str, tuple[Callable[[Any, Path], Target], tuple[str, ...]]] = {
    "geotiff": (GeoTiffTarget, (".tif", ".tiff")),
    "cog": (CogTarget, (".tif", ".tiff")),
    "zarr": (ZarrTarget, (".zarr",)),
    "tiles": (TilesTarget, (".vrt",)),
    "netcdf": (NetcdfTarget, (".nc",)),
}
_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf")


def write_raster(
    result: xr.DataArray | xr.Dataset, path: PathLike, *, format: str | None = None, resume: bool = False
) -> None:
    """Write a raster as a tiled, compressed GeoTIFF, a COG, Zarr, NetCDF, or tiles with a VRT.

    A lazy result is computed and written tile by tile. The file appears only when it is complete,
    and replaces any other of that name. It keeps the dtype, nodata, scale, offset, CRS, orientation,
    palette and class names, and the other attributes become its tags. A masked array goes back to
    the dtype and nodata of its ``encoding``.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        A dimension beside y and x becomes the bands, and so do the variables of a Dataset. The bands
        of a GeoTIFF share one dtype, so from a Dataset with ``classes`` beside float layers, as
        ``fill_classes`` returns, it gets ``classes`` alone. Zarr and NetCDF hold every variable.
    path : str or path
        A name that ends in .tif, .tiff, .zarr, .nc or .vrt.
    format : {"geotiff", "cog", "zarr", "netcdf", "tiles"}, optional
        By default the name decides. A COG has overviews: the mode of classes, the mean of quantities.
        With "tiles", or a name in .vrt, each tile is a GeoTIFF in the folder ``<path>.tiles``.
    resume : bool
        Keep the finished tiles in ``<path>.partial`` if the call is stopped or fails, and compute only
        the others if that folder is there. Tiles from other inputs or settings are refused.

    See Also
    --------
    gpdgeo.io.write_rasters : Several files from one pass.

    Examples
    --------
    >>> import gpdgeo, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gpdgeo.write_raster(gpdgeo.datasets.load("jura_rock"), pathlib.Path(folder, "rock.tif"))
    ...     sorted(file.name for file in pathlib.Path(folder).iterdir())
    ['rock.tif', 'rock.tif.aux.xml']
    """
    if not isinstance(path, str | Path) and not hasattr(path, "__fspath__"):
        raise InputError(f"path must be a file name, not {type(path).__name__}: write_raster(result, path).")
    write_rasters({path: result}, format=format, resume=resume)


def write_rasters(
    outputs: Mapping[Any, xr.DataArray | xr.Dataset], *, format: str | None = None, resume: bool = False
) -> None:
    """Write several results of one job, computing what they share once. All appear, or none.

    Parameters
    ----------
    outputs : mapping
        From each path to its result, both as for `write_raster`.
    format, resume
        As for `write_raster`.

    Examples
    --------
    >>> import gpdgeo, pathlib, tempfile
    >>> rock = gpdgeo.datasets.load("jura_rock")
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     write_rasters({folder / "rock.tif": rock, folder / "first.tif": rock == 1})
    ...     sorted(file.name for file in folder.glob("*.tif"))
    ['first.tif', 'rock.tif']
    """
    targets = raster_targets(outputs, format)
    with Job(targets, resume=resume) as job:
        job.write(targets)
        move_all([move for path in targets for move in _moves(job.draft(path), path)])


def raster_targets(outputs: Mapping[Any, Any], format: str | None = None) -> dict[Path, Target]:
    """Check each result and its path, and prepare to write it. No file is touched."""
    return {path: _format(path, format)(result, path) for path, result in _checked(outputs).items()}


def _format(path: Path, name: str | None) -> Callable[[Any, Path], Target]:
    if name is not None and name not in _FORMATS:
        raise InputError(f"format={name!r} is not known. Choose from: {listed(_FORMATS)}.")
    for target, suffixes in _FORMATS.values() if name is None else [_FORMATS[name]]:
        if path.suffix.lower() in suffixes:
            return target
    if name is None:
        raise InputError(f"cannot tell the format for {path}. End the name in .nc, .tif, .zarr or .vrt.")
    raise InputError(f"cannot write {path} with format={name!r}. End the name in {_FORMATS[name][1][0]}.")


def _checked(outputs: Mapping[Any, Any]) -> dict[Path, xr.DataArray | xr.Dataset]:
    results: dict[Path, Any] = {}
    for name, result in outputs.items():
        path = Path(name).expanduser()
        if not isinstance(result, xr.DataArray | xr.Dataset):
            raise InputError(
                f"cannot write a {type(result).__name__} to {path}: a raster is an xarray DataArray or "
                "Dataset. For points and polygons use write_vector."
            )
        if path.is_dir() and (path.suffix.lower() != ".zarr" or (any(path.iterdir()) and not is_zarr(path))):
            raise InputError(f"cannot write {path}: it is a folder, and not an earlier output. Rename one.")
        if any(path.resolve() == other.resolve() for other in results):
            raise InputError(f"two outputs are both named {path}. Give each its own name.")
        if 0 in result.sizes.values():
            raise InputError(
                f"the raster for {path} has no cells: {dict(result.sizes)}. Check the selection."
            )
        check_keeps_tiles(result, path)
        results[path] = result
    return results


def _moves(draft: Path, path: Path) -> list[tuple[Path, Path]]:
    """Retire the old output and bring in the new, its main file last.

    Old sidecars go too: they would lend the new file their statistics and overviews.
    """
    retired = draft.parent.with_name("replaced")
    retired.mkdir(exist_ok=True)
    new = sorted(draft.parent.iterdir(), key=lambda entry: entry == draft)
    names = {*(entry.name for entry in new), *(path.name + suffix for suffix in _SIDECARS)}
    old = [path.parent / name for name in sorted(names) if os.path.lexists(path.parent / name)]
    return [(entry, retired / entry.name) for entry in old] + [(e, path.parent / e.name) for e in new]
