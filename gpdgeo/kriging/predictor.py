"""A fitted kriging, and its passage over a grid or the rows of a frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import special

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.grid import Grid
from gpdgeo.core.group_kernels import locate_cells, scatter
from gpdgeo.core.groups import cell_groups, point_groups
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.drift import Term
from gpdgeo.kriging.engine import Solver, make_targets
from gpdgeo.kriging.regression import Regression
from gpdgeo.kriging.supports import Supports, discretize, rectangles
from gpdgeo.kriging.transforms import Transform
from gpdgeo.variogram.trend import Trend

_FLAGS = ("reduced", "lost")


@dataclass(frozen=True, eq=False)
class Predictor:
    """All that a task needs to krige."""

    solver: Solver
    trend: Trend
    space: Space
    offset: float
    """Was taken off the values, and is added back."""
    variance_scale: float = 1.0
    transform: Transform | None = None
    interval: float | None = None
    """The probability between ``lower`` and ``upper``, if those are wanted."""
    block: float | tuple[float, float] | None = None
    """What each point stands for: a square's side as a distance, or a cell's size in map units."""
    regression: Regression | None = None
    """If given, the covariates go to it instead of into the trend."""

    @property
    def outputs(self) -> list[str]:
        return ["prediction", "variance", *(["lower", "upper"] if self.interval else [])]

    def at_points(self, xy: Floats, wanted: Bools, drift: Floats | None = None) -> dict[str, Block]:
        if self.block is None:
            return self._solve(xy, self.trend.design(xy), drift, wanted, None)
        supports, pieces = rectangles(xy, self.block, self.space)
        return self._solve(xy, supports.mean(self.trend.design(pieces)), drift, wanted, supports)

    def over_shapes(
        self, shapes: Block, centers: Floats, wanted: Bools, drift: Floats | None = None
    ) -> dict[str, Block]:
        supports, pieces = discretize(shapes, self.space)
        return self._solve(centers, supports.mean(self.trend.design(pieces)), drift, wanted, supports)

    def _solve(
        self, xy: Floats, design: Floats, drift: Floats | None, wanted: Bools, supports: Supports | None
    ) -> dict[str, Block]:
        offset: float | Floats = self.offset
        if drift is not None:
            wanted, drift = wanted & ~np.isnan(drift).any(axis=1), np.nan_to_num(drift)
            if self.regression is None:
                design = np.hstack([design, drift])
            else:
                offset = self.offset + self.regression.predict(drift)
        targets = make_targets(self.space.embed(xy), design, wanted, supports)
        predictions, variances, reduced, lagrange = self.solver.solve(targets)
        center, variances = predictions[:, 0] + offset, variances * self.variance_scale
        made = {"prediction": center, "variance": variances, "reduced": reduced}
        if self.interval:
            reach = special.ndtri((1 + self.interval) / 2) * np.sqrt(variances)
            back = self.transform.backward if self.transform else np.asarray
            made |= {"lower": back(center - reach), "upper": back(center + reach)}
        if self.transform is not None:
            # Adding var(value) − var(prediction) back makes the mean unbiased. That is the kriging variance
            # less twice the Lagrange term.
            lagrange = lagrange * self.variance_scale
            made["prediction"] = self.transform.moments(center, variances - 2 * lagrange)[0]
            made["variance"] = self.transform.moments(center, variances)[1]
        return made


def predict_cells(
    predictor: Predictor, targets: GridTargets, drift: Sequence[tuple[Term, Array]] = ()
) -> dict[str, Array]:
    """The predictor's outputs on a grid, lazy if the grid is."""
    tiling = targets.raster.tiling
    outputs = dict.fromkeys(predictor.outputs, Output(np.float64)) | dict.fromkeys(_FLAGS, Output(bool))
    shared = (predictor, targets.raster.grid, [term for term, _ in drift], tiling.lazy)
    layers = [Layer(targets.wanted), *(Layer(values) for _, values in drift)]
    results = map_tiles(_krige_tile, tiling, layers, outputs=outputs, shared=shared, label="Kriging")
    if not tiling.lazy:
        report_losses(results, "cell")
    return {name: results[name] for name in predictor.outputs}


def predict_rows(
    predictor: Predictor, targets: FrameTargets, drift: Floats | None = None
) -> dict[str, Block]:
    """The predictor's outputs at the points of a frame, and for the mean over its other shapes."""
    xy, shapes, batches = row_batches(targets, predictor.space)
    results = _blank(predictor, (len(xy),))

    def predict(batch: tuple[Ints, Bools]) -> None:
        rows, wanted = batch
        terms = None if drift is None else drift[rows]
        if isinstance(shapes[rows[0]], shapely.Point):
            made = predictor.at_points(xy[rows], wanted, terms)
        else:
            padded = np.where(wanted, shapes[rows], shapely.points(xy[rows]))
            made = predictor.over_shapes(padded, xy[rows], wanted, terms)
        _store(results, rows, made, wanted)

    run_tasks(predict, batches, "Kriging")
    report_losses(results, "target")
    return {name: results[name] for name in predictor.outputs}


def row_batches(
    targets: FrameTargets, space: Space, groups: int = 64
) -> tuple[Floats, Block, list[tuple[Ints, Bools]]]:
    """The rows' centers and shapes, and batches of one group of other shapes or this many of points."""
    xy, shapes, placed, is_point = targets.places()
    batches: list[tuple[Ints, Bools]] = []
    for kind, size in ((placed & is_point, groups), (placed & ~is_point, 1)):
        rows = np.flatnonzero(kind)
        batches += [(rows[at], wanted) for at, wanted in point_groups(space.embed(xy[rows]), batch=size)]
    return xy, shapes, batches


def _krige_tile(
    tile: Tile, shared: tuple[Predictor, Grid, list[Term], bool], wanted_cells: Bools, *covariates: Floats
) -> dict[str, Block]:
    predictor, grid, terms, lazy = shared
    results = _blank(predictor, tile.shape)
    x, y = (np.array(axis, np.float64) for axis in (grid.x, grid.y))
    width = tile.shape[1]
    for rows, columns, wanted in cell_groups(tile, wanted_cells, grid.shape):
        xy, cells = locate_cells(rows, columns, wanted, x, y, tile.top * width + tile.left, width)
        drift = [term.design(values.ravel()[cells]) for term, values in zip(terms, covariates, strict=True)]
        _store(results, cells, predictor.at_points(xy, wanted, np.hstack(drift) if drift else None), wanted)
    if lazy:
        report_losses(results, "cell")
    return results


def _blank(predictor: Predictor, shape: tuple[int, ...]) -> dict[str, Any]:
    flags = {name: np.zeros(shape, bool) for name in _FLAGS}
    return {**{name: np.full(shape, np.nan) for name in predictor.outputs}, **flags}


def _store(results: dict[str, Block], places: Ints, made: dict[str, Block], wanted: Bools) -> None:
    for name, values in {**made, "lost": np.isnan(made["prediction"])}.items():
        scatter(np.ascontiguousarray(values, results[name].dtype), places, wanted, results[name].ravel())


def report_reduced(flags: Block, noun: str) -> None:
    """Warn of the targets whose trend lost a term."""
    if reduced := int(np.nansum(flags)):
        warn(
            f"at {counted(reduced, noun)}, the neighbors could not determine the whole trend, "
            "so the terms that they could not were left out there. More neighbors would avoid this."
        )


def report_losses(results: Mapping[str, Block], noun: str) -> None:
    """Warn of the targets that are flagged as ``reduced`` or ``lost``."""
    report_reduced(results["reduced"], noun)
    if lost := int(results["lost"].sum()):
        warn(
            f"{counted(lost, noun)} came back as missing. Either a radius holds too few samples there, or a "
            "covariate is missing or has a class that no sample has."
        )
