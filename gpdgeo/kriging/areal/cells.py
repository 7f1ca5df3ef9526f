"""A grid whose cells average to the value of each polygon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from gpdgeo.core.arrays import Array, Block, Bools, Floats
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.areal.areas import Areas
from gpdgeo.kriging.areal.systems import ArealSolver
from gpdgeo.kriging.predictor import report_reduced

_CELLS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Balance:
    """Finds the constant that makes a polygon's cells average to its value.

    Kriged points average to it over the polygon's pieces, and the cell centers are other points. The constant
    comes from all cells of the polygon, whichever tile asks first, so tiles cannot change it.
    """

    solver: ArealSolver
    grid: Grid
    kept: Bools
    """The polygons whose means the grid keeps."""
    _shifts: dict[int, float] = field(default_factory=dict)

    def __dask_tokenize__(self) -> Any:
        return self.solver.__dask_tokenize__(), self.grid.x, self.grid.y, self.kept

    def shift(self, polygon: int) -> float:
        if polygon < 0 or not self.kept[polygon]:
            return 0.0
        if polygon not in self._shifts:
            areas, total, size = self.solver.areas, 0.0, 0.0
            mean = self.solver.true_mean(polygon)
            for xy in _centers(areas, self.grid, polygon):
                shares = areas.cosines(xy)
                total += (shares * (mean - self.solver.at_points(xy, np.full(len(xy), polygon))[:, 0])).sum()
                size += shares.sum()
            self._shifts[polygon] = total / size
        return self._shifts[polygon]


def predict_cells(solver: ArealSolver, targets: GridTargets) -> tuple[dict[str, Array], int]:
    """Prediction and variance, lazy if the grid is, and the number of polygons whose means they keep."""
    grid = targets.raster.grid
    balance = Balance(solver, grid, _kept(solver.areas, grid))
    results = map_tiles(
        _krige_tile,
        targets.raster.tiling,
        [Layer(targets.wanted)],
        outputs=dict.fromkeys(("prediction", "variance"), Output(np.float64)),
        shared=balance,
        label="Areal kriging",
    )
    return results, int(balance.kept.sum())


def _krige_tile(tile: Tile, balance: Balance, wanted: Bools) -> dict[str, Block]:
    xy = balance.grid.centers(*tile.slices)[wanted.ravel()]
    holders = balance.solver.areas.locate(xy)
    estimates = balance.solver.at_points(xy, holders)
    polygons, index = np.unique(holders, return_inverse=True)
    shifts = np.array([balance.shift(polygon) for polygon in polygons.tolist()])[index]
    report_reduced(estimates[:, 2], "cell")
    prediction, variance = np.full((2, *tile.shape), np.nan)
    prediction[wanted], variance[wanted] = estimates[:, 0] + shifts, estimates[:, 1] + shifts**2
    return {"prediction": prediction, "variance": variance}


def _kept(areas: Areas, grid: Grid) -> Bools:
    """The polygons that the grid has all cells of, with a warning for each kind of exception."""
    margin = np.tile(grid.resolution, 2) / 2 * [-1, -1, 1, 1]
    west, south, east, north = np.array(grid.bounds) + margin
    left, bottom, right, top = areas.bounds.T
    around = 0 < max(areas.turns) <= east - west
    across = np.any([(west + turn < left) & (right < east + turn) for turn in areas.turns], axis=0)
    whole = (across | around) & (south < bottom) & (top < north)

    # The cell under a polygon's middle is nearly always its own, which saves looking at the others.
    inner, size = shapely.get_coordinates(shapely.point_on_surface(areas.shapes)), np.array(grid.resolution)
    corner = np.array([grid.x[0], grid.y[0]])
    filled = areas.locate(corner + np.round((inner - corner) / size) * size) == np.arange(len(areas))
    for polygon in np.flatnonzero(whole & ~filled).tolist():
        filled[polygon] = next(_centers(areas, grid, polygon), None) is not None
    if small := int((whole & ~filled).sum()):
        warn(
            f"no cell center lies in {counted(small, 'polygon')}. Their values shape the cells around them, "
            "but no cell keeps their means. Smaller cells would."
        )
    overlapped = whole & filled & areas.overlapped()
    if overlapped.any():
        warn(
            f"smaller polygons overlap {counted(int(overlapped.sum()), 'polygon')}, "
            "whose means the cells keep only approximately."
        )
    return np.asarray(whole & filled & ~overlapped)


def _centers(areas: Areas, grid: Grid, polygon: int) -> Iterator[Floats]:
    """The centers of a polygon's cells, some rows at a time."""
    west, south, east, north = areas.bounds[polygon]
    x = grid.x[np.any([(west <= grid.x + turn) & (grid.x + turn <= east) for turn in areas.turns], axis=0)]
    y = grid.y[(south <= grid.y) & (grid.y <= north)]
    step = max(_CELLS_AT_ONCE // max(len(x), 1), 1)
    for top in range(0, len(y), step):
        xy = np.stack(np.meshgrid(x, y[top : top + step]), axis=-1).reshape(-1, 2)
        if len(own := xy[areas.locate(xy) == polygon]):
            yield own
