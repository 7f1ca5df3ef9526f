"""Weights on a raster: where a cell's neighbors lie, relative to the cell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gpdgeo.core.arrays import Block, Bools, Floats, Ints
from gpdgeo.core.crs import full_turn
from gpdgeo.core.errors import InputError, check_choice, check_positive, not_none, warn
from gpdgeo.core.grid import Grid

StencilLike: TypeAlias = "Literal['queen', 'rook', 'bishop'] | float | ArrayLike | None"

_KERNELS = {
    "queen": [[1, 1, 1], [1, 0, 1], [1, 1, 1]],
    "rook": [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
    "bishop": [[1, 0, 1], [0, 0, 0], [1, 0, 1]],
}
SLACK = 1 + 1e-9  # A cell at exactly the radius is inside, however its distance rounds.
_MOST_CELLS = 70_000


@dataclass(frozen=True, eq=False)
class Stencil:
    """The neighbors of a cell on a north-up grid, before any row standardization."""

    offsets: Ints
    """(k, 2): rows to the south and columns to the east. Never (0, 0)."""
    weights: Floats
    """(1, k), or (rows of the grid, k) for a radius in lon/lat, where 0 marks a cell out of reach.

    Read it with `for_rows`.
    """
    name: str

    @classmethod
    def build(cls, weights: StencilLike, grid: Grid, radius: float | None = None) -> Stencil:
        """From a kind's name, a radius (also as `weights`), or a kernel whose first row is north."""
        if isinstance(weights, int | float | np.number) and radius is None:
            return cls.band(grid, 0.0, check_positive("radius", weights))
        if radius is not None:
            if weights is not None:
                raise InputError("weights and radius both say which cells are neighbors. Leave one out.")
            return cls.band(grid, 0.0, check_positive("radius", radius))
        if weights is None or isinstance(weights, str):
            kind = "queen" if weights is None else check_choice("weights", weights, tuple(_KERNELS))
            return cls._from_kernel(np.array(_KERNELS[kind], dtype=float), kind)
        kernel = _check_kernel(weights)
        return cls._from_kernel(kernel, f"{kernel.shape[0]} x {kernel.shape[1]} kernel")

    @classmethod
    def band(cls, grid: Grid, lower: float, upper: float, *, empty: bool = False) -> Stencil:
        """The cells with centers farther than `lower` and at most `upper` away; none only if `empty`."""
        space = grid.space
        offsets, distances = (_on_globe if space.geographic else _on_plane)(grid, upper * SLACK)
        inside = (distances > lower * SLACK) & (distances <= upper * SLACK)
        used = inside.any(axis=0)
        if not (empty or used.any()):
            width, height = grid.spacing
            raise InputError(
                f"radius={upper:g} reaches no other cell: they are {width:g} by {height:g} "
                f"{space.unit or 'units'}. Give a larger radius, as a distance and not a number of cells."
            )
        if space.geographic and not empty and _goes_around(grid):
            warn(
                "The raster goes around the globe, but cells on its west and east edges are not "
                "counted as neighbors of each other."
            )
        name = f"radius {upper:g} {space.unit}".strip()
        return cls(offsets[used], inside[:, used].astype(float), name)

    @classmethod
    def _from_kernel(cls, kernel: Floats, name: str) -> Stencil:
        offsets = np.argwhere(kernel) - np.array(kernel.shape) // 2
        return cls(np.ascontiguousarray(offsets), kernel[kernel != 0][None], name)

    def __str__(self) -> str:
        return self.name

    @property
    def halo(self) -> int:
        """How many cells away the farthest neighbor is, along either axis."""
        return int(np.abs(self.offsets).max(initial=0))

    def for_rows(self, top: int, bottom: int) -> Floats:
        """The weights, (bottom - top, k), of cells in these rows of the grid. A halo's rows may be asked."""
        return self.weights[np.clip(np.arange(top, bottom), 0, len(self.weights) - 1)]

    def both_ways(self) -> tuple[Stencil, Stencil]:
        """The weights from a cell and those toward it, on the same offsets, which come in opposite pairs."""
        if len(self.weights) > 1 or not len(self.offsets):
            return self, self  # Distances are mutual.
        offsets, place = np.unique(np.vstack([self.offsets, -self.offsets]), axis=0, return_inverse=True)
        weights = np.zeros((1, len(offsets)))
        weights[0, place.ravel()[: len(self.offsets)]] = self.weights[0]
        return Stencil(offsets, weights, self.name), Stencil(offsets, weights[:, ::-1].copy(), self.name)

    def reaches(self, present: Bools, top: int) -> Bools:
        """Which cells have a neighbor among `present`, a block with one halo around rows from `top`."""
        halo = self.halo
        found = np.zeros(inner(present, halo).shape, dtype=bool)
        for offset, used in zip(self.offsets, self.for_rows(top, top + len(found)).T > 0, strict=True):
            there = inner(present, halo, *offset)
            found |= there if used.all() else there & used[:, None]
            if found.all():
                break
        return found


def inner(block: Block, halo: int, down: int = 0, across: int = 0) -> Block:
    """A block without its halo, or the cells that lie at an offset from those."""
    rows, columns = block.shape[-2:]
    return block[..., halo + down : rows - halo + down, halo + across : columns - halo + across]


def _check_kernel(weights: object) -> Floats:
    try:
        kernel = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f'weights on a raster must be "queen", "rook", "bishop" or a 2-D array of numbers, '
            f"not this {type(weights).__name__}."
        ) from None
    if kernel.ndim != 2 or not all(side % 2 for side in kernel.shape):
        raise InputError(
            "a kernel needs an odd number of rows and of columns, so that it has a center, "
            f"but its shape is {kernel.shape}."
        )
    # As in terra, NaN marks a cell outside the kernel, and a cell is never its own neighbor.
    kernel[np.isnan(kernel)] = 0
    kernel[kernel.shape[0] // 2, kernel.shape[1] // 2] = 0
    if (wrong := (kernel < 0) | np.isinf(kernel)).any():
        raise InputError(f"the kernel holds {kernel[wrong][0]:g}. Its weights must be finite and 0 or more.")
    if not kernel.any():
        raise InputError("the kernel has no weight outside its center. Give a neighbor a positive weight.")
    return kernel


def _box(down: int, across: int, reach: float) -> Ints:
    if (2 * down + 1) * (2 * across + 1) > _MOST_CELLS:
        raise InputError(
            f"a distance of {reach:g} spans {2 * down + 1:,} by {2 * across + 1:,} cells, too many to "
            "visit from each cell. Choose a shorter one, or coarsen the raster first."
        )
    return np.mgrid[-down : down + 1, -across : across + 1].reshape(2, -1).T


def _on_plane(grid: Grid, reach: float) -> tuple[Ints, Floats]:
    (width, height), (rows, columns) = grid.resolution, grid.shape
    offsets = _box(int(min(reach / height, rows - 1)), int(min(reach / width, columns - 1)), reach)
    return offsets, np.hypot(offsets[:, 0] * height, offsets[:, 1] * width)[None]


def _on_globe(grid: Grid, reach: float) -> tuple[Ints, Floats]:
    """Chords from each row, since cells narrow toward the poles."""
    (rows, columns), space = grid.shape, grid.space

    def meridian(column: int) -> Floats:
        return space.embed(np.column_stack([np.full(rows, grid.x[column]), grid.y]))

    def gap(first: Floats, second: Floats) -> float:
        return float(np.linalg.norm(first - second, axis=1).min())

    origin, down, across = meridian(0), 0, 0
    while down + 1 < rows and gap(origin[down + 1 :], origin[: -down - 1]) <= reach:
        down += 1
    while across + 1 < columns and gap(origin, meridian(across + 1)) <= reach:
        across += 1
    offsets = _box(down, across, reach)
    meridians = [meridian(column) for column in range(across + 1)]
    distances = np.full((rows, len(offsets)), np.inf)
    for k, (south, east) in enumerate(np.abs(offsets)):
        chords = np.linalg.norm(origin[: rows - south] - meridians[east][south:], axis=1)
        distances[slice(south, None) if offsets[k, 0] < 0 else slice(rows - south), k] = chords
    return offsets, distances


def _goes_around(grid: Grid) -> bool:
    return (grid.shape[1] + 0.5) * grid.resolution[0] > full_turn(not_none(grid.crs))
