"""The commonest known class in a square window."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical import nearest
from gpdgeo.categorical.cells import distinct
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.core.arrays import Bools, Floats

SIZE = 5


@dataclass(frozen=True, eq=False)
class Majority:
    """Class shares among the window's known cells. The nearest cell decides ties and empty windows."""

    name: ClassVar[str] = "majority"

    size: int
    nearest: nearest.Nearest

    @property
    def halo(self) -> int:
        return max(self.size // 2, self.nearest.halo)

    @property
    def settings(self) -> Mapping[str, object]:
        return {"size": self.size}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        cells = window.crop(window.tile, self.size // 2).cells
        top, left = np.nonzero(wanted)
        bottom, right = top + self.size, left + self.size
        votes = 1e-9 * self.nearest.predict(window, wanted)
        for k in distinct(cells[cells >= 0]):
            sums = np.pad((cells == k).cumsum(axis=0).cumsum(axis=1), (1, 0))
            votes[:, k] += sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left]
        return votes / votes.sum(axis=1, keepdims=True)


def fit(classmap: ClassMap, seed: int, *, size: int = SIZE) -> Majority:
    """There is nothing to estimate."""
    return Majority(size, nearest.fit(classmap, seed))
