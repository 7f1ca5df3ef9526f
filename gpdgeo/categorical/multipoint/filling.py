"""``fill_classes(method="mps")``: the known cells around the gaps are the training image.

The simulation is sequential, so it runs on the whole map in the fit. Tiles only look up its results.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.multipoint import engine
from gpdgeo.core.arrays import Array, Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.tiles import map_tiles
from gpdgeo.core.tiling import Layer, Output, Tile, Tiling

if TYPE_CHECKING:
    from gpdgeo.categorical.multipoint.path_kernels import Library

DRAWS = 25
MAX_GAP_CELLS = 1_000_000
_FEW_CELLS = 1000
_SQUARE, _IMAGE = 128, 320
"""The gaps in each square of the map train on a larger square around it."""


@dataclass(frozen=True, eq=False)
class MultiplePoint:
    """A class's probability is its share of the draws."""

    name: ClassVar[str] = "mps"
    halo: ClassVar[int] = 0

    places: Ints
    """The flat positions of the gap cells, in order."""
    draws: Block
    width: int
    classes: int
    levels: int
    neighbors: int
    seed: int

    @property
    def settings(self) -> Mapping[str, object]:
        return {"neighbors": self.neighbors, "levels": self.levels, "draws": DRAWS}

    def predict(self, window: Window, wanted: Bools) -> Floats:
        drawn = self.draws[:, _look_up(self.places, self.width, window.tile, wanted)]
        return np.stack([(drawn == k).mean(axis=0) for k in range(self.classes)], axis=1)

    def realizations(self, classmap: ClassMap, classes: Array, filled: Array, n: int) -> Array:
        """`n` copies of north-up `classes` that are random where `filled`. The first are the draws."""
        draws = self.draws[:n]
        if n > DRAWS:
            more = _simulator(classmap, self.neighbors).realizations(range(DRAWS, n), self.seed)
            draws = np.vstack([draws, more])
        return map_tiles(
            _paste_tile,
            classmap.raster.tiling,
            [Layer(classes), Layer(filled)],
            outputs={"realizations": Output(classes.dtype, (n,))},
            shared=(self.places, self.width, draws, classmap.codes),
            label="Simulating",
        )["realizations"]


def fit(classmap: ClassMap, seed: int, *, neighbors: int = engine.NEIGHBORS) -> MultiplePoint:
    """Read the whole map, and simulate its gaps."""
    engine.check_classes(classmap.classes)
    if (size := classmap.raster.grid.size) > engine.MAX_CELLS or classmap.gaps > MAX_GAP_CELLS:
        raise InputError(
            f"method='mps' is sequential and takes up to {engine.MAX_CELLS:,} cells, {MAX_GAP_CELLS:,} of "
            f"them gaps. The map has {size:,} and {classmap.gaps:,}. "
            "Clip it to the gaps that matter, or use method='auto'."
        )
    simulator = _simulator(classmap, neighbors)
    _warn_of_little_training(classmap, simulator)
    places, draws = np.flatnonzero(simulator.data == GAP), simulator.realizations(range(DRAWS), seed)
    levels = len(simulator.levels)
    return MultiplePoint(places, draws, classmap.shape[1], classmap.classes, levels, neighbors, seed)


def _warn_of_little_training(classmap: ClassMap, simulator: engine.Simulator) -> None:
    widest = 2 * int(np.max(np.asarray(simulator.depth), where=simulator.data == GAP, initial=0))
    if (known := int(classmap.counts.sum())) < _FEW_CELLS:
        warn(
            f"the map has only {counted(known, 'known cell')}, which show few patterns. "
            "Use a larger part of the map, or method='mcs'."
        )
    elif widest > min(_IMAGE, max(classmap.shape)) / 3:
        warn(
            f"a gap is about {widest:,} cells across, wider than the known land that it trains on. Its "
            "middle may get a wrong class with high confidence. Use method='auto' for such gaps."
        )


def _simulator(classmap: ClassMap, neighbors: int) -> engine.Simulator:
    cells = np.asarray(classmap.cells)
    depth = ndimage.distance_transform_cdt(cells < 0)
    # A coarser grid than the gaps need would only add guesses from far away.
    needed = max(int(depth[cells == GAP].max(initial=0)).bit_length() - 1, 1)
    levels = min(needed, engine.default_levels(cells.shape))
    library = _library(cells, classmap.classes, levels)
    return engine.Simulator.build(cells, library, classmap.counts, levels, neighbors, depth=depth)


def _library(cells: Cells, classes: int, levels: int) -> Library:
    """An image for each square with gaps. One that is nearly all unknown gives way to the nearest other."""
    tiling = Tiling.regular(cells.shape, _SQUARE)
    shape, squares = (len(tiling.heights), len(tiling.widths)), tiling.tiles()
    frames = [_frame(square, cells.shape) for square in squares]
    known = np.reshape([np.count_nonzero(cells[frame.slices] >= 0) for frame in frames], shape)
    nearest = ndimage.distance_transform_edt(known < known.max() / 8, return_indices=True)[1]
    sources = np.ravel_multi_index(tuple(nearest), shape).ravel()
    images: dict[Tile, int] = {}
    image_of_square = np.zeros(shape, np.int64)
    for number, square in enumerate(squares):
        if (cells[square.slices] == GAP).any():
            image_of_square.flat[number] = images.setdefault(frames[sources[number]], len(images))
    windows = [cells[frame.slices] for frame in images or frames[:1]]
    return engine.build_library(windows, classes, levels, image_of_square, _SQUARE)


def _frame(square: Tile, shape: tuple[int, ...]) -> Tile:
    """The cells around a square, moved to lie within the map."""
    height, width = (min(_IMAGE, n) for n in shape)
    grown = square.grow((_IMAGE - _SQUARE) // 2)
    top, left = min(max(grown.top, 0), shape[0] - height), min(max(grown.left, 0), shape[1] - width)
    return Tile(top, top + height, left, left + width)


def _look_up(places: Ints, width: int, tile: Tile, wanted: Bools) -> Ints:
    rows, columns = np.nonzero(wanted)
    return np.searchsorted(places, (rows + tile.top) * width + columns + tile.left)


def _paste_tile(
    tile: Tile, shared: tuple[Ints, int, Block, Block], classes: Block, filled: Bools
) -> dict[str, Block]:
    places, width, draws, codes = shared
    result = np.tile(classes, (len(draws), 1, 1))
    result[:, filled] = codes[draws[:, _look_up(places, width, tile, filled)]]
    return {"realizations": result}
