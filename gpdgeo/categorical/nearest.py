"""The class of the nearest known cell, however far away it is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.search import REACH, nearest_known, within_distance
from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.errors import not_none
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.tiles import gather_tiles
from gpdgeo.core.tiling import Tile, Tiling


@dataclass(frozen=True, eq=False)
class Nearest:
    """Searches the window first, and then the *shore*: the known cells that face a wide gap.

    Of cells that are equally near, the northern one wins, and then the western one.
    """

    name: ClassVar[str] = "nearest"
    halo: ClassVar[int] = REACH

    classes: int
    aspect: float
    shore: NeighborSearch | None
    shore_classes: Ints

    @property
    def settings(self) -> Mapping[str, object]:
        return {}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        return np.eye(self.classes)[self.find(window, wanted)]

    def find(self, window: Window, wanted: Bools) -> Cells:
        """The class of the known cell nearest to each wanted one."""
        rows, columns = window.locate(wanted)
        classes, down, across = nearest_known(window.cells, rows, columns, 1, REACH, self.aspect)[:, 0].T
        far = np.flatnonzero((classes < 0) | (np.hypot(down * self.aspect, across) > _radius(self.aspect)))
        if far.size:
            points = cell_points(*window.on_map(rows[far], columns[far]), self.aspect)
            order = spatial_order(points)
            classes[far[order]] = self.shore_classes[not_none(self.shore).nearest(points[order], 1)[:, 0]]
        return classes


def fit(classmap: ClassMap, seed: int) -> Nearest:
    """Read the map once more, to list its shore."""
    aspect = classmap.aspect
    margin = min(math.ceil((_radius(aspect) + _slack(aspect)) / min(aspect, 1)), max(classmap.shape))
    tiles, layers = Tiling.regular(classmap.shape).tiles(), [classmap.layer(2 * margin)]
    shore = np.hstack(gather_tiles(_shore, tiles, layers, shared=(margin, aspect), label="Tracing gaps"))
    rows, columns, classes = shore[:, np.lexsort(shore[1::-1])]
    search = NeighborSearch(cell_points(rows, columns, aspect)) if len(rows) else None
    return Nearest(classmap.classes, aspect, search, classes)


def cell_points(rows: Ints, columns: Ints, aspect: float) -> Floats:
    """Global positions as (east, north, up), in cell widths."""
    return np.column_stack([columns, -aspect * rows, np.zeros(len(rows))])


def _radius(aspect: float) -> float:
    """The largest circle that the search in a window covers, in cell widths."""
    return REACH * min(aspect, 1.0)


def _slack(aspect: float) -> float:
    """A little more than the distance from any point to the nearest cell's center."""
    return 0.51 * math.hypot(aspect, 1)


def _shore(tile: Tile, shared: tuple[int, float], cells: Cells) -> Ints:
    """Rows, columns and classes of all cells that can be the nearest from beyond the radius.

    Such a cell touches an empty circle of that radius, and lacks a known neighbor on that side.
    """
    margin, aspect = shared
    radius, slack = _radius(aspect), _slack(aspect)
    covered = within_distance(np.ascontiguousarray(cells), margin, max(radius - slack, 0.0), 1.0, aspect)
    facing = within_distance(
        np.where(covered, np.int16(GAP), np.int16(0)), margin, radius + slack, 1.0, aspect
    )
    rimmed = cells[tile.grow(1).within(tile.grow(2 * margin))]
    core, known = rimmed[1:-1, 1:-1], rimmed >= 0
    inland = known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
    rows, columns = np.nonzero(facing & (core >= 0) & ~inland)
    return np.stack([rows + tile.top, columns + tile.left, core[rows, columns]])
