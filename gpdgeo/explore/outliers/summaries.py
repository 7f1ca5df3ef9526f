"""Resistant summaries of one batch of finite values."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, counted

NORMAL_IQR = 1.349
FEWEST = 5

# In order of preference.
_LADDER = {
    1.0: "none",
    0.0: "log",
    0.5: "square root",
    2.0: "square",
    -0.5: "reciprocal square root",
    -1.0: "reciprocal",
}
_MOST_FITTED = 50_000
_HALF_CHI2 = 1.9207  # Half the 95% point of chi-squared with one degree of freedom.


def check_batch(name: str, values: Floats, fewest: int = FEWEST) -> None:
    if len(values) < fewest:
        raise InputError(f"{name!r} has {counted(len(values), 'value')}, and at least {fewest} are needed.")
    if np.ptp(values) <= 4 * np.spacing(np.abs(values).max()):
        raise InputError(f"{name!r} is constant ({values[0]:g}). Choose a variable that varies.")


def box(values: Floats) -> dict[str, float]:
    """Tukey's box: the quartiles, and whiskers to the last values within 1.5 box lengths of it."""
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    inside = values[(values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))]
    low, high = float(inside.min(initial=q1)), float(inside.max(initial=q3))
    return {"whisker_low": low, "q1": q1, "median": median, "q3": q3, "whisker_high": high}


def skewness(values: Floats) -> float:
    centered = values - values.mean()
    spread = centered.std()
    return float(np.mean((centered / spread) ** 3)) if spread > 0 else math.nan


def evenly(n: int, most: int) -> Ints:
    """At most `most` positions among n, one from the middle of each equal stretch."""
    return np.arange(n) if n <= most else ((np.arange(most) + 0.5) * (n / most)).astype(np.int64)


def rankits(ordered: Floats, most: int = 2000) -> tuple[Floats, Floats]:
    """Blom's expected normal order statistics beside sorted values. Many are thinned, but not the tails."""
    n = len(ordered)
    tail = np.arange(min(n, most // 10))
    kept = np.unique(np.concatenate([evenly(n, most), tail, n - 1 - tail]))
    return special.ndtri((kept + 0.625) / (n + 0.25)), ordered[kept]


@dataclass(frozen=True)
class BoxCox:
    """The power that brings values nearest to normal (Box and Cox 1964). Call it to transform values.

    Attributes
    ----------
    estimate, interval
        The power of greatest likelihood from -2 to 2, and its 95% interval for independent values.
    power
        The suggestion: a round power within 0.1 of the interval, if there is one, or else the estimate.
    shift
        What is added first. It is zero if all values are positive.
    """

    power: float
    estimate: float
    interval: tuple[float, float]
    shift: float

    @classmethod
    def _fit(cls, ordered: Floats) -> BoxCox:
        """From sorted values that vary."""
        n, shift = len(ordered), 0.0
        if ordered[0] <= 0:
            margin = np.median(ordered[ordered > ordered[0]] - ordered[0]) / 10
            shift = float(max(float(f"{margin:.1g}") - ordered[0], np.nextafter(-ordered[0], np.inf)))
        logs = np.log(ordered[evenly(n, _MOST_FITTED)] + shift)
        if np.ptp(logs) == 0:
            return cls(1.0, 1.0, (-2.0, 2.0), shift)
        logs -= logs.mean()  # With a geometric mean of one, the Jacobian drops out.

        def loss(power: float) -> float:
            return float(n / 2 * np.log(np.var(logs * special.exprel(power * logs))))

        best = optimize.minimize_scalar(loss, bounds=(-2, 2))

        def excess(power: float) -> float:
            return float(loss(power) - best.fun - _HALF_CHI2)

        low, high = (optimize.brentq(excess, best.x, end) if excess(end) > 0 else end for end in (-2.0, 2.0))
        # Autocorrelation makes the interval too narrow, so a familiar power just outside it will do.
        near = [p for p in _LADDER if low - 0.1 <= p <= high + 0.1]
        power = near[0] if near else round(best.x, 2)
        return cls(float(power), float(best.x), (low, high), shift)

    def __call__(self, values: Floats) -> Floats:
        return special.boxcox(values + self.shift, self.power)

    def __str__(self) -> str:
        name = _LADDER.get(self.power, f"power {self.power:g}")
        return f"{name} after adding {self.shift:.6g}" if self.shift and self.power != 1 else name


def cressie_d(values: Floats) -> float:
    """The gap between mean and median, in its standard errors for independent normal values."""
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75])
    if q3 == q1:
        return math.nan
    return float(len(values) ** 0.5 * (values.mean() - median) / ((q3 - q1) / NORMAL_IQR * 0.5708**0.5))


def spread(residuals: Floats) -> float:
    """A standard deviation about zero that a few wild values do not inflate."""
    sizes = np.abs(residuals)
    # Where most residuals are zero, as on a plateau, the median says nothing of the others.
    rough = float(np.median(sizes)) * 2 / NORMAL_IQR
    plain = float(np.sqrt(np.mean(sizes**2)))
    return float(np.sqrt(np.mean(sizes[sizes <= 4 * rough] ** 2))) if rough > 1e-6 * plain else plain


def critical_score(alpha: float, n: int) -> float:
    """The score that the largest of n exceeds with chance `alpha`, given that their scale is estimated."""
    return float(stats.t.isf(alpha / (2 * n), max(n / 2, 3)))
