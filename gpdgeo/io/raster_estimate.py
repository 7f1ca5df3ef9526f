"""What writing lazy rasters would take, without doing it."""

from __future__ import annotations

import functools
import math
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.system
import xarray as xr

from gpdgeo.core import progress
from gpdgeo.core.arrays import Array, Block, is_lazy
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.files import check_folder_of
from gpdgeo.core.pace import duration
from gpdgeo.core.scheduler import worker_count
from gpdgeo.core.tiling import Tile, Tiling
from gpdgeo.core.trials import peak_memory, try_tiles
from gpdgeo.io.job import job_tiles
from gpdgeo.io.job_target import BLOCK, Target
from gpdgeo.io.raster_bands import raster_variables
from gpdgeo.io.raster_cog import CogTarget
from gpdgeo.io.raster_writer import raster_targets

# Overviews add a third to the cells. On its way a COG is a GeoTIFF, loose overviews and then both again.
_COG_SIZE, _COG_PEAK = 4 / 3, 8 / 3
# GDAL reads every block, makes the overviews, and packs all again, more slowly than the workers do.
_COG_PACKINGS = 6
_COG_MEMORY = 100 * 10**6


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `dry_run` expects. Memory and disk space are in bytes.

    Attributes
    ----------
    shape, tiles, tile_shape
        The cells of the largest raster, the number of tiles, and the cells of a full one.
    trial_tiles : int
        How many were computed for the estimate.
    workers : int
        The threads that `seconds` and `memory` assume.
    seconds : float
        Without the time that kernels take to compile on first use.
    memory : int
        The peak of this process.
    disk, peak_disk, free_disk : int
        The size of the outputs, the room needed while they are made, and the room on the fullest disk.
    """

    shape: tuple[int, int]
    tiles: int
    tile_shape: tuple[int, int]
    trial_tiles: int
    workers: int
    seconds: float
    memory: int
    disk: int
    peak_disk: int
    free_disk: int

    def __repr__(self) -> str:
        peak = f" ({_size(self.peak_disk)} on the way)" if self.peak_disk > self.disk else ""
        rows = {
            "cells": "{:,} × {:,}".format(*self.shape),
            "tiles": "{:,} of {:,} × {:,}".format(self.tiles, *self.tile_shape),
            "memory": f"about {_size(self.memory)}",
            "disk": f"about {_size(self.disk)}{peak}, with {_size(self.free_disk)} free",
            "time": f"about {duration(self.seconds)} on {counted(self.workers, 'thread')}, "
            f"from {counted(self.trial_tiles, 'trial tile')}",
        }
        return "\n".join(f"{name:<8}{text}" for name, text in rows.items())


def dry_run(outputs: Mapping[Any, xr.DataArray | xr.Dataset], *, format: str | None = None) -> Estimate:
    """Estimate the time, memory and disk space that `write_rasters` would take, and write nothing.

    A few tiles from all over the raster are computed and compressed on this machine. It warns if the
    outputs would not fit on their disk.

    Parameters
    ----------
    outputs, format
        As for `write_rasters`.

    Returns
    -------
    Estimate
        Prints as a table, and has the figures as attributes.

    Examples
    --------
    >>> import gpdgeo
    >>> cells = gpdgeo.grid((0, 0, 2048, 1024), 1, chunks=512)
    >>> dry_run({"ones.tif": cells + 1}).tiles
    8
    """
    if not isinstance(outputs, Mapping) or not outputs:
        raise InputError("outputs must map each path to its result, as in dry_run({'zinc.tif': result}).")
    return estimate(outputs, format)


def estimate(
    outputs: Mapping[Any, Any], format: str | None, others: Iterable[xr.DataArray | xr.Dataset] = ()
) -> Estimate:
    """`others` are further results of the job, which are not written but may show where it has work."""
    targets = raster_targets(outputs, format)
    by_shape: dict[tuple[int, int], dict[Path, Target]] = {}
    for path, target in targets.items():
        check_folder_of(path)
        by_shape.setdefault(target.arrays[0].shape[-2:], {})[path] = target
    progress.note("Computing a few trial tiles.")
    layers = [layer for result in (*outputs.values(), *others) for layer in _layers(result)]
    workers, seconds, tried, working = worker_count(), 0.0, 0, 0
    sizes: dict[Path, int] = {}
    tiles: list[Tile] = []
    for shape, group in sorted(by_shape.items(), key=lambda item: -math.prod(item[0])):
        arrays = [array for target in group.values() for array in target.arrays]
        lazy = [array for array in arrays if is_lazy(array)]
        tiling = Tiling(*lazy[0].chunks[-2:]) if lazy else Tiling.regular(shape, BLOCK)
        alike = [layer for layer in layers if layer.shape[-2:] == shape]
        # Without gaps a tile has classes of all kinds, but one confidence and one variance.
        signs = [layer for layer in alike if layer.dtype.kind == "f"] or alike
        cost = try_tiles(arrays, signs, tiling, functools.partial(_stored_sizes, list(group.values())))
        threads = min(workers, len(tiling.heights) * len(tiling.widths))
        cogs = sum(isinstance(target, CogTarget) for target in group.values()) / len(group)
        seconds += (cost.seconds + cogs * _COG_PACKINGS * cost.storing) / min(threads, dask.system.CPU_COUNT)
        # The process has held one tile already. Each thread also has results that wait to be stored.
        working = max(working, (2 * threads - 1) * cost.tile_memory)
        tried += cost.tried
        sizes |= zip(group, cost.sizes, strict=True)
        tiles += job_tiles(arrays)
    is_cog = {path: isinstance(target, CogTarget) for path, target in targets.items()}
    peaks = {path: round(size * (_COG_PEAK if is_cog[path] else 1)) for path, size in sizes.items()}
    return Estimate(
        shape=max(by_shape, key=math.prod),
        tiles=len(tiles),
        tile_shape=tiles[0].shape,
        trial_tiles=tried,
        workers=workers,
        seconds=seconds,
        memory=peak_memory() + working + _COG_MEMORY * any(is_cog.values()),
        disk=sum(round(size * (_COG_SIZE if is_cog[path] else 1)) for path, size in sizes.items()),
        peak_disk=sum(peaks.values()),
        free_disk=_free_space(peaks),
    )


def _layers(result: xr.DataArray | xr.Dataset) -> list[Array]:
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset(name="values")
    return [array.data for array in raster_variables(dataset, "the result").values()]


def _stored_sizes(targets: Sequence[Target], tile: Tile, blocks: Sequence[Block]) -> list[int]:
    remaining = iter(blocks)
    payloads = [target.encode(tile, [next(remaining) for _ in target.arrays]) for target in targets]
    return [sum(map(len, p.values() if isinstance(p, Mapping) else p)) for p in payloads]


def _free_space(needs: Mapping[Path, int]) -> int:
    """The room on the disk that would have least to spare. Warns of each that is too small."""
    disks: dict[int, list[Path]] = {}
    for path in needs:
        disks.setdefault(path.parent.stat().st_dev, []).append(path)
    rooms = []
    for paths in disks.values():
        needed, free = sum(needs[path] for path in paths), shutil.disk_usage(paths[0].parent).free
        rooms.append((free - needed, free))
        if needed > free:
            warn(
                f"the disk of {paths[0]} has {_size(free)} free, and about {_size(needed)} is needed. "
                "Make room, or write to another disk."
            )
    return min(rooms)[1]


def _size(count: float) -> str:
    count, power = float(f"{count:.2g}"), 1
    while power < 4 and count >= 1000 ** (power + 1):
        power += 1
    return f"{max(count / 1000**power, 1):,g} {'kMGT'[power - 1]}B"
