"""Refusing an ensemble that is too large, before anything is fitted or drawn."""

from __future__ import annotations

from gpdgeo.core.errors import counted
from gpdgeo.core.limits import USE_CHUNKS, check_bytes
from gpdgeo.core.targets import FrameTargets, GridTargets

_FEWER = "Ask for fewer at a time, each time with another seed"


def check_ensemble(n: int, targets: GridTargets | FrameTargets, *, samples: int = 0, cell: int = 8) -> None:
    """`cell` is the bytes of one value in a raster. Each realization also has a value at every sample."""
    these = counted(n, "realization")
    check_bytes(8 * n * samples, f"{these} at {counted(samples, 'sample')}", _FEWER)
    if isinstance(targets, FrameTargets):
        rows = len(targets.frame)
        check_bytes(8 * n * rows, f"{these} of {counted(rows, 'row')}", _FEWER)
    elif not targets.raster.lazy:
        cells = targets.raster.grid.size
        check_bytes(cell * n * cells, f"{these} of {counted(cells, 'cell')}", f"{_FEWER}, or {USE_CHUNKS}")
