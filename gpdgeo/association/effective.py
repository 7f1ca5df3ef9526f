"""The effective sample size of a correlation.

Each variable has a correlation matrix R that is constant within classes of distance. Only traces of
these matrices and their products with the terms of the mean are needed, so neither is ever built.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy import fft
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpdgeo.association.pairs import Pair, UndefinedError
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.crs import is_geographic
from gpdgeo.core.grid import Grid
from gpdgeo.core.scheduler import in_task, run_tasks, worker_count

Classes: TypeAlias = int | tuple[float, ...] | None
"""A number of equal classes, the ends of the classes, or None for classes that widen with distance."""

_WIDEST = 1 / 13
_GROWTH = 0.3
_SECTORS = 8
_SLOTS = 4096
_PAIRS_PER_TASK = 4_000_000
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Dependence:
    """What the variance of a correlation needs of the two matrices."""

    trace: float
    """Of their product."""
    images: tuple[Floats, Floats]
    """Each matrix times the basis of the mean."""

    def effective_n(self, basis: Floats, correction: str) -> float:
        """One more than the inverse of the correlation's variance; at most that of independent values."""
        n, terms = basis.shape
        variance = self.trace / n**2
        if correction == "dutilleul":
            first, second = (basis.T @ image for image in self.images)
            shared = self.trace - 2 * np.vdot(*self.images) + np.vdot(first, second)
            variance = float(shared / ((n - np.trace(first)) * (n - np.trace(second))))
        return 1 + 1 / max(variance, 1 / (n - terms))


def dependence(pair: Pair, basis: Floats, classes: Classes) -> Dependence:
    """Estimate both matrices from standard scores."""
    if isinstance(classes, tuple):
        _check_reach(pair, classes[-1])
    if isinstance(pair.places.source, Grid):
        return _of_cells(pair, pair.places.source, basis, classes)
    return _of_points(pair, basis, classes)


def _check_reach(pair: Pair, reach: float) -> None:
    """Classes that hold no pair would leave the test uncorrected."""
    if isinstance(pair.places.source, Grid):
        nearest = min(pair.places.source.spacing)
    else:
        distinct = np.unique(pair.places.points(), axis=0)
        nearest = KDTree(distinct).query(distinct, 2)[0][:, 1].min()
    if reach * _ROUNDING < nearest:
        units = "meters for lon/lat, not degrees" if is_geographic(pair.places.crs) else "CRS units"
        raise UndefinedError(
            f"bins end at {reach:g}, but the nearest two places are {nearest:,.6g} apart. Distances are in "
            f'{units}. Give longer ones, or pass bins="auto".'
        )


def _ends(classes: Classes, nearest: float, farthest: float) -> Floats:
    """Where the classes end. The last one takes all the pairs that are left."""
    if isinstance(classes, int):
        ends = [farthest * k / classes for k in range(1, classes)]
    elif classes is None:
        ends = [max(1.1 * nearest, 1e-5 * farthest)]
        while ends[-1] < farthest:
            ends.append(ends[-1] + min(_GROWTH * ends[-1], _WIDEST * farthest))
    else:
        ends = list(classes)
    return np.array([*(end * _ROUNDING for end in ends), np.inf])


def _of_points(pair: Pair, basis: Floats, classes: Classes) -> Dependence:
    from gpdgeo.association.class_kernels import sum_by_class

    points, n = pair.places.points(), len(pair)
    points -= points.mean(axis=0)
    farthest, distinct = _diameter(points), np.unique(points, axis=0)
    nearest = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])) if classes is None else 0.0
    ends, scale = _ends(classes, nearest, farthest), _SLOTS / farthest
    guesses = np.searchsorted(ends, np.arange(_SLOTS + 2) / scale / _ROUNDING)
    columns, step = np.column_stack([pair.a, pair.b, basis]), max(1, _PAIRS_PER_TASK // n)
    sums = np.zeros((n, len(ends), columns.shape[1]))

    def add(start: int) -> None:
        sum_by_class(points, columns, start, ends, guesses, scale, sums[start : start + step])

    run_tasks(add, range(0, n, step), "Pairing points")
    # The first term of the basis is constant, so its sums count the pairs.
    pairs = np.rint(sums[:, :, 2].sum(axis=0) / basis[0, 0])
    first, second = (columns[:, i] @ sums[:, :, i] / np.maximum(pairs, 1) for i in (0, 1))
    images = basis + first @ sums[:, :, 2:], basis + second @ sums[:, :, 2:]
    return Dependence(n + float(np.sum(pairs * first * second)), images)


def _diameter(points: Floats) -> float:
    """The longest distance. Only points far from the origin can be an end of it."""
    radii = np.linalg.norm(points, axis=1)
    reached = np.linalg.norm(points - points[radii.argmax()], axis=1).max()
    outer = points[(radii + radii.max()) * _ROUNDING >= reached]
    step = max(1, _PAIRS_PER_TASK // len(outer))
    return max(float(cdist(outer[i : i + step], outer[i:]).max()) for i in range(0, len(outer), step))


def _of_cells(pair: Pair, grid: Grid, basis: Floats, classes: Classes) -> Dependence:
    rows, columns = np.divmod(pair.places.numbers, grid.shape[1])
    rows, columns = rows - rows.min(), columns - columns.min()
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    shape = fft.next_fast_len(2 * height - 1, real=True), fft.next_fast_len(2 * width - 1, real=True)
    workers = 1 if in_task() else worker_count()

    def spectrum(values: Any) -> Block:
        cells = np.zeros((height, width))
        cells[rows, columns] = values
        return fft.fft(fft.rfft(cells, shape[1], workers=workers), shape[0], axis=0, workers=workers)

    def back(product: Block) -> Floats:
        """Only the lags that point down or sideways: the others mirror them."""
        kept = fft.ifft(product, axis=0, overwrite_x=True, workers=workers)[:height]
        return fft.irfft(kept, shape[1], workers=workers)

    def by_lag(values: Any) -> Floats:
        product = spectrum(values)
        product *= product.conj()
        sums = back(product)
        sums[1:] *= 2
        return sums

    counts = np.rint(by_lag(1.0))
    labels = _lag_classes(counts, grid.spacing, classes)
    pairs = np.bincount(labels.ravel(), counts.ravel())
    del counts
    found, images = [], []
    for scores in (pair.a, pair.b):
        found.append(np.bincount(labels.ravel(), by_lag(scores).ravel()) / np.maximum(pairs, 1))
        half = np.where(pairs > 0, found[-1], 0)[labels]
        half[1:] *= 2
        # The real part of a transform is that of the symmetric part, which restores the mirrored lags.
        gain = fft.rfft2(half, shape, workers=workers).real.copy()
        del half
        images.append(np.column_stack([back(spectrum(term) * gain)[rows, columns] for term in basis.T]))
    return Dependence(float(np.sum(pairs * found[0] * found[1])), (images[0], images[1]))


def _lag_classes(counts: Floats, spacing: tuple[float, float], classes: Classes) -> Ints:
    """The class of each shift, with 0 for no shift. Automatic classes are split by direction too."""
    height, period = counts.shape
    east = ((np.arange(period) + period // 2) % period - period // 2) * spacing[0]
    south = np.arange(height)[:, None] * spacing[1]
    distances = np.hypot(east, south)
    ends = _ends(classes, min(spacing), float(distances.max(where=counts > 0, initial=0)))
    labels = np.searchsorted(ends, distances)
    if classes is None:
        sectors = np.rint(np.arctan2(south, east) * (_SECTORS / np.pi)).astype(np.int8) % _SECTORS
        labels = labels * _SECTORS + sectors
    labels += 1
    labels[0, 0] = 0
    return labels
