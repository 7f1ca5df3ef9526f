"""Letting adjacent gap cells inform each other, on maps too small to learn that from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import GAP
from gpdgeo.categorical.filler import Filler, Window
from gpdgeo.categorical.potts import AROUND
from gpdgeo.core.arrays import Bools, Floats

_ROUNDS = 6
# Chosen for log loss on small windows of land-cover maps and on Potts maps alike.
_BETA = 0.3


@dataclass(frozen=True, eq=False)
class Settled:
    """Mean-field updates under a Potts model, whose prior is the root of a filler's probabilities."""

    filler: Filler

    @property
    def name(self) -> str:
        return self.filler.name

    @property
    def halo(self) -> int:
        return self.filler.halo + _ROUNDS

    @property
    def settings(self) -> Mapping[str, object]:
        return self.filler.settings

    def predict(self, window: Window, wanted: Bools) -> Floats:
        grown = window.crop(window.tile.grow(_ROUNDS), self.filler.halo)
        gaps = grown.core == GAP
        first = self.filler.predict(grown, gaps)
        beliefs = np.pad(grown.core[..., None] == np.arange(first.shape[1]), ((1, 1), (1, 1), (0, 0))).astype(
            float
        )
        rows, columns = np.array(np.nonzero(gaps)) + 1
        beliefs[rows, columns] = first
        for _ in range(_ROUNDS):
            around = sum(beliefs[rows + down, columns + across] for down, across in AROUND)
            odds = np.sqrt(first) * np.exp(_BETA * around)
            beliefs[rows, columns] = odds / odds.sum(axis=1, keepdims=True)
        inside = slice(_ROUNDS + 1, -_ROUNDS - 1)
        return beliefs[inside, inside][wanted]
