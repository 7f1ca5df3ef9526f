"""A fitted kriging, and its passage over a grid or the rows of a frame."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.columns import join_across_antimeridian, locations
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.groups import cell_groups, point_groups
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.engine import Solver, make_targets
from gpdgeo.kriging.supports import discretize
from gpdgeo.kriging.system_kernels import Targets
from gpdgeo.kriging.trend import Trend


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that a task needs to krige."""

    solver: Solver
    trend: Trend
    space: Space
    offset: float
    """Was taken off the values, and is added back."""
    variance_scale: float = 1.0

    def at_points(self, xy: Floats, wanted: Bools) -> dict[str, Block]:
        return self._solve(make_targets(self.space.embed(xy), self.trend.design(xy), wanted))

    def over_shapes(self, shapes: Block, centers: Floats, wanted: Bools) -> dict[str, Block]:
        supports, xy = discretize(shapes, self.space)
        design = supports.mean(self.trend.design(xy))
        return self._solve(make_targets(self.space.embed(centers), design, wanted, supports))

    def _solve(self, targets: Targets) -> dict[str, Block]:
        predictions, variances, reduced = self.solver.solve(targets)
        return {
            "prediction": predictions[:, 0] + self.offset,
            "variance": variances * self.variance_scale,
            "reduced": reduced,
        }


def predict_cells(predictor: Predictor, targets: GridTargets) -> dict[str, Array]:
    """Prediction and variance on a grid, lazy if the grid is."""
    tiling = targets.raster.tiling
    outputs = {"prediction": Output(np.float64), "variance": Output(np.float64), "reduced": Output(bool)}
    shared = (predictor, targets.raster.grid, tiling.lazy)
    results = map_tiles(
        _krige_tile, tiling, [Layer(targets.wanted)], outputs=outputs, shared=shared, label="Kriging"
    )
    reduced = results.pop("reduced")
    if not tiling.lazy:
        _report_reduced(reduced, "cell")
    return results


def predict_rows(predictor: Predictor, targets: FrameTargets) -> dict[str, Block]:
    """Prediction and variance at the points of a frame, and of the mean over its other shapes."""
    xy = locations(targets.frame)
    shapes = join_across_antimeridian(np.asarray(targets.frame.geometry.array), targets.crs)
    placed, is_point = ~np.isnan(xy[:, 0]), shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    if not placed.all():
        warn(f"{counted(int((~placed).sum()), 'target')} without a geometry came back as missing.")
    results = _blank((len(xy),))

    def predict(batch: tuple[Ints, Bools]) -> None:
        rows, wanted = batch
        if is_point[rows[0]]:
            made = predictor.at_points(xy[rows], wanted)
        else:
            made = predictor.over_shapes(
                np.where(wanted, shapes[rows], shapely.points(xy[rows])), xy[rows], wanted
            )
        for name, result in results.items():
            result[rows[wanted]] = made[name][wanted]

    batches = []
    for kind, size in ((placed & is_point, 64), (placed & ~is_point, 1)):
        rows = np.flatnonzero(kind)
        batches += [
            (rows[at], wanted) for at, wanted in point_groups(predictor.space.embed(xy[rows]), batch=size)
        ]
    run_tasks(predict, batches, "Kriging")
    _report_reduced(results.pop("reduced"), "target")
    return results


def _krige_tile(tile: Tile, shared: tuple[Predictor, Grid, bool], wanted_cells: Bools) -> dict[str, Block]:
    predictor, grid, lazy = shared
    results = _blank(tile.shape)
    for rows, columns, wanted in cell_groups(tile, wanted_cells, grid.shape):
        made = predictor.at_points(np.column_stack([grid.x[columns], grid.y[rows]]), wanted)
        cells = ((rows - tile.top) * tile.shape[1] + columns - tile.left)[wanted]
        for name, result in results.items():
            result.ravel()[cells] = made[name][wanted]
    if lazy:
        _report_reduced(results["reduced"], "cell")
    return results


def _blank(shape: tuple[int, ...]) -> dict[str, Any]:
    return {
        "prediction": np.full(shape, np.nan),
        "variance": np.full(shape, np.nan),
        "reduced": np.zeros(shape, bool),
    }


def _report_reduced(reduced: Bools, noun: str) -> None:
    if reduced.any():
        warn(
            f"at {counted(int(reduced.sum()), noun)}, the neighbors could not determine the whole trend, "
            "so the terms that they could not were left out there. More neighbors would avoid this."
        )
