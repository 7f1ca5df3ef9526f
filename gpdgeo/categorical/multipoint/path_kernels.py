"""Walking over one of the multiple grids: drawing its nodes, and finding those that fit badly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.multipoint.pattern_kernels import Words, match, workspace
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel, truth
from gpdgeo.core.random_kernels import random_bits, random_uniform

_MEMORY = 2**14
"""How many patterns a walk remembers its answer for."""
_CLOSE_DATA = 12
_WIDE_MISS = 0.025
_REMEMBERED_EVENTS = 12


class Library(NamedTuple):
    """Training images of one shape, and which of them serves each square of the map."""

    planes: Words
    """(image, plane, word)."""
    stride: int
    margin: int
    reach: int
    """The largest offset, in rows or columns, that the blank bits allow."""
    image_of_square: Ints
    side: int


class Level(NamedTuple):
    """One of the multiple grids: every `step`-th row and column."""

    step: int
    template: Ints
    """Offsets in nodes, from the nearest to the farthest, starting at (0, 0)."""
    close: Ints
    """Offsets in cells within which data are looked for one by one."""
    relocated: Block
    """For each node, the offset to the datum that it stands in for, or (0, 0)."""
    neighbors: int


@kernel
def relocate(data: Cells, step: int, abundance: Ints) -> Block:
    """Give each node one datum of the cells around it: of the rarest class, and of those the nearest.

    Rare classes go first so that a road which runs between the nodes is seen.
    """
    height, width = (data.shape[0] - 1) // step + 1, (data.shape[1] - 1) // step + 1
    offsets = np.zeros((height, width, 2), np.int8)
    for i in range(height if step > 1 else 0):
        bottom = data.shape[0] if i == height - 1 else i * step + step // 2
        for j in range(width):
            right, best = data.shape[1] if j == width - 1 else j * step + step // 2, np.inf
            for row in range(max(i * step - step // 2, 0), bottom):
                for column in range(max(j * step - step // 2, 0), right):
                    if data[row, column] >= 0:
                        down, across = row - i * step, column - j * step
                        rank = 2.0 * step**2 * abundance[data[row, column]] + down**2 + across**2
                        if rank < best:
                            best, offsets[i, j, 0], offsets[i, j, 1] = rank, down, across
    return offsets


@kernel(inner=True, inline=True)
def _class_at(cells: Cells, row: int, column: int) -> int:
    return cells[row, column] if 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1] else -1


@kernel(inner=True)
def _gather(
    cells: Cells, data: Cells, row: int, column: int, library: Library, level: Level, most: int, events: Ints
) -> int:
    """List the pattern around a node. A relocated datum enters at its true offset, not at its node's."""
    found, step = 0, level.step
    for n in range(len(level.close)):
        down, across = level.close[n, 0], level.close[n, 1]
        k = _class_at(data, row + down, column + across)
        if k >= 0:
            events[found, 0], events[found, 1] = down * library.stride + across, k
            found += 1
            if found == _CLOSE_DATA:
                break
    most += found
    for n in range(len(level.template)):
        down, across = step * level.template[n, 0], step * level.template[n, 1]
        if not (0 <= row + down < cells.shape[0] and 0 <= column + across < cells.shape[1]):
            continue
        k = cells[row + down, column + across]
        if k >= 0:
            events[found, 0], events[found, 1] = down * library.stride + across, k
            found += 1
        if step > 1:
            i, j = row // step + level.template[n, 0], column // step + level.template[n, 1]
            down, across = down + level.relocated[i, j, 0], across + level.relocated[i, j, 1]
            datum = data[row + down, column + across]
            if datum >= 0 and datum != k and max(abs(down), abs(across)) <= library.reach:
                events[found, 0], events[found, 1] = down * library.stride + across, datum
                found += 1
        if found >= most:
            break
    return found


@kernel(inner=True, inline=True)
def _extended(name: np.uint64, events: Ints, number: int) -> np.uint64:
    """A pattern's 64-bit name, from that of the pattern without its last event."""
    return random_bits(name, 256 * events[number, 0] + events[number, 1])


@kernel(inner=True)
def _eased(neighbors: int, tally: Ints, target: Floats) -> int:
    """Fewer neighbors while the shares are off target, since a full pattern leaves the servo no choice."""
    drawn, miss = tally.sum(), 0.0
    for k in range(len(tally)):
        miss = max(miss, abs(tally[k] - target[k] * drawn) / (drawn + 50))
    return min(neighbors, max(4, int(neighbors * (1.25 - miss / _WIDE_MISS))))


@kernel(inner=True)
def _choose(counts: Ints, tally: Ints, target: Floats, servo: float, chance: float, odds: Floats) -> int:
    """Draw a class. The servo scales the counts, so it never brings in a class that the pattern rules out."""
    drawn, total = tally.sum(), 0.0
    for k in range(len(counts)):
        if counts[k]:
            # As if some cells had been drawn on target, so that the first few do not swing it.
            ratio = (target[k] * (drawn + 50) + 1e-3) / (tally[k] + 50 * target[k] + 1e-3)
            total += counts[k] * min(max(ratio, 0.25), 4.0) ** servo
        odds[k] = total
    k = 0
    while k < len(counts) - 1 and odds[k] <= chance * total:
        k += 1
    return k


@kernel
def draw(
    cells: Cells,
    data: Cells,
    path: Ints,
    library: Library,
    level: Level,
    tally: Ints,
    target: Floats,
    servo: float,
    key: np.uint64,
) -> None:
    """Draw the cells at the flat positions of `path` in turn, and add them to `tally`."""
    work, counts = workspace(library.planes[0], library.margin), np.zeros(len(tally), np.int64)
    events, odds = np.empty((_CLOSE_DATA + level.neighbors + 2, 2), np.int64), np.empty(len(tally))
    names, answers = np.zeros(_MEMORY, np.uint64), np.zeros(_MEMORY, np.int64)
    prefixes, last = np.empty(_REMEMBERED_EVENTS, np.uint64), np.uint64(_MEMORY - 1)
    for place in path:
        row, column = divmod(place, cells.shape[1])
        image = library.image_of_square[row // library.side, column // library.side]
        most = _eased(level.neighbors, tally, target) if servo and level.step > 1 else level.neighbors
        found = _gather(cells, data, row, column, library, level, most, events)
        # Inside a patch the nearest few events settle the class, and the same few come up again and again.
        name, k = random_bits(np.uint64(0), image), -1
        for number in range(min(found, _REMEMBERED_EVENTS)):
            prefixes[number] = name = _extended(name, events, number)
            if names[name & last] == name:
                k = answers[name & last]
                break
        if k < 0:
            planes = library.planes[image]
            took, _ = match(planes, library.margin, events[:found], truth(True), work, counts)
            k = _choose(counts, tally, target, servo, random_uniform(key, place), odds)
            if 0 < took <= _REMEMBERED_EVENTS:
                names[prefixes[took - 1] & last], answers[prefixes[took - 1] & last] = prefixes[took - 1], k
        cells[row, column] = k
        tally[k] += 1


@kernel
def misfits(cells: Cells, path: Ints, library: Library, offsets: Ints) -> Bools:
    """Which cells of `path` have a pattern over `offsets` that their image holds nowhere."""
    work = workspace(library.planes[0], library.margin)
    counts, events = np.zeros(0, np.int64), np.empty((len(offsets), 2), np.int64)
    names, answers = np.zeros(_MEMORY, np.uint64), np.zeros(_MEMORY, np.bool_)
    unseen = np.empty(len(path), np.bool_)
    for number in range(len(path)):
        row, column = divmod(path[number], cells.shape[1])
        image = library.image_of_square[row // library.side, column // library.side]
        name, found = random_bits(np.uint64(0), image), 0
        for n in range(len(offsets)):
            k = _class_at(cells, row + offsets[n, 0], column + offsets[n, 1])
            if k >= 0:
                events[found, 0], events[found, 1] = offsets[n, 0] * library.stride + offsets[n, 1], k
                name = _extended(name, events, found)
                found += 1
        slot = name & np.uint64(_MEMORY - 1)
        if names[slot] != name:
            planes = library.planes[image]
            _, skipped = match(planes, library.margin, events[:found], truth(False), work, counts)
            names[slot], answers[slot] = name, skipped > 0
        unseen[number] = answers[slot]
    return unseen
