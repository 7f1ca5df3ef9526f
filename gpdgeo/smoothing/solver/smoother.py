"""What the ways of solving have in common, and conjugate gradients for those that iterate."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpdgeo.smoothing.solver.design import Design
from gpdgeo.smoothing.splines import Floats

_MOST_STEPS = 5000


class Smoother(Protocol):
    """The fit without covariates, at one pair of lambdas. Fields are (modes, nodes, columns)."""

    def fitted(self, columns: Floats, tolerance: float) -> Floats:
        """The fit to each column, at the rows."""

    def field(self, columns: Floats, tolerance: float) -> Floats:
        """The fit to each column, as coefficients."""

    def trace(self) -> float | None:
        """The trace of the hat matrix, if it can be had exactly."""

    def errors(self, random: np.random.Generator, count: int, tolerance: float) -> Floats:
        """Draws from the posterior of the coefficients about its mean, for noise of variance 1."""


def conjugate_gradients(
    design: Design, right: Floats, precondition: Callable[[Floats], tuple[Floats, Floats]], tolerance: float
) -> Floats:
    """Solve (designᵀ design + penalty) x = right for all columns at once.

    `precondition` returns a rough solution and the penalty times it, so the penalty need not be a matrix.
    """
    from gpdgeo.smoothing.solver.kernels import blend

    ones = np.ones(right.shape[2])
    solution, residual = np.zeros_like(right), right.copy()
    direction, penalized = precondition(residual)
    size = _dot(residual, direction)
    goal = tolerance**2 * np.abs(size)
    # Far from full precision, a rough answer in good time serves better than a long wait.
    for _ in range(_MOST_STEPS if tolerance < 1e-8 else _MOST_STEPS // 10):
        if not (active := np.abs(size) > goal).any():
            return solution
        image = design.from_rows(design.at_rows(direction))
        image += penalized
        step = _ratio(size * active, _dot(direction, image))
        blend(ones, solution, step, direction)
        blend(ones, residual, -step, image)
        guess, penalized_guess = precondition(residual)
        size, before = _dot(residual, guess), size
        keep = _ratio(size * active, before)
        blend(keep, direction, ones, guess)
        blend(keep, penalized, ones, penalized_guess)
    if (np.abs(size) <= 1e4 * goal).all():
        return solution
    raise np.linalg.LinAlgError("conjugate gradients did not converge")


def _dot(a: Floats, b: Floats) -> Floats:
    # Summing over the modes first keeps the innermost loop long.
    return (
        np.einsum("mi,mi->i", a.reshape(len(a), -1), b.reshape(len(b), -1)).reshape(a.shape[1:]).sum(axis=0)
    )


def _ratio(a: Floats, b: Floats) -> Floats:
    return np.divide(a, b, out=np.zeros_like(a), where=b != 0)
