"""The terms of the mean: a constant, and polynomials of the coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats
from gpdgeo.core.crs import full_turn, unwrap_longitudes
from gpdgeo.core.errors import InputError, check_count, counted
from gpdgeo.core.samples import Samples

MAX_DEGREE = 4


def check_degree(trend: object) -> int:
    return 0 if trend is None else check_count("trend", trend, minimum=0, maximum=MAX_DEGREE)


def exponents(degree: int) -> tuple[tuple[int, int], ...]:
    """Those of x and y in each term of a polynomial, the constant first."""
    return tuple((n - j, j) for n in range(degree + 1) for j in range(n + 1))


@dataclass(frozen=True, eq=False)
class Trend:
    """Builds the trend terms at any place, from centered and scaled coordinates."""

    powers: tuple[tuple[int, int], ...]
    """The exponents of x and y in each term; none for a known mean."""
    center: Floats
    scale: float
    turn: float | None
    """For lon/lat: the period of x."""

    @classmethod
    def around(cls, samples: Samples, powers: tuple[tuple[int, int], ...]) -> Trend:
        """These terms, with coordinates that run from -1 to 1 along the samples' longer side."""
        xy, crs, turn = samples.xy, samples.space.crs, None
        if crs is not None and samples.space.geographic:
            xy, turn = np.column_stack([unwrap_longitudes(xy[:, 0], crs), xy[:, 1]]), full_turn(crs)
        center = (xy.min(axis=0) + xy.max(axis=0)) / 2
        return cls(powers, center, float(np.ptp(xy, axis=0).max()) / 2 or 1.0, turn)

    @classmethod
    def build(cls, samples: Samples, degree: int | None, *, known_mean: bool = False) -> Trend:
        """Check that the samples can determine a polynomial of this degree."""
        degree = check_degree(degree)
        if known_mean and degree:
            raise InputError(
                "mean= says that the mean is known, and trend= that it is to be estimated. Give one."
            )
        powers = () if known_mean else exponents(degree)
        trend = cls.around(samples, powers)
        if degree and len(samples) <= len(powers):
            raise InputError(
                f"trend={degree} has {len(powers)} terms and needs more samples than that; "
                f"there are {counted(len(samples), 'sample')}. Lower the degree."
            )
        if degree and np.linalg.matrix_rank(trend.design(samples.xy), rtol=1e-8) < len(powers):
            raise InputError(
                f"trend={degree} is rank-deficient: the samples lie along a line or simple curve, "
                "which cannot determine a surface. Lower the degree, or leave the trend out."
            )
        return trend

    def __len__(self) -> int:
        return len(self.powers)

    @property
    def labels(self) -> list[str]:
        return ["*".join("x" * i + "y" * j) or "intercept" for i, j in self.powers]

    def design(self, xy: Floats) -> Floats:
        """The terms (n, p) at map coordinates."""
        terms = np.ones((len(xy), len(self)))
        if len(self) > 1:
            x, y = (xy - self.center).T
            if self.turn is not None:
                x = x - self.turn * np.round(x / self.turn)
            for column, (i, j) in enumerate(self.powers):
                for factor in [x] * i + [y] * j:
                    terms[:, column] *= factor / self.scale
        return terms
