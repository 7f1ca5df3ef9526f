"""Gaussian smoothing of points on a lattice that is fine beside the bandwidth, whatever the output grid."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve

from gpdgeo.core.arrays import Floats
from gpdgeo.patterns.window import Window

MAX_CELLS = 3000**2
"""The largest lattice. It needs three cells to a bandwidth."""
_SEARCH_CELLS = 1200**2
_SAMPLES = 6


@dataclass(frozen=True, eq=False)
class Lattice:
    """Cells, as [x, y], that fill the window's bounds, and one more all round."""

    window: Window
    cells: tuple[int, int]

    @classmethod
    def of(cls, window: Window, step: float, fewest: int) -> Lattice:
        step = max(step, math.sqrt(window.sides.prod() / MAX_CELLS))
        across, up = np.maximum(np.ceil(window.sides / step), fewest).astype(int).tolist()
        return cls(window, (across + 2, up + 2))

    @property
    def steps(self) -> Floats:
        return self.window.sides / (np.array(self.cells) - 2)

    def position(self, xy: Floats) -> Floats:
        return (xy - self.window.corner) / self.steps + 0.5

    def read(self, values: Floats, xy: Floats) -> Floats:
        return np.asarray(map_coordinates(values, self.position(xy).T, order=1, mode="nearest"))

    def spread(self, xy: Floats, weights: Floats) -> Floats:
        """Share each point's weight among the four cells around it."""
        whole, part = np.divmod(self.position(xy), 1)
        total = np.zeros(math.prod(self.cells))
        for corner in np.array([[0, 0], [0, 1], [1, 0], [1, 1]]):
            index = (whole.astype(np.int64) + corner) @ [self.cells[1], 1]
            total += np.bincount(index, weights * np.where(corner, part, 1 - part).prod(axis=1), len(total))
        return total.reshape(self.cells)

    def coverage(self) -> Floats:
        """The area of each cell that is in the window."""
        (dx, dy), (west, south) = self.steps, self.window.corner - self.steps
        look = {
            "out_shape": self.cells[::-1],
            "transform": Affine(dx, 0, west, 0, dy, south),
            "dtype": "uint8",
        }
        share = rasterize([self.window.shape], **look).T.astype(float)
        rim = np.argwhere(rasterize([shapely.boundary(self.window.shape)], all_touched=True, **look).T)
        # No two samples share a row or a column, so that edges along the axes are resolved finely too.
        k = np.arange(_SAMPLES**2)
        offsets = (np.column_stack([k, k % _SAMPLES * _SAMPLES + k // _SAMPLES]) + 0.5) / _SAMPLES**2
        places = (rim[:, None] + offsets) * self.steps + [west, south]
        share[*rim.T] = self.window.covers(places.reshape(-1, 2)).reshape(len(rim), -1).mean(axis=1)
        return np.asarray(share * dx * dy)

    def blur(self, values: Floats, bandwidth: float) -> Floats:
        for axis, (step, size) in enumerate(zip(self.steps, self.cells, strict=True)):
            reach = min(math.ceil(7 * bandwidth / step), size)
            taps = _normal(step * np.arange(-reach, reach + 1), bandwidth)
            values = fftconvolve(values, np.expand_dims(taps, 1 - axis), mode="same", axes=axis)
        return np.maximum(values, 0)


def smooth(lattice: Lattice, xy: Floats, bandwidth: float, correction: str) -> tuple[Floats, Floats]:
    """The intensity on the lattice, and the weight that each point had."""
    weights = np.ones(len(xy))
    if correction != "none":
        inside = np.maximum(lattice.blur(lattice.coverage(), bandwidth), 1e-12)
    if correction == "diggle":
        weights = 1 / lattice.read(inside, xy)
    values = lattice.blur(lattice.spread(xy, weights), bandwidth)
    return values / inside if correction == "uniform" else values, weights


def likelihood_bandwidth(window: Window, xy: Floats) -> float:
    """The bandwidth under which each point is likeliest, given the others."""
    # Repeated points would predict each other perfectly, and drive the bandwidth to zero.
    xy = np.unique(xy, axis=0)
    finest = 3 * math.sqrt(window.sides.prod() / _SEARCH_CELLS)
    scores: dict[float, float] = {}
    bandwidth = math.hypot(*window.sides) / 2
    while bandwidth >= finest:
        scores[bandwidth] = _left_out_likelihood(window, xy, bandwidth)
        if scores[bandwidth] < max(scores.values()) - 1:
            break
        bandwidth /= 1.5
    best = max(scores, key=scores.__getitem__)
    for nearby in (best * 1.5 ** (k / 3) for k in (-2, -1, 1, 2)):
        scores[nearby] = _left_out_likelihood(window, xy, nearby)
    return max(scores, key=scores.__getitem__)


def _left_out_likelihood(window: Window, xy: Floats, bandwidth: float) -> float:
    """Per point. Diggle's correction makes the integral the same at every bandwidth, so it drops out."""
    lattice = Lattice.of(window, bandwidth / 3, 48)
    values, weights = smooth(lattice, xy, bandwidth, "diggle")
    part = lattice.position(xy) % 1
    apart = 2 * part * (1 - part)
    own = (1 - apart) * _normal(np.zeros(2), bandwidth) + apart * _normal(lattice.steps, bandwidth)
    others = lattice.read(values, xy) - weights * own.prod(axis=1)
    # The floor is above the FFT's rounding, and keeps one stray point from setting the bandwidth.
    return float(np.log(np.maximum(others, 1e-6 * len(xy) / window.area)).mean())


def _normal(x: Floats, deviation: float) -> Floats:
    return np.exp(-0.5 * (x / deviation) ** 2) / (deviation * math.sqrt(2 * np.pi))
