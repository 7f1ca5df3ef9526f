"""Random realizations of the gaps, by sequential MCRF simulation from coarse to fine.

Each level halves the spacing of a lattice that is fixed on the map. It draws first the centers of the
lattice's squares, then the middles of their sides, each given the nearest known or drawn cell in four
sectors. The cells of one such *stage* are screened from each other by those of the stage before, so they
can be drawn in any order.

Every 16th cell is drawn for the whole map at once, which carries patches across gaps of any width.
The finer stages look only a few cells far, so a tile with a halo draws them exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.lag_tables import LagTable, model_settings, tabulate
from gpdgeo.categorical.mcrf import SECTORS, chain_rule, from_table
from gpdgeo.categorical.pyramid import Pyramid
from gpdgeo.categorical.search import REACH
from gpdgeo.categorical.sectors import nearest_by_sector
from gpdgeo.categorical.transiograms import ModelLike, TransiogramModel, model_for_map
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.random_kernels import random_uniform
from gpdgeo.core.seeds import stream_key
from gpdgeo.core.tiles import gather_tiles, map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

SPACING = 16
"""The spacing of the cells that are drawn for the whole map."""
_CELLS_AT_ONCE = 2**15


@dataclass(frozen=True)
class _Stage:
    step: int
    odd: int
    """How many of a cell's row and column are odd multiples of the step. At 0 it is the first cell."""

    @property
    def reach(self) -> int:
        """The distance to the four cells of earlier stages that surround each of this one."""
        return self.step if self.odd == 1 else math.ceil(self.step * math.sqrt(2))

    def gaps(self, cells: Cells, top: int = 0, left: int = 0) -> tuple[Ints, Ints]:
        """This stage's gaps in cells whose corner lies at a global position."""
        down, across = -top % self.step, -left % self.step
        rows, columns = np.nonzero(cells[down :: self.step, across :: self.step] == GAP)
        rows, columns = rows * self.step + down, columns * self.step + across
        own = (rows + top) // self.step % 2 + (columns + left) // self.step % 2 == self.odd
        return rows[own], columns[own]


def _stages(spacing: int) -> Iterator[_Stage]:
    """The stages that fill a lattice in, down to single cells."""
    while spacing := spacing // 2:
        yield from (_Stage(spacing, 2), _Stage(spacing, 1))


_FINE = tuple(_stages(SPACING))
HALO = sum(stage.reach for stage in _FINE)


@dataclass(frozen=True, eq=False)
class _Job:
    lattices: Cells
    """Every `SPACING`-th cell of each realization."""
    keys: Block
    table: LagTable
    pyramid: Pyramid
    codes: Block
    aspect: float
    width: int


def simulate(
    classmap: ClassMap, classes: Array, filled: Array, n: int, seed: int, model: ModelLike
) -> tuple[Array, Mapping[str, object]]:
    """`n` copies of north-up `classes` that are random where `filled`, and the model's settings."""
    fitted = model_for_map(classmap, model, seed)
    keys = np.array([stream_key(seed, "realization", number) for number in range(n)])
    lattices, table = _draw_lattices(classmap, fitted, keys), LagTable.build(fitted, classmap, _FINE[0].reach)
    job = _Job(lattices, keys, table, classmap.pyramid, classmap.codes, classmap.aspect, classmap.shape[1])
    layers = [Layer(classes), Layer(filled), classmap.layer(HALO)]
    outputs = {"realizations": Output(classes.dtype, (n,))}
    made = map_tiles(
        _draw_tile, classmap.raster.tiling, layers, outputs=outputs, shared=job, label="Simulating"
    )
    return made["realizations"], model_settings(fitted)


def _draw_lattices(classmap: ClassMap, model: TransiogramModel, keys: Block) -> Cells:
    """Each lattice cell heeds the other lattice cells, and the known cells within `REACH` of it."""
    given, data = _read_lattice(classmap)
    lattices, spacing = np.tile(given, (len(keys), 1, 1)), 1 << (max(given.shape) - 1).bit_length()
    for stage in (_Stage(spacing, 0), *_stages(spacing)):
        rows, columns = stage.gaps(lattices[0])
        if not rows.size:
            continue
        # Which cells a cell heeds is the same in every realization. Only their classes differ.
        nodes = nearest_by_sector(lattices[0], rows, columns, SECTORS, stage.reach, 1.0).astype(np.int64)
        spread, known = nodes * np.array([1, SPACING, SPACING]), data[rows, columns].astype(np.int64)
        drawn = _squares(spread) < _squares(known)
        found = np.where(drawn[..., None], spread, known)
        offsets = np.stack([found[..., 1:], -found[..., 1:]])
        (lags, lags_back), logs = tabulate(model, classmap, offsets[..., 0], offsets[..., 1])
        sources = rows[:, None] + nodes[..., 1], columns[:, None] + nodes[..., 2]
        for lattice, key in zip(lattices, keys, strict=True):
            found[drawn, 0] = lattice[sources][drawn]
            for part in _batches(len(rows)):
                chances = chain_rule(found[part], lags[part], lags_back[part], logs, classmap.aspect)
                at = rows[part] * SPACING, columns[part] * SPACING
                chosen = _choose(chances, found[part], classmap.pyramid, *at, classmap.shape[1], key)
                lattice[rows[part], columns[part]] = chosen
    return lattices


def _squares(found: Ints) -> Floats:
    return np.where(found[..., 0] >= 0, found[..., 1] ** 2 + found[..., 2] ** 2, np.inf)


def _read_lattice(classmap: ClassMap) -> tuple[Cells, Cells]:
    """The lattice's cells, and for its gaps the nearest known cell in each sector."""
    tiling = Tiling.regular(classmap.shape)
    parts = gather_tiles(_lattice_of_tile, tiling.tiles(), [classmap.layer(REACH)], label="Sampling")
    across = len(tiling.widths)
    given, data = (
        np.vstack([np.hstack(blocks[start : start + across]) for start in range(0, len(blocks), across)])
        for blocks in zip(*parts, strict=True)
    )
    return given, data


def _lattice_of_tile(tile: Tile, _: None, cells: Cells) -> tuple[Cells, Cells]:
    given = cells[REACH:-REACH:SPACING, REACH:-REACH:SPACING].copy()
    data = np.zeros((*given.shape, SECTORS, 3), np.int16)
    rows, columns = (along * SPACING + REACH for along in np.nonzero(given == GAP))
    data[given == GAP] = nearest_by_sector(np.ascontiguousarray(cells), rows, columns, SECTORS, REACH, 1.0)
    return given, data


def _draw_tile(tile: Tile, job: _Job, classes: Block, filled: Bools, cells: Cells) -> dict[str, Block]:
    result = np.tile(classes, (len(job.keys), 1, 1))
    if not filled.any():
        return {"realizations": result}
    frame, states = tile.grow(HALO), np.tile(cells, (len(job.keys), 1, 1))
    rows, columns = _Stage(SPACING // 2, 0).gaps(cells, frame.top, frame.left)
    states[:, rows, columns] = job.lattices[
        :, (rows + frame.top) // SPACING, (columns + frame.left) // SPACING
    ]
    margin = HALO
    for stage in _FINE:
        margin -= stage.reach
        needed = tile.grow(margin)
        rows, columns = stage.gaps(states[0][needed.within(frame)], needed.top, needed.left)
        rows, columns = rows + HALO - margin, columns + HALO - margin
        # Sectors are cut on the grid, so that each holds one of the four cells around, whatever their shape.
        around = nearest_by_sector(states[0], rows, columns, SECTORS, stage.reach, 1.0)
        for part in _batches(len(rows)):
            found, at = around[part], (rows[part] + frame.top, columns[part] + frame.left)
            sources = rows[part, None] + found[..., 1], columns[part, None] + found[..., 2]
            for state, key in zip(states, job.keys, strict=True):
                found[..., 0] = state[sources]  # An empty sector points at the cell itself, still a gap.
                chances = from_table(found, job.table, job.aspect)
                state[rows[part], columns[part]] = _choose(chances, found, job.pyramid, *at, job.width, key)
    result[:, filled] = job.codes[states[:, *tile.within(frame)][:, filled]]
    return {"realizations": result}


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _CELLS_AT_ONCE) for start in range(0, count, _CELLS_AT_ONCE)]


def _choose(
    chances: Floats, found: Block, pyramid: Pyramid, rows: Ints, columns: Ints, width: int, key: np.uint64
) -> Cells:
    """Draw the cells at global positions. One with no cell to heed follows the class shares around it."""
    if (alone := (found[..., 0] < 0).all(axis=1)).any():
        chances[alone] = pyramid.shares(rows[alone], columns[alone])
    return _draw(chances, rows * width + columns, key)


@kernel
def _draw(chances: Floats, positions: Ints, key: np.uint64) -> Cells:
    drawn = np.empty(len(chances), np.int16)
    for cell in range(len(chances)):
        left, k = random_uniform(key, positions[cell]), 0
        while k < chances.shape[1] - 1 and left >= chances[cell, k]:
            left -= chances[cell, k]
            k += 1
        drawn[cell] = k
    return drawn
