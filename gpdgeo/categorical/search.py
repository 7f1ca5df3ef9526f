"""Kernels that find the known cells around gap cells."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.core.arrays import Bools, Ints
from gpdgeo.core.jit import kernel

REACH = 32
"""How many cells from a gap cell the methods look. The pyramid stands in for the rest."""


@kernel
def nearest_known(cells: Cells, rows: Ints, columns: Ints, count: int, reach: int, aspect: float) -> Cells:
    """The `count` nearest known cells within `reach` cells, as (cell, rank, [class, down, across]).

    `aspect` is a cell's height over its width. Ties go to the northern cell, then the western one.
    Ranks beyond the last cell found have class -1. `cells` needs a margin of `reach` cells.
    """
    height, width = cells.shape
    # Links to the next known cell either way let a search cross a wide gap at one step a row.
    links = np.empty((2, height, width), np.int32)
    for row in range(height):
        west, east = -width, 2 * width
        for column in range(width):
            mirror = width - 1 - column
            west = column if cells[row, column] >= 0 else west
            links[0, row, column], links[1, row, mirror] = west, east
            east = mirror if cells[row, mirror] >= 0 else east

    found = np.empty((len(rows), count, 3), np.int16)
    squares, places = np.empty(count), np.empty(count, np.int64)
    span = 2 * reach + 1
    for cell in range(len(rows)):
        column, held = columns[cell], 0
        for turn in range(span):
            down = turn // 2 if turn % 2 == 0 else -(turn + 1) // 2
            row, rise = rows[cell] + down, (down * aspect) ** 2
            if held == count and rise > squares[count - 1]:
                break
            for way in range(2):
                at = links[way, row, column]
                while (at - column) ** 2 + down * down <= reach * reach:
                    square, place = rise + (at - column) ** 2, (down + reach) * span + at - column + reach
                    if held == count and square > squares[count - 1]:
                        break
                    rank = held
                    while rank > 0 and (
                        squares[rank - 1] > square
                        or (squares[rank - 1] == square and places[rank - 1] > place)
                    ):
                        if rank < count:
                            squares[rank], places[rank] = squares[rank - 1], places[rank - 1]
                        rank -= 1
                    if rank < count:
                        squares[rank], places[rank] = square, place
                        held = min(held + 1, count)
                    if at == 0 and way == 0:
                        break
                    at = links[way, row, at - 1 + way]
        for rank in range(count):
            down, across = 0, 0
            if rank < held:
                down, across = places[rank] // span - reach, places[rank] % span - reach
            found[cell, rank, 0] = cells[rows[cell] + down, column + across] if rank < held else -1
            found[cell, rank, 1], found[cell, rank, 2] = down, across
    return found


@kernel
def within_distance(cells: Cells, halo: int, distance: float, dx: float, dy: float) -> Bools:
    """Which cells inside the halo have a known cell within `distance`. It is linear in the window."""
    height, width = cells.shape
    rows, columns = height - 2 * halo, width - 2 * halo
    steps = np.empty((rows, width), np.int32)
    run = np.empty(width, np.int32)
    for way in range(2):
        for column in range(width):
            run[column] = height
        for turn in range(height - halo):
            row = height - 1 - turn if way else turn
            for column in range(width):
                run[column] = 0 if cells[row, column] >= 0 else run[column] + 1
                if turn >= halo and (way == 0 or run[column] < steps[row - halo, column]):
                    steps[row - halo, column] = run[column]

    near = np.zeros((rows, columns), np.bool_)
    for row in range(rows):
        for way in range(2):
            left = -1.0
            for turn in range(width - halo):
                column = width - 1 - turn if way else turn
                left -= 1
                if steps[row, column] <= halo and steps[row, column] * dy <= distance:
                    left = max(left, math.sqrt(distance**2 - (steps[row, column] * dy) ** 2) // dx)
                if turn >= halo and left >= 0:
                    near[row, column - halo] = True
    return near
