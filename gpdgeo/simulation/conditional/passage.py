"""A simulator's passage over a grid or the rows of a frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.grid import Grid
from gpdgeo.core.group_kernels import locate_cells
from gpdgeo.core.groups import cell_groups
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.targets import FrameTargets, GridTargets
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling
from gpdgeo.kriging.drift import Drift, Term
from gpdgeo.kriging.predictor import report_losses, row_batches
from gpdgeo.kriging.supports import discretize
from gpdgeo.simulation.conditional.pieces import count_pieces
from gpdgeo.simulation.conditional.simulator import Drawn, Simulator

_VALUES_IN_A_TILE = 1 << 24
_SMALLEST_SIDE = 32
_FLAGS = ("reduced", "lost")


def simulate_cells(simulator: Simulator, targets: GridTargets, drift: Sequence[tuple[Term, Array]]) -> Array:
    """The realizations (n, y, x), north-up, and lazy if the grid is."""
    tiling = _subdivided(targets.raster.tiling, simulator.n)
    outputs = {"values": Output(np.float64, (simulator.n,))} | dict.fromkeys(_FLAGS, Output(bool))
    shared = (simulator, targets.raster.grid, [term for term, _ in drift], tiling.lazy)
    layers = [Layer(targets.wanted), *(Layer(values) for _, values in drift)]
    results = map_tiles(_simulate_tile, tiling, layers, outputs=outputs, shared=shared, label="Simulating")
    if not tiling.lazy:
        report_losses(results, "cell")
    return results["values"]


def simulate_rows(simulator: Simulator, targets: FrameTargets, drift: Drift) -> Floats:
    """The realizations (n, rows) at the points of a frame, and of the mean over its other shapes."""
    frame, space = targets.frame, simulator.samples.space
    terms = drift.at_rows(frame, space)
    xy, shapes, batches = row_batches(targets, space, simulator.groups)
    counts = count_pieces(shapes, simulator.fields.model, space)
    values = np.full((simulator.n, len(xy)), np.nan)
    flags = {name: np.zeros(len(xy), bool) for name in _FLAGS}

    def draw(rows: Ints, wanted: Bools) -> Drawn:
        if isinstance(shapes[rows[0]], shapely.Point):
            return simulator.at_points(xy[rows], wanted, terms[rows])
        padded = np.where(wanted, shapes[rows], shapely.points(xy[rows]))
        supports, pieces = discretize(padded, space, counts[rows])
        if simulator.transform is None:
            return simulator.over_blocks(xy[rows], supports, pieces, wanted, terms[rows])
        parts = frame.iloc[np.repeat(rows, np.diff(supports.starts))]
        parts = parts.set_geometry(shapely.points(pieces), crs=frame.crs)
        return simulator.by_pieces(supports, pieces, drift.at_rows(parts, space), simulator.transform)

    run_tasks(lambda batch: _store(values, flags, *batch, draw(*batch)), batches, "Simulating")
    report_losses(flags, "target")
    return values


def _simulate_tile(
    tile: Tile, shared: tuple[Simulator, Grid, list[Term], bool], wanted_cells: Bools, *covariates: Floats
) -> dict[str, Block]:
    simulator, grid, terms, lazy = shared
    flags = {name: np.zeros(tile.shape, bool) for name in _FLAGS}
    if not wanted_cells.any():
        return {"values": np.full((simulator.n, *tile.shape), np.nan), **flags}
    # Each cell's conditional values take the place of its unconditional ones.
    values = simulator.fields.on_grid(grid, *tile.slices, range(simulator.n)).reshape(simulator.n, -1)
    x, y = (np.array(axis, np.float64) for axis in (grid.x, grid.y))
    width = tile.shape[1]
    for rows, columns, wanted in cell_groups(tile, wanted_cells, grid.shape, batch=simulator.groups):
        xy, cells = locate_cells(rows, columns, wanted, x, y, tile.top * width + tile.left, width)
        parts = [term.design(layer.ravel()[cells]) for term, layer in zip(terms, covariates, strict=True)]
        drift = np.hstack([np.empty((len(xy), 0)), *parts])
        _store(values, flags, cells, wanted, simulator.at_points(xy, wanted, drift, values.take(cells, 1)))
    values[:, ~wanted_cells.ravel()] = np.nan
    if lazy:
        report_losses(flags, "cell")
    return {"values": values.reshape(-1, *tile.shape), **flags}


def _store(values: Floats, flags: dict[str, Bools], places: Ints, wanted: Bools, drawn: Drawn) -> None:
    places = places[wanted]
    values[:, places] = drawn.values.compress(wanted, axis=1)
    flags["reduced"].ravel()[places] = drawn.reduced[wanted]
    flags["lost"].ravel()[places] = np.isnan(drawn.values[0, wanted])


def _subdivided(tiling: Tiling, n: int) -> Tiling:
    """The tiles, cut smaller if all realizations of one would take too much memory."""
    side = 1 << max(*tiling.heights, *tiling.widths).bit_length()
    while side > _SMALLEST_SIDE and (
        n * min(side, max(tiling.heights)) * min(side, max(tiling.widths)) > _VALUES_IN_A_TILE
    ):
        side //= 2
    heights, widths = (
        tuple(min(side, size - start) for size in sizes for start in range(0, size, side))
        for sizes in (tiling.heights, tiling.widths)
    )
    return Tiling(heights, widths, tiling.lazy)
