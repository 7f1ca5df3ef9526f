"""The nearest known cell in each sector around a cell."""

from __future__ import annotations

import functools
import math

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.core.arrays import Ints
from gpdgeo.core.jit import kernel


def nearest_by_sector(
    cells: Cells, rows: Ints, columns: Ints, sectors: int, reach: int, aspect: float
) -> Cells:
    """The nearest known cells within `reach` cells, as (cell, sector, [class, down, across]).

    The first sector is centered on north, and each includes its counterclockwise edge. Ties go to the
    northern cell, then the western one. An empty sector has class -1. `cells` needs no margin.
    """
    runs = _runs(sectors, reach, aspect, min(reach, cells.shape[0] - 1), min(reach, cells.shape[1] - 1))
    return _search(cells, rows, columns, runs, sectors, aspect)


@functools.lru_cache(maxsize=32)
def _runs(sectors: int, reach: int, aspect: float, height: int, width: int) -> Ints:
    """Each half row cut at the sectors' edges, as [sector, down, way, first, last], nearest first."""
    runs = [np.empty((0, 5), np.int64)]
    for down in range(-height, height + 1):
        for way in (-1, 1):
            steps = np.arange(way < 0 or down == 0, min(math.isqrt(reach**2 - down**2), width) + 1)
            turns = np.arctan2(way * steps, -down * aspect) / (2 * np.pi)
            sector = np.floor(turns * sectors + 0.5 + 1e-9).astype(np.int64) % sectors
            starts, ends = (np.flatnonzero(np.diff(sector, **{end: -1})) for end in ("prepend", "append"))
            runs.append(
                np.column_stack(np.broadcast_arrays(sector[starts], down, way, steps[starts], steps[ends]))
            )
    table = np.concatenate(runs)
    return table[np.argsort((table[:, 1] * aspect) ** 2 + table[:, 3] ** 2, kind="stable")]


@kernel
def _search(cells: Cells, rows: Ints, columns: Ints, runs: Ints, sectors: int, aspect: float) -> Cells:
    height, width = cells.shape
    # The nearest known column to the west and to the east, so that a run takes one step however long it is.
    links = np.empty((2, height, width), np.int32)
    for row in range(height):
        west, east = -(2**30), 2**30
        for column in range(width):
            mirror = width - 1 - column
            west = column if cells[row, column] >= 0 else west
            east = mirror if cells[row, mirror] >= 0 else east
            links[0, row, column], links[1, row, mirror] = west, east

    found, squares = np.zeros((len(rows), sectors, 3), np.int16), np.empty(sectors)
    for cell in range(len(rows)):
        farthest = math.inf
        for sector in range(sectors):
            found[cell, sector, 0], squares[sector] = -1, math.inf
        for run in range(len(runs)):
            sector, down, way, first = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
            row, start, rise = rows[cell] + down, columns[cell] + way * first, (down * aspect) ** 2
            if rise + first**2 > farthest:
                break
            if not (0 <= row < height and 0 <= start < width):
                continue
            across = links[(way + 1) // 2, row, start] - columns[cell]
            square = rise + across**2
            if abs(across) > runs[run, 4] or square > squares[sector]:
                continue
            north, west = found[cell, sector, 1] - down, found[cell, sector, 2] - across
            if square < squares[sector] or north > 0 or (north == 0 and west > 0):
                found[cell, sector, 0], squares[sector] = cells[row, columns[cell] + across], square
                found[cell, sector, 1], found[cell, sector, 2] = down, across
                farthest = 0.0
                for other in range(sectors):
                    farthest = max(farthest, squares[other])
    return found
