"""The places whose class every realization must have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.sites import ClassSites
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.grid import Grid


@dataclass(frozen=True, eq=False)
class Anchors:
    """Samples, or on a grid the centers of the cells that hold them."""

    points: Floats
    classes: Ints
    overruled: int = 0
    """Samples that lost their cell to another class."""

    @classmethod
    def on_grid(cls, sites: ClassSites, grid: Grid) -> Anchors:
        """A cell takes its most frequent class; in a tie, that of the sample nearest to its center."""
        xy, space, (height, width) = sites.xy.copy(), sites.space, grid.shape
        if space.crs is not None and space.geographic:
            turn, middle = full_turn(space.crs), (grid.bounds[0] + grid.bounds[2]) / 2
            xy[:, 0] -= turn * np.round((xy[:, 0] - middle) / turn)
        down, across = grid.cell_coordinates(xy)
        inside = (np.abs(down - height / 2) <= height / 2 + 1e-6) & (
            np.abs(across - width / 2) <= width / 2 + 1e-6
        )
        rows = np.clip(down[inside], 0, height - 1).astype(np.int64)
        columns = np.clip(across[inside], 0, width - 1).astype(np.int64)
        centers, classes = space.embed(np.c_[grid.x[columns], grid.y[rows]]), sites.cells[inside]

        cells = np.unique(rows * width + columns, return_inverse=True)[1]
        ballots = cells * len(sites.labels) + classes
        offsets = np.linalg.norm(centers - sites.points[inside], axis=1)
        order = np.lexsort((offsets, -np.bincount(ballots)[ballots], cells))
        winners = order[np.unique(cells[order], return_index=True)[1]]
        lost = classes != classes[winners][cells]
        if lost.any():
            warn(
                f"samples of different classes share {counted(len(np.unique(cells[lost])), 'cell')}. Each "
                "has its most frequent class (in a tie, the one nearest to its center), which overrules "
                f"{counted(int(lost.sum()), 'sample')}. Smaller cells would keep more."
            )
        return cls(
            np.vstack([centers[winners], sites.points[~inside]]),
            np.concatenate([classes[winners], sites.cells[~inside]]),
            int(lost.sum()),
        )
