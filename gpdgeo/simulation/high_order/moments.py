"""Sums of products over every placing of a template, and the cumulants that follow from them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.tiling import Tile
from gpdgeo.simulation.summaries.ensemble import Measure

_VALUES_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class Template:
    """A cell, and one more along each arm at any of the lags."""

    arms: tuple[tuple[int, int], ...]
    """The rows and columns of one step along each arm."""
    lags: Ints

    @property
    def order(self) -> int:
        return len(self.arms) + 1

    @property
    def reach(self) -> int:
        return int(self.lags[-1])


@dataclass(frozen=True, eq=False)
class Moments:
    """For one map: the sums, over complete placings, of the product of each subset of the points."""

    sums: Floats
    """An axis of two for each point, with 1 where it is in the subset; then an axis of lags for each arm."""
    center: float
    """What was taken off the values, so that a large mean does not cancel the digits."""
    cells: int

    @property
    def order(self) -> int:
        return (self.sums.ndim + 1) // 2

    @property
    def counts(self) -> Floats:
        return self.sums[(0,) * self.order]

    def __add__(self, other: Moments) -> Moments:
        cells = self.cells + other.cells
        center = self.center + (other.center - self.center) * (other.cells / max(cells, 1))
        parts = (one._shifted([center - one.center] * self.order) for one in (self, other))
        return Moments(np.add(*parts), center, cells)

    def cumulants(self) -> Floats:
        """The joint cumulant of the points at each set of lags. NaN with fewer placings than points."""
        counts = np.where(self.counts >= self.order, self.counts, np.nan)
        means = [self.sums[tuple(subset)] / counts for subset in np.eye(self.order, dtype=int)]
        m = self._shifted(means) / counts
        if self.order == 3:
            return m[1, 1, 1]
        pairs = m[1, 1, 0, 0] * m[0, 0, 1, 1] + m[1, 0, 1, 0] * m[0, 1, 0, 1] + m[1, 0, 0, 1] * m[0, 1, 1, 0]
        return m[1, 1, 1, 1] - pairs

    def _shifted(self, shifts: list[float] | list[Floats]) -> Floats:
        """The sums, had each point's values been less by its shift."""
        sums = self.sums.copy()
        for axis, shift in enumerate(shifts):
            without, within = np.moveaxis(sums, axis, 0)
            within -= shift * without
        return sums


def tile_moments(tile: Tile, shared: tuple[Template, Measure], block: Block, inside: Block) -> list[Moments]:
    """The placings that start in a tile, for each realization. The blocks have the template's halo."""
    template, measure = shared
    return [_moments(np.where(inside, measure(layer), np.nan), tile.shape, template) for layer in block]


def add_moments(first: list[Moments], second: list[Moments]) -> list[Moments]:
    return [a + b for a, b in zip(first, second, strict=True)]


def _moments(values: Floats, shape: tuple[int, int], template: Template) -> Moments:
    order, size, known = template.order, len(template.lags), ~np.isnan(values)
    own = Tile(template.reach, template.reach + shape[0], template.reach, template.reach + shape[1])
    if not (cells := int(known[own.slices].sum())):
        return Moments(np.zeros((2,) * order + (size,) * (order - 1)), 0.0, 0)
    center = float(np.nanmean(values[own.slices]))
    # A missing cell is zero in both planes, which drops its placings from every sum.
    planes = np.stack([known, np.where(known, values - center, 0)])
    total = np.zeros((4 * size, (2 * size) ** (order - 2)))
    for strip in _strips(own, total.shape[1] + total.shape[0]):
        origin = planes[:, *strip.slices].reshape(2, -1)
        if origin[0].any():
            first, *rest = (_along(planes, strip, arm, template.lags) for arm in template.arms)
            total += _products(origin, first) @ (rest[0] if order == 3 else _products(*rest)).T
    sums = total.reshape(2, *(2, size) * (order - 1))
    return Moments(sums.transpose(0, *range(1, sums.ndim, 2), *range(2, sums.ndim, 2)), center, cells)


def _strips(own: Tile, factors: int) -> Iterator[Tile]:
    height = math.ceil(_VALUES_AT_ONCE / (factors * own.shape[1]))
    for top in range(own.top, own.bottom, height):
        yield Tile(top, min(top + height, own.bottom), own.left, own.right)


def _along(planes: Floats, strip: Tile, arm: tuple[int, int], lags: Ints) -> Floats:
    """Both planes at each lag from the strip's cells, as (plane and lag, cell)."""
    moved = np.empty((2, len(lags), *strip.shape))
    for i, lag in enumerate(lags.tolist()):
        down, across = arm[0] * lag, arm[1] * lag
        moved[:, i] = planes[
            :, strip.top + down : strip.bottom + down, strip.left + across : strip.right + across
        ]
    return moved.reshape(2 * len(lags), -1)


def _products(a: Floats, b: Floats) -> Floats:
    return (a[:, None] * b).reshape(-1, a.shape[1])
