"""Sequential simulation on multiple grids (Strebelle 2002), with repairs (Strebelle and Remy 2005).

Each grid, from the coarsest, is drawn along a random path. Then the nodes whose surroundings occur nowhere
in the image, such as the loose end of a channel, are erased with their neighbors and drawn again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gpdgeo.categorical.cells import GAP, Cells
from gpdgeo.categorical.multipoint.path_kernels import Level, Library, draw, misfits, relocate
from gpdgeo.categorical.multipoint.pattern_kernels import pack
from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import generator

MAX_CLASSES = 32
MAX_CELLS = 4096**2
"""Of the grid that is simulated, which is held whole."""
MAX_LEVELS = 6
NEIGHBORS = 40

_RADIUS = 5
"""Of the template, in nodes."""
_SERVO = 20.0
"""The power of target share over drawn share that scales the odds of a class."""
_REPAIRS = 8
_CHECKED = (2.0, 1.5)
"""Radii of the surroundings that a repair looks at. Wider ones straighten channels."""
_MOST_MISFITS = 0.1
_DRIFT = 0.005
"""How much farther from the target shares the repairs of a grid may lead."""


def check_classes(count: int) -> None:
    if count > MAX_CLASSES:
        raise InputError(
            f"multiple-point simulation takes up to {MAX_CLASSES} classes, and the raster has {count}. "
            "Join some with merge_classes."
        )


def default_levels(image_shape: Sequence[int]) -> int:
    """As many grids as leave the coarsest at least eight nodes across the image, up to five."""
    return int(np.clip(np.log2(min(image_shape) / 8) + 1, 1, 5))


def build_library(
    images: Sequence[Cells], classes: int, levels: int, image_of_square: Ints, side: int
) -> Library:
    """Pack images of one shape, with room for the offsets of the coarsest of `levels` grids."""
    (height, width), reach = images[0].shape, _RADIUS << (levels - 1)
    stride = width + reach
    margin = reach * (stride + 1) // 64 + 2
    planes = np.zeros((len(images), classes + 1, -(-height * stride // 64) + 2 * margin), np.uint64)
    for image, own in zip(images, planes, strict=True):
        pack(np.ascontiguousarray(image), stride, margin, own)
    return Library(planes, stride, margin, reach, image_of_square, side)


@dataclass(frozen=True, eq=False)
class Simulator:
    """All that the realizations of one map share."""

    data: Cells
    """The known classes, and `GAP` in the cells to draw."""
    library: Library
    levels: tuple[Level, ...]
    target: Floats | None
    """The class shares that the servo steers to, if any."""
    depth: Block | None
    """Each cell's distance from the data. If given, each grid is drawn from the data inward."""

    @classmethod
    def build(
        cls,
        data: Cells,
        library: Library,
        abundance: Ints,
        levels: int,
        neighbors: int,
        *,
        target: Floats | None = None,
        depth: Block | None = None,
    ) -> Simulator:
        """`abundance` is the training cells by class."""
        data, rarity = np.ascontiguousarray(data), np.argsort(np.argsort(abundance, kind="stable"))
        template, has_data = _disc(_RADIUS), bool((data >= 0).any())
        grids = tuple(
            Level(step, template, _disc((step - 1) * has_data)[1:], relocate(data, step, rarity), neighbors)
            for step in (1 << level for level in reversed(range(levels)))
        )
        return cls(data, library, grids, target, depth)

    def realizations(self, numbers: range, seed: int) -> Block:
        """The classes of the gap cells, row by row, as (realization, cell)."""
        gaps = self.data == GAP
        drawn = np.empty((len(numbers), np.count_nonzero(gaps)), np.uint8)

        def fill(row: int) -> None:
            drawn[row] = self._realization(generator(seed, "multiple-point", numbers[row]))[gaps]

        run_tasks(fill, range(len(numbers)), "Simulating")
        return drawn

    def _realization(self, rng: np.random.Generator) -> Cells:
        cells = self.data.copy()
        for level in self.levels:
            self._draw(cells, cells[:: level.step, :: level.step] == GAP, level, rng)
            self._repair(cells, level, rng)
        return cells

    def _repair(self, cells: Cells, level: Level, rng: np.random.Generator) -> None:
        """Judge by the widest surroundings that nearly all nodes pass.

        Where many fail, the image is too small to tell, and repairs would leave only its plainest patterns.
        """
        free = self.data[:: level.step, :: level.step] == GAP
        for radius in _CHECKED:
            bad = self._misfits(cells, free, level, radius)
            if bad.sum() <= _MOST_MISFITS * free.sum():
                break
        else:
            return
        nodes = cells[:: level.step, :: level.step]
        allowed = self._miss(nodes) + _DRIFT
        for _ in range(_REPAIRS):
            if not bad.any():
                return
            erased = _grown(bad, 1) & free
            before, nodes[erased] = nodes[erased], GAP
            self._draw(cells, erased, level, rng)
            if self._miss(nodes) > allowed:
                nodes[erased] = before
                continue
            bad = self._misfits(cells, _grown(erased, int(radius)) & free, level, radius)

    def _miss(self, nodes: Cells) -> float:
        if self.target is None:
            return 0.0
        tally = np.bincount(nodes[nodes >= 0], minlength=len(self.target))
        return float(np.abs(tally / max(tally.sum(), 1) - self.target).max())

    def _misfits(self, cells: Cells, nodes: Bools, level: Level, radius: float) -> Bools:
        bad = np.zeros_like(nodes)
        bad[nodes] = misfits(cells, self._places(nodes, level), self.library, level.step * _disc(radius))
        return bad

    def _places(self, nodes: Bools, level: Level) -> Ints:
        rows, columns = np.nonzero(nodes)
        return level.step * (rows * self.data.shape[1] + columns)

    def _draw(self, cells: Cells, wanted: Bools, level: Level, rng: np.random.Generator) -> None:
        path = rng.permutation(self._places(wanted, level))
        if self.depth is not None:
            path = path[np.argsort((self.depth.ravel()[path] - 1) // level.step, kind="stable")]
        classes = self.library.planes.shape[1] - 1
        tally, target, servo = np.zeros(classes, np.int64), np.ones(classes), 0.0
        if self.target is not None:
            nodes = cells[:: level.step, :: level.step]
            tally, target, servo = np.bincount(nodes[nodes >= 0], minlength=classes), self.target, _SERVO
        key = rng.integers(2**64, dtype=np.uint64)
        draw(cells, self.data, path, self.library, level, tally, target, servo, key)


def _disc(radius: float) -> Ints:
    """The offsets within a radius, from the center outward, each followed by its opposite."""
    offsets = np.argwhere(np.ones((2 * int(radius) + 1,) * 2)) - int(radius)
    squares = (offsets**2).sum(axis=1)
    order = np.lexsort((offsets.prod(axis=1), np.abs(offsets[:, 0]), squares))
    return offsets[order[squares[order] <= radius**2]]


def _grown(mask: Bools, by: int) -> Bools:
    return ndimage.maximum_filter(mask, 2 * by + 1, mode="constant")
