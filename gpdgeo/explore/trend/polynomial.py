"""Least squares for polynomials in x and y, by QR factors that can be merged.

The terms are products of Legendre polynomials over the data's own bounds, ordered by degree. So the
origin does not matter, and one triangular factor holds the fits of all the lower degrees too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import solve_triangular

from gpdgeo.core.arrays import Floats, Ints

_BATCH = 20_000
# As in R's lm: a term is aliased when earlier terms leave less than this share of its norm.
_ALIASED = 1e-7


def term_count(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2


def powers(degree: int) -> tuple[Ints, Ints]:
    """Each term's degree in x and in y."""
    in_x, in_y = np.array([(total - j, j) for total in range(degree + 1) for j in range(total + 1)]).T
    return in_x, in_y


@dataclass(frozen=True, eq=False)
class Basis:
    """The terms up to a degree, over a box."""

    degree: int
    middle: Floats
    reach: Floats

    @classmethod
    def over(cls, low: Floats, high: Floats, degree: int) -> Basis:
        return cls(degree, (low + high) / 2, np.where(high > low, (high - low) / 2, 1.0))

    def along(self, axis: int, coordinates: Floats) -> Floats:
        """The polynomials of one coordinate, as (n, degree + 1)."""
        return legendre.legvander((coordinates - self.middle[axis]) / self.reach[axis], self.degree)

    def at(self, xy: Floats) -> Floats:
        in_x, in_y = powers(self.degree)
        return self.along(0, xy[:, 0])[:, in_x] * self.along(1, xy[:, 1])[:, in_y]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A fitted surface. `weights[i, j]` belongs to the term of degree i in x and j in y."""

    basis: Basis
    weights: Floats

    @classmethod
    def solve(cls, basis: Basis, factor: Floats, degree: int, level: float) -> Polynomial:
        """The fit of one degree, from the factor of values that had `level` taken off."""
        count = term_count(degree)
        weights = np.zeros((degree + 1, degree + 1))
        weights[powers(degree)] = solve_triangular(factor[:count, :count], factor[:count, -1])
        weights[0, 0] += level
        return cls(Basis(degree, basis.middle, basis.reach), weights)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Values at coordinates that broadcast against each other."""
        (x0, y0), (width, height) = self.basis.middle, self.basis.reach
        return legendre.legval(
            (y - y0) / height, legendre.legval((x - x0) / width, self.weights), tensor=False
        )

    def coefficients(self) -> Floats:
        """Those of plain powers of the offsets from the middle, in the order of `powers`."""
        size = len(self.weights)
        change = np.zeros((size, size))
        for k in range(size):
            change[: k + 1, k] = legendre.leg2poly(np.eye(k + 1)[k])
        in_x, in_y = powers(size - 1)
        width, height = self.basis.reach
        return (change @ self.weights @ change.T)[in_x, in_y] / (width**in_x * height**in_y)


def merge(*parts: Floats) -> Floats:
    """The square triangular factor of rows of terms and values, or of other such factors."""
    width = parts[0].shape[1]
    return np.asarray(np.linalg.qr(np.vstack([*parts, np.zeros((width, width))]), mode="r"))


def factor_points(basis: Basis, xy: Floats, values: Floats) -> Floats:
    batches = (slice(start, start + _BATCH) for start in range(0, len(values), _BATCH))
    return merge(*(merge(np.column_stack([basis.at(xy[rows]), values[rows]])) for rows in batches))


def factor_cells(basis: Basis, x: Floats, y: Floats, values: Floats) -> Floats:
    """The same for a block with gaps. Each row is first reduced in x alone, which takes far fewer terms."""
    known = ~np.isnan(values)
    rows = np.empty((len(y), basis.degree + 2, len(x)))
    rows[:, :-1] = basis.along(0, x).T * known[:, None]
    rows[:, -1] = np.where(known, values, 0)
    reduced = np.asarray(np.linalg.qr(rows.transpose(0, 2, 1), mode="r"))
    in_x, in_y = powers(basis.degree)
    terms = reduced[..., in_x] * basis.along(1, y)[:, None, in_y]
    return merge(np.concatenate([terms, reduced[..., -1:]], axis=2).reshape(-1, len(in_x) + 1))


def residual_squares(factor: Floats, degree: int, n: int) -> Floats:
    """The residual sum of squares of each degree from 0, as far as the places determine it."""
    sound = np.abs(np.diag(factor)) > _ALIASED * np.maximum(np.linalg.norm(factor, axis=0), np.sqrt(n))
    counts = [term_count(d) for d in range(degree + 1)]
    return np.array([(factor[p:, -1] ** 2).sum() for p in counts if p < n and sound[:p].all()])
