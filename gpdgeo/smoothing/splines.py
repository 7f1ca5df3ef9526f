"""Cubic B-splines in time, with their mass and roughness matrices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from gpdgeo.core.errors import InputError, check_count

Floats = NDArray[np.float64]

_DEGREE = 3
_MOST = 1000
_MOST_AUTOMATIC = 200
_ROWS_OF_A_SURVEY = 10
# Drawing knots slightly toward even spacing keeps them apart where times come in bursts.
_EVENNESS = 0.05


@dataclass(frozen=True)
class Splines:
    """Cubic B-splines between `breaks`, which rise from the first time to the last.

    Examples
    --------
    >>> Splines.over([0, 1, 2, 3, 4, 5], count=6).size
    6
    """

    breaks: tuple[float, ...]

    @classmethod
    def over(cls, times: ArrayLike, count: int | None = None) -> Splines:
        """`count` splines with knots at quantiles of the distinct times. Pass the time of every row."""
        times = np.asarray(times, dtype=float)
        if not np.isfinite(times).all():
            raise InputError("some times are missing or infinite. Leave those rows out.")
        distinct = np.unique(times)
        if len(distinct) < 2:
            raise InputError(
                "time needs at least 2 different values. Leave out time= to smooth in space only."
            )
        if count is None:
            count = _automatic_count(len(times), len(distinct))
        count = check_count("splines", count, minimum=_DEGREE + 1, maximum=_MOST)
        shares = np.linspace(0, 1, count)[2:-2]
        start, end = distinct[0], distinct[-1]
        inner = (1 - _EVENNESS) * np.quantile(distinct - start, shares) + _EVENNESS * shares * (end - start)
        return cls(tuple(np.r_[start, start + inner, end].tolist()))

    @property
    def size(self) -> int:
        """The number of splines."""
        return len(self.breaks) + _DEGREE - 1

    @property
    def start(self) -> float:
        """The first time."""
        return self.breaks[0]

    @property
    def end(self) -> float:
        """The last time."""
        return self.breaks[-1]

    def basis(self, times: ArrayLike) -> sparse.csr_array:
        """The splines' values, a row for each time. A time beyond an end takes the values at that end."""
        from scipy.interpolate import BSpline

        since = np.clip(np.atleast_1d(np.asarray(times, dtype=float)), self.start, self.end) - self.start
        if not len(since):
            return sparse.csr_array((0, self.size))
        return sparse.csr_array(BSpline.design_matrix(since, self._knots(), _DEGREE, extrapolate=True))

    def mass(self) -> Floats:
        """Integrals of the splines' products."""
        root = self.root(0)
        return root.T @ root

    def roughness(self) -> Floats:
        """Integrals of the products of the splines' second derivatives."""
        root = self.root(2)
        return root.T @ root

    def root(self, derivative: int) -> Floats:
        """A derivative at Gauss points, weighted so that products of columns are exact integrals."""
        from scipy.interpolate import BSpline

        points, weights = np.polynomial.legendre.leggauss(_DEGREE + 1)
        breaks = np.array(self.breaks) - self.start
        halves = np.diff(breaks)[:, None] / 2
        at = (breaks[:-1, None] + halves * (points + 1)).ravel()
        values = BSpline(self._knots(), np.eye(self.size), _DEGREE)(at, nu=derivative)
        return values * np.sqrt(halves * weights).reshape(-1, 1)

    def line(self) -> Floats:
        """The coefficients of the time since the start."""
        return np.convolve(self._knots()[1:-1], np.full(_DEGREE, 1 / _DEGREE), mode="valid")

    def _knots(self) -> Floats:
        return np.pad(np.array(self.breaks) - self.start, _DEGREE, mode="edge")


def _automatic_count(rows: int, distinct: int) -> int:
    """A spline for each time where many rows share it, and otherwise a slowly growing number."""
    surveys = rows >= _ROWS_OF_A_SURVEY * distinct
    most = _MOST_AUTOMATIC if surveys else min(round(2.5 * rows**0.25), 40)
    return max(min(distinct, most), _DEGREE + 1)
