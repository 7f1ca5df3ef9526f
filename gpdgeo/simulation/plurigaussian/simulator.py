"""Latent fields, conditioned by kriging and cut into classes, over a grid or the rows of a frame."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.core.groups import cell_groups, point_groups
from gpdgeo.core.neighbors import NeighborSearch
from gpdgeo.core.samples import coincidence
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import stream_key
from gpdgeo.core.space import Space
from gpdgeo.core.targets import GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile
from gpdgeo.kriging.engine import Solver, make_solver, make_targets
from gpdgeo.kriging.neighborhood import Search
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.simulation.fields import Fields
from gpdgeo.simulation.plurigaussian.anchors import Anchors
from gpdgeo.simulation.plurigaussian.gibbs import JITTER, Sampler
from gpdgeo.simulation.plurigaussian.layout import Layout
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.models import Model

MOST_ANCHORS = 10_000
_VALUES_AT_ONCE = 1 << 22


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that a task needs to simulate."""

    layout: Layout
    fields: tuple[Fields, ...]
    space: Space
    n: int
    solvers: tuple[Solver | None, ...] = ()
    anchors: Anchors | None = None
    search: NeighborSearch | None = None

    @classmethod
    def free(cls, layout: Layout, models: Sequence[Model], space: Space, n: int, seed: int) -> Simulator:
        fields = tuple(Fields.draw(model, seed, space, f"latent {f}") for f, model in enumerate(models))
        return cls(layout, fields, space, n)

    def given(self, anchors: Anchors, search: Search) -> Simulator:
        """The same, conditioned. The fields are independent, and so are their bounds within a rectangle."""
        bounds = self.layout.thresholds[anchors.classes]
        solvers = tuple(
            self._solver(field, anchors.points, bounds[:, f], search) for f, field in enumerate(self.fields)
        )
        return Simulator(
            self.layout, self.fields, self.space, self.n, solvers, anchors, NeighborSearch(anchors.points)
        )

    def classes(self, points: Floats, wanted: Bools, values: list[Floats]) -> Ints:
        """The classes (n, t) at grouped points, from each unconditional field (n, t), which it overwrites."""
        if self.anchors is None or self.search is None:
            return self.layout.classify(values)
        targets = make_targets(points, np.empty((len(points), 0)), wanted)
        for field, solver in zip(values, self.solvers, strict=True):
            if solver is not None:
                field += solver.solve(targets).predictions.T
        classes = self.layout.classify(values)
        # The jitter can leave a value at a sample a hair beyond its threshold.
        nearest = self.search.nearest(points, 1)[:, 0]
        gaps = np.linalg.norm(points - self.anchors.points[nearest], axis=1)
        on_sample = gaps <= coincidence(self.anchors.points, self.space)
        classes[:, on_sample] = self.anchors.classes[nearest[on_sample]]
        return classes

    def at_points(self, xy: Floats) -> Ints:
        """The classes (n, points)."""
        points, found = self.space.embed(xy), np.empty((self.n, len(xy)), np.int16)

        def draw(batch: tuple[Ints, Bools]) -> None:
            rows, wanted = batch
            values = [field.at(points[rows], range(self.n)) for field in self.fields]
            found[:, rows[wanted]] = self.classes(points[rows], wanted, values)[:, wanted]

        run_tasks(draw, point_groups(points), "Simulating classes")
        return found

    def on_cells(self, targets: GridTargets, codes: Block) -> Array:
        """The codes (n, y, x), lazy if the grid is. The last of `codes` is nodata."""
        return map_tiles(
            _simulate_tile,
            targets.raster.tiling,
            [Layer(targets.wanted)],
            outputs={"classes": Output(codes.dtype, (self.n,))},
            shared=(self, targets.raster.grid, codes),
            label="Simulating classes",
        )["classes"]

    def _solver(self, field: Fields, points: Floats, bounds: Floats, search: Search) -> Solver | None:
        """Simple kriging of what the field lacks at the samples, with a column for each realization."""
        telling = np.isfinite(bounds).any(axis=1)
        if not telling.any():
            return None
        points, covariance = points[telling], compile_model(field.model)
        sampler = Sampler.prepare(covariance, points, *bounds[telling].T)

        def misfit(k: int) -> Floats:
            drawn = sampler.draw(stream_key(field.seed, f"{field.stream} at the samples", k))
            return np.asarray(drawn - field.at(points, range(k, k + 1))[0])

        data = np.column_stack(run_tasks(misfit, range(self.n), "Gibbs sampling"))
        sites = Sites(places(points), np.full(len(points), JITTER), data)
        return make_solver(covariance, sites, 0, search.neighborhood(sites.places, field.model))


def check_anchors(anchors: Anchors) -> None:
    if len(anchors.points) > MOST_ANCHORS:
        raise InputError(
            f"the samples lie in {len(anchors.points):,} different places or cells, and the limit is "
            f"{MOST_ANCHORS:,}. Use larger cells, thin the samples, or simulate region by region."
        )


def _simulate_tile(tile: Tile, shared: tuple[Simulator, Grid, Block], wanted: Bools) -> dict[str, Block]:
    simulator, grid, codes = shared
    result = np.full((simulator.n, *tile.shape), codes[-1])
    side = max(int(np.sqrt(_VALUES_AT_ONCE / simulator.n)) // 32 * 32, 32)
    for top, left in itertools.product(
        range(tile.top, tile.bottom, side), range(tile.left, tile.right, side)
    ):
        window = tile.overlap(Tile(top, top + side, left, left + side))
        inside = window.within(tile)
        if wanted[inside].any():
            classes = _window(simulator, grid, window, wanted[inside])
            np.copyto(result[:, *inside], codes[classes], where=wanted[inside])
    return {"classes": result}


def _window(simulator: Simulator, grid: Grid, window: Tile, wanted: Bools) -> Ints:
    values = [field.on_grid(grid, *window.slices, range(simulator.n)) for field in simulator.fields]
    if simulator.anchors is None:
        return simulator.layout.classify(values)
    classes = np.zeros(values[0].shape, np.int16)
    for rows, columns, kept in cell_groups(window, wanted, grid.shape, batch=48):
        points = simulator.space.embed(np.column_stack([grid.x[columns], grid.y[rows]]))
        down, across = np.where(kept, rows - window.top, 0), np.where(kept, columns - window.left, 0)
        found = simulator.classes(points, kept, [field[:, down, across] for field in values])
        classes[:, down[kept], across[kept]] = found[:, kept]
    return classes
