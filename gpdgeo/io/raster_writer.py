"""Writing rasters: streamed, in one pass, and whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from rasterio.errors import RasterioError

from gpdgeo.core.arrays import Block, is_lazy
from gpdgeo.core.errors import InputError
from gpdgeo.core.files import PathLike, staged
from gpdgeo.core.tiles import drain_tiles
from gpdgeo.core.tiling import TILE, Tile
from gpdgeo.io.raster_geotiff import BLOCK, Target, geotiff_target
from gpdgeo.io.raster_zarr import is_zarr, zarr_target

_FORMATS = {".tif": geotiff_target, ".tiff": geotiff_target, ".zarr": zarr_target}
_SIDECARS = (".aux.xml", ".ovr", ".msk", ".vat.dbf")


def write_raster(result: xr.DataArray | xr.Dataset, path: PathLike) -> None:
    """Write a raster as a tiled, compressed GeoTIFF, or as Zarr.

    A lazy result is computed and written tile by tile. The file appears only when it is complete,
    and replaces any other of that name. It keeps the dtype, nodata, scale, offset, CRS, orientation,
    palette and class names, and the other attributes become its tags. A masked array goes back to
    the dtype and nodata of its ``encoding``.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        A dimension beside y and x becomes the bands, and so do the variables of a Dataset. The bands
        of a GeoTIFF share one dtype, so from a Dataset with ``classes`` beside float layers, as
        ``fill_classes`` returns, it gets ``classes`` alone. Zarr holds every variable.
    path : str or path
        A name that ends in .tif, .tiff or .zarr.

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
    write_rasters({path: result})


def write_rasters(outputs: Mapping[Any, xr.DataArray | xr.Dataset]) -> None:
    """Write several results of one job, computing what they share once. All appear, or none.

    Parameters
    ----------
    outputs : mapping
        From each path to its result, both as for `write_raster`.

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
    results = _checked(outputs)
    with ExitStack() as stages:
        drafts = {path: stages.enter_context(_replacing(path)) for path in results}
        # Every file is closed and checked before the first one moves.
        with ExitStack() as files:
            by_shape: dict[tuple[int, ...], list[Target]] = {}
            for path, result in results.items():
                target = files.enter_context(_target(result, path, drafts[path]))
                by_shape.setdefault(target.arrays[0].shape[-2:], []).append(target)
            for targets in by_shape.values():
                _drain(targets)


def _checked(outputs: Mapping[Any, Any]) -> dict[Path, xr.DataArray | xr.Dataset]:
    results: dict[Path, Any] = {}
    for name, result in outputs.items():
        path = Path(name).expanduser()
        if not isinstance(result, xr.DataArray | xr.Dataset):
            raise InputError(
                f"cannot write a {type(result).__name__} to {path}: a raster is an xarray DataArray or "
                "Dataset. For points and polygons use write_vector."
            )
        if path.suffix.lower() not in _FORMATS:
            raise InputError(f"cannot tell the format for {path}. End the name in .tif or .zarr.")
        if path.is_dir() and (path.suffix.lower() != ".zarr" or (any(path.iterdir()) and not is_zarr(path))):
            raise InputError(f"cannot write {path}: it is a folder, and not an earlier output. Rename one.")
        if any(path.resolve() == other.resolve() for other in results):
            raise InputError(f"two outputs are both named {path}. Give each its own name.")
        if 0 in result.sizes.values():
            raise InputError(
                f"the raster for {path} has no cells: {dict(result.sizes)}. Check the selection."
            )
        results[path] = result
    return results


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Stage a file, and drop the old one's sidecars, which would lend it their statistics and overviews."""
    with staged(path) as draft:
        yield draft
        stale = [suffix for suffix in _SIDECARS if not Path(f"{draft}{suffix}").exists()]
    for suffix in stale:
        Path(f"{path}{suffix}").unlink(missing_ok=True)


@contextmanager
def _target(result: xr.DataArray | xr.Dataset, path: Path, draft: Path) -> Iterator[Target]:
    """Open an output whose own failures, but not those of the computation, are reported under its name."""
    with ExitStack() as stack:
        with _blamed(path):
            target = stack.enter_context(_FORMATS[path.suffix.lower()](result, draft))
        yield Target(target.arrays, _blamed(path)(target.write))
        with _blamed(path):
            stack.close()


@contextmanager
def _blamed(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RasterioError) as error:
        raise InputError(
            f"cannot write {path}: {error.__cause__ or error}. Check that the disk has room."
        ) from error


def _drain(targets: list[Target]) -> None:
    arrays = [array for target in targets for array in target.arrays]
    # The first lazy array sets the tiles. A compressed block that is written in parts is stored anew
    # for each part, so the tiles must be made of whole blocks.
    for i, array in enumerate(arrays):
        if is_lazy(array):
            sides = (min(2 * TILE, BLOCK * max(1, round(max(sizes) / BLOCK))) for sizes in array.chunks[-2:])
            arrays[i] = array.rechunk((*array.chunks[:-2], *sides), method="tasks")
            break

    def sink(tile: Tile, blocks: Sequence[Block]) -> None:
        remaining = iter(blocks)
        for target in targets:
            target.write(tile, [next(remaining) for _ in target.arrays])

    drain_tiles(arrays, sink, label="Writing")
