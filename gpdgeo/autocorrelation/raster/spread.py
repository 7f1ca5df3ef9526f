"""The mean and central moments of values that are seen a tile at a time (Pébay 2008)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats


@dataclass(frozen=True)
class Spread:
    """A summary that adds. No offset of the values costs it digits, and no scale overflows it."""

    n: int = 0
    low: float = math.inf
    high: float = -math.inf
    rise: float = 0.0
    """The mean less `low`. Their sum would be rounded at the scale of the offset."""
    powers: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The sums of the 2nd, 3rd and 4th powers of the deviations, each taken as a share of the range."""

    @classmethod
    def of(cls, values: Floats) -> Spread:
        if not values.size:
            return cls()
        low, high = float(values.min()), float(values.max())
        deviations = values - low
        rise = float(deviations.mean())
        deviations -= rise
        deviations /= (high - low) or 1.0
        squares = deviations * deviations
        powers = float(squares.sum()), float(squares @ deviations), float(squares @ squares)
        return cls(values.size, low, high, rise, powers)

    def __add__(self, other: Spread) -> Spread:
        if not (self.n and other.n):
            return self if self.n else other
        n, low, high = self.n + other.n, min(self.low, other.low), max(self.high, other.high)
        rise = sum(part.n / n * (part.low - low + part.rise) for part in (self, other))
        unit, powers = (high - low) or 1.0, np.zeros(3)
        for part in (self, other):
            shift = (part.low - low + part.rise - rise) / unit
            m2, m3, m4 = part.powers * ((part.high - part.low) / unit) ** np.arange(2, 5)
            powers += (
                m2 + part.n * shift**2,
                m3 + 3 * shift * m2 + part.n * shift**3,
                m4 + 4 * shift * m3 + 6 * shift**2 * m2 + part.n * shift**4,
            )
        return Spread(n, low, high, rise, (powers[0], powers[1], powers[2]))

    @property
    def mean(self) -> float:
        return self.low + self.rise

    @property
    def deviation(self) -> float:
        """The standard deviation, with n as the divisor."""
        return (self.high - self.low) * math.sqrt(self.powers[0] / self.n)

    @property
    def skewness(self) -> float:
        """The mean cube of the scores."""
        return float(math.sqrt(self.n) * self.powers[1] / self.powers[0] ** 1.5)

    @property
    def kurtosis(self) -> float:
        """The mean fourth power of the scores."""
        return float(self.n * self.powers[2] / self.powers[0] ** 2)

    def scores(self, values: Floats) -> Floats:
        """Values on the scale where the mean is 0 and the mean square 1. NaN stays NaN."""
        scores = values - self.low
        scores -= self.rise
        scores /= self.deviation
        return scores
