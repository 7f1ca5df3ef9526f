"""From a window of the map to the views of its cells."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.learning import clue_kernels, features
from gpdgeo.categorical.learning.box_kernels import HALO, situations, summed_areas
from gpdgeo.categorical.learning.clue_kernels import Tables
from gpdgeo.categorical.learning.clues import tabulate
from gpdgeo.categorical.learning.features import Views
from gpdgeo.categorical.learning.horizon import Horizon, Lattice
from gpdgeo.categorical.learning.view_kernels import Scene, describe
from gpdgeo.core.arrays import Block, Bools, Ints

DEPTHS = np.array([1, 2, 3, 5, 8, 13, 21, 34, HALO])
"""The deepest cell of each band of depth. One more band holds the cells that see no data."""
BANDS = len(DEPTHS) + 1


@dataclass(frozen=True, eq=False)
class Sites:
    """Cells of a window, and how they lie."""

    rows: Ints
    columns: Ints
    depths: Ints
    openness: Ints
    surrounding: Ints
    """The only class around, or -1."""

    @classmethod
    def find(cls, scene: Scene, rows: Ints, columns: Ints) -> Sites:
        rows, columns = np.ascontiguousarray(rows), np.ascontiguousarray(columns)
        return cls(rows, columns, *situations(*scene, rows, columns))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, chosen: Ints | Bools | slice) -> Sites:
        return Sites(*(column[chosen] for column in vars(self).values()))

    @property
    def bands(self) -> Ints:
        return np.searchsorted(DEPTHS, self.depths)


def make_scene(cells: Cells, classes: int) -> Scene:
    """Only the classes in the window get sums of their own; the others share an empty slot."""
    present = np.bincount(cells.ravel() + 2, minlength=classes + 2)[2:] > 0
    slots = np.where(present, np.cumsum(present), present.sum() + 1)
    return Scene(cells, summed_areas(cells, slots, int(slots.max()) + 1), slots)


@dataclass(frozen=True, eq=False)
class Viewer:
    """All that a view needs beyond its window."""

    horizon: Horizon
    context: Ints
    tables: Tables | None

    @classmethod
    def of(cls, classmap: ClassMap, windows: Sequence[Window]) -> Viewer:
        """`windows` are those that examples will come from."""
        context = np.argsort(-classmap.counts, kind="stable")[: features.CONTEXT].copy()
        return cls(
            Horizon.of(classmap), context, tabulate(classmap, windows) if classmap.covariates else None
        )

    @property
    def classes(self) -> int:
        return len(self.horizon.proportions)

    @property
    def covariates(self) -> int:
        return 0 if self.tables is None else len(self.tables.steps)

    def view(
        self, window: Window, scene: Scene, sites: Sites, lattice: Lattice, muted: Bools | None = None
    ) -> tuple[Views, Block]:
        """The views of cells, and the weights (cell, K) of the classes that are not candidates.

        `muted` (cell, covariate) says where to take a covariate as missing.
        """
        n, proportions, extra = len(sites), self.horizon.proportions, self.covariates and self.covariates + 1
        most = n * min(features.CANDIDATES + 1, self.classes)
        views = Views(
            np.zeros((n, features.COMMON + extra * clue_kernels.COMMON_EACH), np.int8),
            np.zeros((most, features.OWN + extra * clue_kernels.OWN_EACH), np.int8),
            np.zeros(most, np.int16),
            np.zeros(n + 1, np.int64),
        )
        places = np.stack([sites.rows, sites.columns, sites.depths, window.cells[sites.rows, sites.columns]])
        far, rest = (
            lattice.at(*window.on_map(sites.rows, sites.columns)),
            np.empty((n, self.classes), np.float32),
        )
        if self.tables is None or window.covariates is None:
            describe(scene, places, far, rest[:0], proportions, self.context, views, rest)
        else:
            muted = np.zeros((n, self.covariates), bool) if muted is None else muted
            guesses = clue_kernels.guess(self.tables, window.covariates, places, muted, proportions)
            hints = np.float32(0.3) * guesses[:, -1] + np.float32(0.1) * guesses.max(axis=1)
            describe(scene, places, far, hints, proportions, self.context, views, rest)
            clue_kernels.add_clues(self.tables, scene.cells, window.covariates, places, muted, guesses, views)
        used = views.starts[-1]
        return views._replace(own=views.own[:used], classes=views.classes[:used]), rest
