"""The Potts model on eight neighbors: P(k | neighbors) ∝ exp(β · the neighbors of class k)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.filler import Window

AROUND = tuple((down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across)
MAX_BETA = 5.0
_ENOUGH_CELLS = 200
_MAX_CELLS = 50_000


def estimate_beta(
    windows: Sequence[Window], classes: int, restored: Sequence[Cells] | None = None, trust: float = math.inf
) -> float:
    """The β from 0 to `MAX_BETA` of the greatest pseudo-likelihood (Besag 1975).

    It uses the cells whose neighbors are all known or, where those are few, every known cell.
    In a noisy map the neighbors come from `restored`, and a cell is exp(`trust`) times as likely to show
    its true class as one given other.
    """
    states = restored or [window.cells for window in windows]
    patches = np.concatenate(list(map(_patches, windows, states)))
    complete = (patches >= 0).all(axis=1)
    if complete.sum() >= _ENOUGH_CELLS:
        patches = patches[complete]
    patches = patches[np.linspace(0, len(patches) - 1, min(len(patches), _MAX_CELLS)).astype(int)]
    own, around = patches[:, :1], patches[:, 1:]
    if classes == 1 or (around < 0).all():
        return 1.0  # The likelihood is flat, and any β above 0 gives the same classes.
    agreeing = (around == own).sum(axis=1)
    peers = (around[:, :, None] == around[:, None, :]).sum(axis=2) * (around >= 0)
    # A cell's normalizing sum depends only on how many classes have 1, 2, ... 8 of its neighbors.
    sizes = np.arange(1, 9)
    tallies = np.stack([(peers == size).sum(axis=1) // size for size in sizes], axis=1)
    _, first, repeats = np.unique(tallies @ 9**sizes + agreeing, return_index=True, return_counts=True)

    def loss(beta: float) -> float:
        chances = np.exp(beta * agreeing[first]) / (classes + tallies[first] @ np.expm1(beta * sizes))
        return -float(repeats @ np.log(chances + math.exp(-trust) * (1 - chances)))

    return round(float(optimize.minimize_scalar(loss, bounds=(0, MAX_BETA), method="bounded").x), 4)


def _patches(window: Window, state: Cells) -> Cells:
    """A row for each known cell of the core: its class, then those of its neighbors in `state`."""
    rows, columns = window.locate(window.core >= 0)
    around = [state[rows + down, columns + across] for down, across in AROUND]
    return np.stack([window.cells[rows, columns], *around], axis=1)
