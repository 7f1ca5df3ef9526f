"""Iterated conditional modes under a Potts model.

Besag (1986), On the statistical analysis of dirty pictures, Journal of the Royal Statistical
Society B 48.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import GAP, OUTSIDE, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.potts import estimate_beta
from gpdgeo.categorical.sampling import sample_windows
from gpdgeo.categorical.search import REACH, nearest_known
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.jit import kernel

SWEEPS = 3
VOTERS = 16
_CYCLES = 3


@dataclass(frozen=True)
class ICM:
    """A distance-weighted vote, then sweeps that give each gap cell the commonest class around it.

    With `noise`, known cells are swept too, by P(k) ∝ f(observed | k) · exp(β · neighbors of class k),
    where a wrong cell shows any other class with equal chance.

    A sweep visits four colors in turn, set by the parity of the global row and column. Cells of one
    color do not touch, so a change travels at most four cells a sweep and a halo makes tiles exact.
    """

    name: ClassVar[str] = "icm"

    beta: float
    sweeps: int
    classes: int
    aspect: float
    noise: float | None = None

    @property
    def revises(self) -> bool:
        """Whether known cells are predicted too."""
        return self.noise is not None

    @property
    def trust(self) -> float:
        """The log of how much likelier a cell is to show its true class than one given other."""
        if self.noise is None or self.classes == 1:
            return 0.0
        return math.log((1 - self.noise) * (self.classes - 1) / self.noise)

    @property
    def margin(self) -> int:
        """How far away a gap cell's first class can still matter."""
        return 4 * self.sweeps + 1

    @property
    def halo(self) -> int:
        return self.margin + REACH

    @property
    def settings(self) -> Mapping[str, object]:
        return {"beta": self.beta, "sweeps": self.sweeps, "noise": self.noise}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        state, (rows, columns) = self.restore(window), window.locate(wanted)
        return _conditionals(state, window.cells, rows, columns, self.beta, self.trust, self.classes)

    def restore(self, window: Window) -> Cells:
        """The window after the sweeps. It is exact in the core and one cell around it."""
        grown = Window(window.cells, window.tile.grow(self.margin), REACH, window.pyramid)
        rows, columns = grown.locate(grown.core == GAP)
        down, across = grown.on_map(rows, columns)
        found = nearest_known(window.cells, rows, columns, VOTERS, REACH, self.aspect)
        start = _vote(found, self.classes, self.aspect)
        if (far := start < 0).any():
            start[far] = window.pyramid.shares(down[far], across[far]).argmax(axis=1)
        state = window.cells.copy()
        state[rows, columns] = start
        if self.revises:
            rows, columns = grown.locate(grown.core != OUTSIDE)
            down, across = grown.on_map(rows, columns)
        if self.beta > 0:
            order = np.argsort((down % 2 * 2 + across % 2).astype(np.uint8), kind="stable")
            bonus = self.trust / self.beta
            _sweep(state, window.cells, rows[order], columns[order], self.sweeps, bonus, self.classes)
        return state


def fit(
    classmap: ClassMap,
    seed: int,
    *,
    beta: float | None = None,
    sweeps: int = SWEEPS,
    noise: float | None = None,
) -> ICM:
    """Estimate β from a sample of the map, unless it is given."""
    classes = classmap.classes
    if noise is not None and classes > 1 and noise >= 1 - 1 / classes:
        raise InputError(
            f"with noise={noise:g} and {classes} classes, a known cell would be no better than a guess. "
            f"Give a value below {1 - 1 / classes:.3g}."
        )
    filler = ICM(beta or 0.0, sweeps, classes, classmap.aspect, noise)
    if beta is not None:
        return filler
    windows = sample_windows(classmap, filler.halo if noise else 1, seed, limit=16)
    filler = replace(filler, beta=estimate_beta(windows, classes))
    # Noise hides how well neighbors agree, so β is estimated again among cleaned neighbors.
    for _ in range(_CYCLES if noise else 0):
        restored = [filler.restore(window) for window in windows]
        filler = replace(filler, beta=estimate_beta(windows, classes, restored, filler.trust))
    return filler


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
def _sweep(
    state: Cells, observed: Cells, rows: Ints, columns: Ints, sweeps: int, bonus: float, classes: int
) -> None:
    """Update the cells in the order given. The observed class counts as `bonus` more neighbors.

    A tie keeps the class, or else goes to the observed one, or else to the first neighbor.
    """
    tally = np.zeros(classes, np.int64)
    for _ in range(sweeps):
        for cell in range(len(rows)):
            row, column = rows[cell], columns[cell]
            _tally(state, row, column, tally, 1)
            best, seen = state[row, column], observed[row, column]
            most = tally[best] + bonus * (best == seen)
            if seen >= 0 and tally[seen] + bonus > most:
                best, most = seen, tally[seen] + bonus
            for i in range(row - 1, row + 2):
                for j in range(column - 1, column + 2):
                    if state[i, j] >= 0 and tally[state[i, j]] > most:
                        best, most = state[i, j], tally[state[i, j]]
            _tally(state, row, column, tally, -1)
            state[row, column] = best


@kernel
def _conditionals(
    state: Cells, observed: Cells, rows: Ints, columns: Ints, beta: float, trust: float, classes: int
) -> Floats:
    result, tally, falls = np.empty((len(rows), classes)), np.zeros(classes, np.int64), np.empty(9)
    for fewer in range(9):
        falls[fewer] = math.exp(-beta * fewer)
    odds = math.exp(trust)
    for cell in range(len(rows)):
        row, column = rows[cell], columns[cell]
        _tally(state, row, column, tally, 1)
        most, total = 0, 0.0
        for k in range(classes):
            most = max(most, tally[k])
        for k in range(classes):
            # The nudge lets the cell's own class win a tie, as it does in a sweep.
            result[cell, k] = falls[most - tally[k]] * (1 + 1e-9 * (k == state[row, column]))
            if k == observed[row, column]:
                result[cell, k] *= odds
            total += result[cell, k]
            tally[k] = 0
        for k in range(classes):
            result[cell, k] /= total
    return result
