"""Finding a pattern everywhere in a training image at once, 64 cells to a machine word.

An image is a *plane* of bits for each class, and a last one for all known cells. Its rows lie end to end
with blank bits between, so a neighbor at any offset is the same plane shifted by a number of bits, and
the places that match a pattern are the AND of shifted planes. Unlike a search tree this needs no fixed
template. An *event* is a row (shift, class), and a pattern is events from the nearest to the farthest.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gpdgeo.categorical.cells import Cells
from gpdgeo.core.arrays import Ints
from gpdgeo.core.jit import kernel

Words: TypeAlias = NDArray[np.uint64]


@kernel
def pack(cells: Cells, stride: int, margin: int, planes: Words) -> None:
    """Set the bits of blank planes, which have `margin` spare words at each end."""
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if cells[row, column] >= 0:
                place = 64 * margin + row * stride + column
                bit = np.uint64(1) << np.uint64(place & 63)
                planes[cells[row, column], place >> 6] |= bit
                planes[-1, place >> 6] |= bit


@kernel(inner=True, inline=True)
def _ones(word: np.uint64) -> int:
    """LLVM recognizes this as the machine's population count."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56))  # type: ignore[return-value]


@kernel(inner=True, inline=True)
def _joined(low: np.uint64, high: np.uint64, bits: np.uint64) -> np.uint64:
    # In two steps, since a shift by 64 is undefined.
    return (low >> bits) | ((high << np.uint64(1)) << (np.uint64(63) - bits))


@kernel(inner=True)
def _narrow_all(live: Words, plane: Words, bits: np.uint64, kept: Words) -> int:
    """Keep the matches that a plane confirms, and count the words that still hold any."""
    used, above = 0, plane[1:]
    for i in range(len(live)):
        kept[i] = word = live[i] & _joined(plane[i], above[i], bits)
        used += word != 0
    return used


@kernel(inner=True)
def _narrow_listed(
    live: Words, places: Words, plane: Words, bits: np.uint64, kept: Words, kept_places: Words
) -> int:
    """The same for a list of words, from which the empty ones drop out."""
    used, above = np.uint64(0), plane[1:]
    for i in range(len(live)):
        place = places[i]
        kept[used] = word = live[i] & _joined(plane[place], above[place], bits)
        kept_places[used] = place
        used += np.uint64(word != 0)
    return np.int64(used)  # type: ignore[return-value]


@kernel(inner=True)
def _only_class(planes: Words, margin: int, live: Words, places: Words) -> int:
    """The class at the center of all matches, or -1 if they differ."""
    first = k = 0
    while not live[first]:
        first += 1
    while not planes[k, margin + np.int64(places[first])] & live[first]:
        k += 1
    plane = planes[k, margin:]
    for i in range(first, len(live)):
        if live[i] & ~plane[places[i]]:
            return -1
    return k


@kernel
def workspace(planes: Words, margin: int) -> Words:
    """Two rows of matches, two of their places, and the places of all words."""
    work = np.empty((5, planes.shape[-1] - 2 * margin), np.uint64)
    for i in range(work.shape[1]):
        work[4, i] = i
    return work


@kernel(allocates=False)
def match(
    planes: Words, margin: int, events: Ints, hasty: bool, work: Words, counts: Ints
) -> tuple[int, int]:
    """Count the classes at the center of a pattern. An event that would leave no match is skipped.

    If `hasty`, it stops once all matches have one class, whose count is then 1. Returns how many events
    it took to get there, or else -1; and how many were skipped.
    """
    size = used = work.shape[1]
    live, places, side, listed, skipped = planes[-1, margin : margin + size], work[4], 0, False, 0
    counts[:] = 0
    for number in range(len(events)):
        shift = events[number, 0]
        plane, bits = planes[events[number, 1], margin + (shift >> 6) :], np.uint64(shift & 63)
        if listed or 5 * used < size:
            left = _narrow_listed(live, places, plane, bits, work[side], work[2 + side])
            kept, kept_places, short = work[side, :left], work[2 + side], True
        else:
            left = _narrow_all(live, plane, bits, work[side])
            kept, kept_places, short = work[side], places, False
        if not left:
            skipped += 1
            continue
        live, places, used, listed, side = kept, kept_places, left, short, 1 - side
        only = _only_class(planes, margin, live, places) if hasty else -1
        if only >= 0:
            counts[only] = 1
            return number + 1, skipped
    for k in range(len(counts)):
        plane, total = planes[k, margin:], 0
        for i in range(len(live)):
            total += _ones(live[i] & plane[places[i]])
        counts[k] = total
    return -1, skipped
