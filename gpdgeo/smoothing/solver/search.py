"""The choice of the lambdas by generalized cross-validation.

The search moves on a lattice of their logarithms. Its bounds come from the penalties' eigenvalues and the
density of the rows, so they follow any change of units.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gpdgeo.core import progress
from gpdgeo.core.errors import warn
from gpdgeo.smoothing.solver.engine import Engine
from gpdgeo.smoothing.solver.problem import Lambdas, Problem

Point = tuple[int, int]  # Steps down from the largest lambdas.

_DECADE = 8
_MARGIN = 100.0
# GCV often has a second, false minimum near interpolation. So the valley is chosen with degrees of freedom
# that count more (Kim and Gu 2004), and plain GCV may then descend only to this share of the rows.
_INFLATION = 1.4
_MOST_DOF = 0.9
_USUAL_FITS = 70


def choose(
    engine: Engine, lambda_space: float | None, lambda_time: float | None
) -> tuple[Lambdas, list[tuple[float, float, float, float]]]:
    """The lambdas, with None replaced by the best value, and the lambdas, dof and GCV of the fits tried."""
    with progress.track("Choosing the smoothing", _USUAL_FITS) as advance:
        search = _Search(engine, (lambda_space, lambda_time), advance)
        if np.linalg.norm(engine.rest[:, 0]) <= 1e-13 * np.linalg.norm(engine.problem.columns[:, 0]):
            return search.lambdas((0, 0)), []  # Every lambda fits such values exactly.
        best = search.descend(search.valley())
        search.surround(best)
    search.warn_of_bounds(best)
    tried = [(*search.lambdas(point), *score) for point, score in search.scores.items()]
    return search.lambdas(best), sorted(row for row in tried if math.isfinite(row[3]))


class _Search:
    def __init__(
        self, engine: Engine, given: tuple[float | None, float | None], advance: progress.Advance
    ) -> None:
        self.engine, self.advance, self.rows = engine, advance, engine.problem.rows
        self.most_dof = self.rows - (1 - _MOST_DOF) * (self.rows - engine.problem.unpenalized)
        self.scores: dict[Point, tuple[float, float]] = {}
        self.tops, self.depths = [], []
        for axis, value in enumerate(given):
            low, high = _bounds(engine.problem, axis) if value is None else (value, value)
            self.tops.append(high)
            self.depths.append(0 if value is not None else _DECADE * math.ceil(math.log10(high / low) - 1e-6))
        self.axes = [axis for axis in (0, 1) if self.depths[axis]]

    def lambdas(self, point: Point) -> Lambdas:
        return Lambdas(*(top * 10 ** (-steps / _DECADE) for top, steps in zip(self.tops, point, strict=True)))

    def score(self, point: Point) -> tuple[float, float]:
        """The degrees of freedom and GCV."""
        if point not in self.scores:
            try:
                fit = self.engine.score(self.lambdas(point))
                self.scores[point] = fit.dof, fit.gcv
            except np.linalg.LinAlgError:
                self.scores[point] = math.inf, math.inf
            if len(self.scores) < _USUAL_FITS:
                self.advance()
        return self.scores[point]

    def plain(self, point: Point) -> float:
        dof, gcv = self.score(point)
        return gcv if dof <= self.most_dof else math.inf

    def cautious(self, point: Point) -> float:
        dof, gcv = self.score(point)
        free = self.engine.problem.unpenalized
        left = self.rows - free - _INFLATION * (dof - free)
        return gcv * ((self.rows - dof) / left) ** 2 if left > 0 else math.inf

    def valley(self) -> Point:
        """The best point of a scan along the diagonal, and then of one along each axis."""
        count = max(self.depths) // (3 * _DECADE // 2) + 1
        space, time = (
            np.linspace(0, depth, count) // (_DECADE // 2) * (_DECADE // 2) for depth in self.depths
        )
        best = self._scan((int(a), int(b)) for a, b in zip(space, time, strict=True))
        for axis in self.axes if len(self.axes) > 1 else ():
            steps = range(best[axis] % (2 * _DECADE), self.depths[axis] + 1, 2 * _DECADE)
            best = min(
                best, self._scan(self._moved(best, axis, s - best[axis]) for s in steps), key=self.cautious
            )
        return best

    def descend(self, best: Point) -> Point:
        """Walk down GCV in ever shorter steps."""
        for step in (_DECADE, _DECADE // 2, _DECADE // 4, 1):
            start = None
            while best != start:
                start = best
                for axis, sign in itertools.product(self.axes, (-1, 1)):
                    best = self._walk(best, axis, sign * step)
        return best

    def surround(self, best: Point) -> None:
        """Try the points around the best, to show the shape of the surface."""
        for a, b in itertools.product((-_DECADE // 2, _DECADE // 2), repeat=2):
            self.score(self._moved(self._moved(best, 0, a), 1, b))

    def warn_of_bounds(self, best: Point) -> None:
        if any(math.isinf(self.plain(self._moved(best, axis, 1))) for axis in self.axes):
            warn(
                "the search for the smoothing ended on its bound near interpolation, so the noise and the "
                "standard errors may be too small. If the values are noisy, pass larger lambdas."
            )
        for axis in self.axes:
            name, value = ("lambda_space", "lambda_time")[axis], self.lambdas(best)[axis]
            if best[axis] == 0:
                shape = ("flat in space", "a straight line in time")[axis]
                warn(f"the search for {name} ended on its upper bound, {value:.3g}: the fit is {shape}.")
            elif best[axis] == self.depths[axis]:
                remedy = ("a finer mesh (a smaller resolution)", "more splines")[axis]
                warn(
                    f"the search for {name} ended on its lower bound, {value:.3g}: that penalty smooths "
                    f"nothing. The data may hold detail that needs {remedy}."
                )

    def _scan(self, points: Iterable[Point]) -> Point:
        """The best of ever rougher fits. Those far beyond it are slow to solve, and are left out."""
        seen: list[Point] = []
        for point in points:
            seen.append(point)
            if math.isinf(self.cautious(point)) and len(seen) > 1:
                break
            if self.cautious(point) > 1.15 * min(map(self.cautious, seen)):
                break
        return min(seen, key=self.cautious)

    def _walk(self, point: Point, axis: int, step: int) -> Point:
        while self.plain(onward := self._moved(point, axis, step)) < self.plain(point):
            point = onward
        return point

    def _moved(self, point: Point, axis: int, step: int) -> Point:
        place = min(max(point[axis] + step, 0), self.depths[axis])
        return (point[0], place) if axis else (place, point[1])


def _bounds(problem: Problem, axis: int) -> tuple[float, float]:
    """Lambdas at which the penalty hardly damps the roughest shape, and all but removes the smoothest."""
    density = problem.rows * np.median(problem.design.mode_weights()) / problem.weight.sum()
    if axis:
        least, most = problem.curvature[2], problem.curvature[-1]
    else:
        scale = problem.mass.sum() / problem.weight.sum()
        highest = 4 * np.median(problem.stiffness.diagonal() / problem.mass.diagonal())
        least, most = scale * _lowest_eigenvalue(problem, highest) ** 2, scale * highest**2
    return float(density / most / _MARGIN), float(density / least * _MARGIN)


def _lowest_eigenvalue(problem: Problem, highest: float) -> float:
    """Roughly the Laplacian's first eigenvalue above zero, by inverse iteration."""
    mass, parts = problem.mass, problem.parts
    solve: Callable[[np.ndarray], np.ndarray] = splu(
        sparse.csc_matrix(problem.stiffness + 1e-8 * highest * mass)
    ).solve
    areas, shape = mass.sum(axis=1), np.sqrt(np.arange(len(parts)))
    for _ in range(12):
        shape = solve(mass @ shape)
        shape -= (np.bincount(parts, areas * shape) / np.bincount(parts, areas))[parts]
        shape /= np.sqrt(shape @ (mass @ shape))
    return float(shape @ (problem.stiffness @ shape))
