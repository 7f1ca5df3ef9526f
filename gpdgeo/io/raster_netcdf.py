"""A NetCDF-4 file that follows the CF conventions."""

from __future__ import annotations

import errno
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gpdgeo.core.arrays import Block
from gpdgeo.core.errors import InputError, import_extra
from gpdgeo.core.raster import spatial_dims
from gpdgeo.core.tiling import Tile
from gpdgeo.io.job_target import BLOCK, Spool
from gpdgeo.io.raster_bands import as_stored, raster_variables


class NetcdfTarget:
    """A `Target` that spools its tiles and copies them last, since a crash can ruin an open HDF5 file."""

    def __init__(self, result: xr.DataArray | xr.Dataset, path: Path) -> None:
        with warnings.catch_warnings():
            # NumPy silences this harmless notice itself, but a caller's filters may undo that.
            warnings.filterwarnings("ignore", "numpy.ndarray size changed")
            import_extra("netCDF4", "netcdf", f"Writing {path.name}")
        if isinstance(result, xr.DataArray):
            result = result.to_dataset(name="values" if result.name is None else str(result.name))
        self._rasters = {name: as_stored(a) for name, a in raster_variables(result, "the result").items()}
        if not self._rasters:
            raise InputError(f"cannot write {path.name}: no variable has both a y and an x dimension.")
        for name in self._rasters:
            if "/" in name or name != name.strip() or not (name[:1].isalnum() or name[:1] == "_"):
                raise InputError(f"NetCDF does not allow a variable named {name!r}. Rename it.")
        self._outline = _outline(result, self._rasters)
        self._pieces: list[tuple[Tile, list[list[int]]]] = []
        self._spool: Spool | None = None
        self.arrays = [array.data for array in self._rasters.values()]
        self.encode = _pack_tile

    def open(self, work: Path, draft: Path) -> None:
        self._copy, self._draft = work / "copy", draft
        self._spool = self._cells = Spool(work / "cells")

    def restore(self, tile: Tile, receipt: list[list[int]]) -> bool:
        intact = all(self._cells.adopt(*piece) for piece in receipt)
        if intact:
            self._pieces.append((tile, receipt))
        return intact

    def store(self, tile: Tile, payload: Sequence[bytes]) -> list[list[int]]:
        receipt = [self._cells.append(data) for data in payload]
        self._pieces.append((tile, receipt))
        return receipt

    def finish(self) -> None:
        import netCDF4

        self._copy.unlink(missing_ok=True)
        try:
            self._outline.to_netcdf(self._copy, engine="netcdf4")
            with netCDF4.Dataset(self._copy, "a") as file:
                for index, (name, array) in enumerate(self._rasters.items()):
                    self._fill(_declare(file, name, array), index)
        except RuntimeError as error:
            raise OSError(errno.EIO, str(error)) from None
        self._copy.replace(self._draft)

    def _fill(self, variable: Any, index: int) -> None:
        for tile, receipt in self._pieces:
            data = zlib.decompress(self._cells.get(*receipt[index][:2]))
            height, width = tile.shape
            cells = np.frombuffer(data, self.arrays[index].dtype).reshape(*variable.shape[:-2], height, width)
            variable[..., tile.top : tile.top + height, tile.left : tile.left + width] = cells

    def close(self) -> None:
        if self._spool is not None:
            self._spool.close()


def _pack_tile(tile: Tile, blocks: Sequence[Block]) -> list[bytes]:
    return [zlib.compress(block.tobytes(), 1) for block in blocks]


def _outline(result: xr.Dataset, rasters: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """All but the rasters: the coordinates, the CRS and the attributes."""
    first = next(iter(rasters.values()))
    outline = result.drop_vars(list(rasters)).compute().drop_encoding().copy()
    outline.attrs = _plain(result.attrs) | {"Conventions": "CF-1.9"}
    crs = first.rio.crs
    for dim, axis, angle, side in zip(
        spatial_dims(result), "YX", ("latitude", "longitude"), ("north", "east"), strict=True
    ):
        if dim not in outline.coords:
            continue
        labels = {"axis": axis, "standard_name": f"projection_{axis.lower()}_coordinate"}
        if crs and crs.is_geographic:
            labels |= {"standard_name": angle, "units": f"degrees_{side}"}
        elif crs and crs.is_projected:
            meters = crs.linear_units_factor[1]
            labels["units"] = "m" if meters == 1 else f"{meters} m"
        outline[dim].attrs.update(labels)
    for name, variable in outline.variables.items():
        variable.attrs = _plain(variable.attrs)
        if name in outline.dims:
            variable.encoding["_FillValue"] = None
            if variable.dtype.kind == "M":
                variable.attrs |= {"standard_name": "time", "axis": "T"}
                variable.encoding["dtype"] = "float64"
    # Coordinates that no variable claims yet would be listed in a global attribute, which CF lacks.
    return outline.reset_coords()


def _declare(file: Any, name: str, array: xr.DataArray) -> Any:
    for dim, size in array.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    attrs = _plain(array.attrs)
    variable = file.createVariable(
        name,
        np.uint8 if array.dtype == bool else array.dtype,
        array.dims,
        zlib=True,
        chunksizes=(*(1,) * (array.ndim - 2), *(min(BLOCK, size) for size in array.shape[-2:])),
        fill_value=attrs.pop("_FillValue", array.encoding.get("_FillValue", False)),
    )
    variable.set_auto_maskandscale(False)
    if array.rio.grid_mapping in file.variables:
        attrs["grid_mapping"] = array.rio.grid_mapping
    if others := [str(c) for c in array.coords if c not in array.dims and c in file.variables]:
        attrs["coordinates"] = " ".join(others)
    variable.setncatts(attrs)
    return variable


def _plain(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """NetCDF holds text, numbers and rows of numbers."""

    def numeric(value: Any) -> bool:
        items = value if isinstance(value, list | tuple | np.ndarray) else [value]
        return all(np.isscalar(item) and np.asarray(item).dtype.kind in "iuf" for item in items)

    return {str(key): value if numeric(value) else str(value) for key, value in attrs.items()}
