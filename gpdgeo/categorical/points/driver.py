"""A fitted method's passage over a grid, or over the rows of a frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.points.covariates import Covariate
from gpdgeo.categorical.points.nearby import Classifier, Finder, Query
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.grid import Grid
from gpdgeo.core.groups import cell_groups, point_groups
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.space import Space
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.supports import discretize

_GROUPS = 64
_SHAPES = 1000


@dataclass(frozen=True, eq=False)
class Predictor:
    """A method, and the rules that hold for all methods."""

    classifier: Classifier
    finder: Finder
    classes: Ints
    count: int
    space: Space
    coincidence: float
    max_distance: float

    def at(self, xy: Floats, covariates: Floats) -> Floats:
        """Probabilities (t, K): certain on a sample, and NaN too far from all."""
        query = Query(self.space.embed(xy), covariates)
        probabilities = self.classifier.probabilities(query)
        nearest = self.finder.nearest(query, 1)
        sites, distances = nearest.sites[:, 0], nearest.distances[:, 0]
        on_sample = distances <= self.coincidence
        probabilities[on_sample] = self.classes[sites[on_sample], None] == np.arange(self.count)
        probabilities[distances > self.max_distance] = np.nan
        return probabilities


def predict_cells(
    predictor: Predictor, targets: GridTargets, covariates: list[Covariate], codes: Block, probabilities: bool
) -> dict[str, Array]:
    """The rasters, lazy if the grid is. `codes` holds each class's code, and then nodata."""
    outputs = {"classes": Output(codes.dtype), "confidence": Output(np.float32)}
    if probabilities:
        outputs["probability"] = Output(np.float32, (predictor.count,))
    layers = [Layer(targets.wanted), *(Layer(covariate.on_cells(targets)) for covariate in covariates)]
    shared = (predictor, targets.raster.grid, codes, probabilities)
    return map_tiles(
        _predict_tile,
        targets.raster.tiling,
        layers,
        outputs=outputs,
        shared=shared,
        label="Predicting classes",
    )


def predict_rows(predictor: Predictor, targets: FrameTargets, covariates: list[Covariate]) -> Floats:
    """The probabilities at points, and their means over other shapes: the expected share of each class."""
    xy, shapes, placed, is_point = targets.places()
    result = np.full((len(xy), predictor.count), np.nan)

    def at(rows: Ints, places: Floats) -> Floats:
        values = np.array([c.at_rows(rows, places, targets) for c in covariates]).reshape(-1, len(rows)).T
        found = np.empty((len(rows), predictor.count))

        def predict(batch: tuple[Ints, Bools]) -> None:
            members, wanted = batch
            found[members[wanted]] = predictor.at(places[members], values[members])[wanted]

        run_tasks(predict, point_groups(predictor.space.embed(places), batch=_GROUPS), "Predicting classes")
        return found

    if len(points := np.flatnonzero(placed & is_point)):
        result[points] = at(points, xy[points])
    others = np.flatnonzero(placed & ~is_point)
    for start in range(0, len(others), _SHAPES):
        rows = others[start : start + _SHAPES]
        supports, places = discretize(shapes[rows], predictor.space)
        shares = supports.mean(np.nan_to_num(at(np.repeat(rows, np.diff(supports.starts)), places)))
        reached = shares.sum(axis=1, keepdims=True)
        result[rows] = shares / np.where(reached > 0, reached, np.nan)
    return result


def _predict_tile(
    tile: Tile, shared: tuple[Predictor, Grid, Block, bool], wanted_cells: Bools, *covariates: Floats
) -> dict[str, Block]:
    predictor, grid, codes, keep = shared
    size = wanted_cells.size
    classes, confidence = np.full(size, codes[-1]), np.full(size, np.nan, np.float32)
    probability = np.full((predictor.count * keep, size), np.nan, np.float32)
    for rows, columns, wanted in cell_groups(tile, wanted_cells, grid.shape, batch=_GROUPS):
        down, across = rows[wanted] - tile.top, columns[wanted] - tile.left
        values = np.full((len(rows), len(covariates)), np.nan)
        for column, covariate in zip(values.T, covariates, strict=True):
            column[wanted] = covariate[down, across]
        found = predictor.at(np.column_stack([grid.x[columns], grid.y[rows]]), values)[wanted]
        cells = down * tile.shape[1] + across
        classes[cells], confidence[cells] = codes[likeliest(found)], found.max(axis=1)
        if keep:
            probability[:, cells] = found.T
    made = {"classes": classes, "confidence": confidence, "probability": probability}
    return {name: block.reshape(*block.shape[:-1], *tile.shape) for name, block in made.items()}


def likeliest(probabilities: Floats) -> Ints:
    """Each row's likeliest class, or -1 where it has none."""
    return np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))
