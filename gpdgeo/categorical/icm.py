"""Iterated conditional modes under a Potts model.

Besag (1986), On the statistical analysis of dirty pictures, Journal of the Royal Statistical
Society B 48.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.potts import estimate_beta
from gpdgeo.categorical.sampling import sample_windows
from gpdgeo.categorical.search import REACH, nearest_known
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.jit import kernel

SWEEPS = 3
VOTERS = 16


@dataclass(frozen=True)
class ICM:
    """A distance-weighted vote, then sweeps that give each gap cell the commonest class around it.

    A sweep visits four colors in turn, set by the parity of the global row and column. Cells of one
    color do not touch, so a change travels at most four cells a sweep and a halo makes tiles exact.
    """

    name: ClassVar[str] = "icm"

    beta: float
    sweeps: int
    classes: int
    aspect: float

    @property
    def margin(self) -> int:
        """How far away a gap cell's first class can still matter."""
        return 4 * self.sweeps + 1

    @property
    def halo(self) -> int:
        return self.margin + REACH

    @property
    def settings(self) -> Mapping[str, object]:
        return {"beta": self.beta, "sweeps": self.sweeps}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        grown = Window(window.cells, window.tile.grow(self.margin), REACH, window.pyramid)
        rows, columns = grown.locate(grown.core == GAP)
        down, across = grown.on_map(rows, columns)
        found = nearest_known(window.cells, rows, columns, VOTERS, REACH, self.aspect)
        start = _vote(found, self.classes, self.aspect)
        if (far := start < 0).any():
            start[far] = window.pyramid.shares(down[far], across[far]).argmax(axis=1)
        state = window.cells.copy()
        state[rows, columns] = start
        order = np.argsort((down % 2 * 2 + across % 2).astype(np.uint8), kind="stable")
        _sweep(state, rows[order], columns[order], self.sweeps if self.beta > 0 else 0, self.classes)
        return _conditionals(state, *window.locate(wanted), self.beta, self.classes)


def fit(classmap: ClassMap, seed: int, *, beta: float | None = None, sweeps: int = SWEEPS) -> ICM:
    """Estimate β from a sample of the map, unless it is given."""
    if beta is None:
        beta = estimate_beta(sample_windows(classmap, 1, seed, limit=16), classmap.classes)
    return ICM(beta, sweeps, classmap.classes, classmap.aspect)


@kernel
def _vote(found: Cells, classes: int, aspect: float) -> Cells:
    """The class with most weight by inverse squared distance; of equals, the one found first."""
    winners, votes = np.empty(len(found), np.int16), np.zeros(classes)
    for cell in range(len(found)):
        for rank in range(found.shape[1]):
            if found[cell, rank, 0] >= 0:
                square = (found[cell, rank, 1] * aspect) ** 2 + float(found[cell, rank, 2]) ** 2
                votes[found[cell, rank, 0]] += 1 / square
        winners[cell], most = -1, 0.0
        for rank in range(found.shape[1]):
            known = found[cell, rank, 0]
            if known >= 0:
                if votes[known] > most:
                    winners[cell], most = known, votes[known]
                votes[known] = 0
    return winners


@kernel(allocates=False, inline=True)
def _tally(state: Cells, row: int, column: int, tally: Ints, step: int) -> None:
    for i in range(row - 1, row + 2):
        for j in range(column - 1, column + 2):
            if state[i, j] >= 0 and (i != row or j != column):
                tally[state[i, j]] += step


@kernel
def _sweep(state: Cells, rows: Ints, columns: Ints, sweeps: int, classes: int) -> None:
    """Update the cells in the order given. A tie keeps the class, or else goes to the first neighbor."""
    tally = np.zeros(classes, np.int64)
    for _ in range(sweeps):
        for cell in range(len(rows)):
            row, column = rows[cell], columns[cell]
            _tally(state, row, column, tally, 1)
            best = state[row, column]
            for i in range(row - 1, row + 2):
                for j in range(column - 1, column + 2):
                    if state[i, j] >= 0 and tally[state[i, j]] > tally[best]:
                        best = state[i, j]
            _tally(state, row, column, tally, -1)
            state[row, column] = best


@kernel
def _conditionals(state: Cells, rows: Ints, columns: Ints, beta: float, classes: int) -> Floats:
    result, tally, falls = np.empty((len(rows), classes)), np.zeros(classes, np.int64), np.empty(9)
    for fewer in range(9):
        falls[fewer] = math.exp(-beta * fewer)
    for cell in range(len(rows)):
        row, column = rows[cell], columns[cell]
        _tally(state, row, column, tally, 1)
        most, total = 0, 0.0
        for k in range(classes):
            most = max(most, tally[k])
        for k in range(classes):
            # The nudge lets the cell's own class win a tie, as it does in a sweep.
            result[cell, k] = falls[most - tally[k]] * (1 + 1e-9 * (k == state[row, column]))
            total += result[cell, k]
            tally[k] = 0
        for k in range(classes):
            result[cell, k] /= total
    return result
