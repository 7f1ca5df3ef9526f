"""The four measures of association, each with its checked settings."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from gpdgeo.association.effective import Classes, dependence
from gpdgeo.association.pairs import Pair, UndefinedError
from gpdgeo.association.results import Association, Correlation
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive, warn
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.permutation import permutation_p_value, permuted_statistics
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative, normal_p_value
from gpdgeo.core.seeds import check_seed
from gpdgeo.variogram.trend import check_degree

Bins: TypeAlias = int | Sequence[float] | Literal["auto"]

CORRELATIONS = ("pearson", "spearman")
NAMES = {
    "pearson": "Pearson's r",
    "spearman": "Spearman's rho",
    "tjostheim": "Tjostheim's A",
    "hubert": "Hubert's bivariate gamma",
}
_PERMUTED_UP_TO = {"tjostheim": 100_000, "hubert": 1_000}
_MAX_GAMMA = 50_000
_MAX_CLASSES = 200
_MAX_SHOWN = 4_000
_PAIRS_AT_ONCE = 100_000
_TOO_COARSE = 0.7
"""A true effective size of this share of the stated one doubles the errors of a test at 5%."""


@dataclass(frozen=True)
class Measure:
    """A statistic and its test. Call it on a pair of variables."""

    method: str
    degree: int
    alternative: Alternative
    correction: str
    classes: Classes
    ties: str
    permutations: int | None
    seed: int

    @classmethod
    def checked(
        cls,
        method: str,
        trend: int | None,
        alternative: Alternative,
        *,
        correction: str | None = "dutilleul",
        bins: Bins = "auto",
        ties: str = "average",
        permutations: int | None = None,
        seed: int = 0,
    ) -> Measure:
        correction = "none" if correction is None else correction
        return cls(
            check_choice("method", method, NAMES),
            check_degree(trend),
            check_choice("alternative", alternative, ALTERNATIVES),
            check_choice("correction", correction, ("dutilleul", "clifford", "none")),
            _check_bins(bins),
            check_choice("ties", ties, ("first", "average")),
            None if permutations is None else check_permutations(permutations),
            check_seed(seed),
        )

    def attrs(self, **settings: object) -> dict[str, Any]:
        own: dict[str, object] = {"permutations": self.permutations, "seed": self.seed}
        if self.method in CORRELATIONS:
            own = {"correction": self.correction, "bins": self.classes or "auto"}
        elif self.method == "tjostheim":
            own["ties"] = self.ties
        return provenance(self.method, trend=self.degree, alternative=self.alternative, **own | settings)

    def __call__(self, pair: Pair) -> Association:
        given = pair.complete()
        scores, basis = given.detrended(self.degree)
        if self.method in CORRELATIONS:
            return self._correlation(scores, basis, scores if self.degree else given)
        count = self.permutations
        if count is None:
            count = 999 if len(scores) <= _PERMUTED_UP_TO[self.method] else 0
        if self.method == "tjostheim":
            return self._judge(
                scores, *_tjostheim(scores if self.degree else given, self.ties, count, self.seed)
            )
        return self._judge(scores, *_gamma(scores, count, self.seed))

    def _correlation(self, pair: Pair, basis: Floats, shown: Pair) -> Correlation:
        if self.method == "spearman":
            pair = replace(pair, a=_rank_scores(pair.a), b=_rank_scores(pair.b))
        r = float(np.clip(np.mean(pair.a * pair.b), -1, 1))
        size = plain = float(len(pair) - basis.shape[1] + 1)
        if self.correction != "none":
            size = dependence(pair, basis, self.classes).effective_n(basis, self.correction)
            if self.classes is not None:
                finer = dependence(pair, basis, None).effective_n(basis, self.correction)
                if finer < _TOO_COARSE * size:
                    warn(
                        "the classes of distance are too wide for this autocorrelation, so the p-value is "
                        f"too small: finer ones give an effective n of {finer:,.0f}, not {size:,.0f}. "
                        'Pass bins="auto".'
                    )
        picked = np.linspace(0, len(pair) - 1, min(len(pair), _MAX_SHOWN)).astype(int)
        return Correlation(
            statistic=r,
            expected=0.0,
            variance=1 / (size - 1),
            z=r * math.sqrt(size - 1),
            p_value=_t_test(r, size, self.alternative),
            p_permutation=None,
            n=len(pair),
            effective_n=size,
            p_uncorrected=_t_test(r, plain, self.alternative),
            name=NAMES[self.method],
            subject=pair.subject,
            alternative=self.alternative,
            finding=f"The two are {'positively' if r > 0 else 'negatively'} correlated",
            attrs=self.attrs(),
            _shown=(pair.names, shown.a[picked], shown.b[picked]),
        )

    def _judge(
        self, pair: Pair, statistic: float, expected: float, variance: float, permuted: Floats
    ) -> Association:
        if not variance > 1e-20:
            raise UndefinedError("the statistic is the same for every arrangement of these values.")
        z, p = (statistic - expected) / math.sqrt(variance), None
        if permuted.size:
            p = float(
                permutation_p_value(statistic, permuted, expected=expected, alternative=self.alternative)
            )
        return Association(
            statistic=statistic,
            expected=expected,
            variance=variance,
            z=z,
            p_value=normal_p_value(z, self.alternative),
            p_permutation=p,
            n=len(pair),
            name=NAMES[self.method],
            subject=pair.subject,
            alternative=self.alternative,
            finding=f"Like values of the two lie {'closer' if z > 0 else 'farther apart'} than if shuffled",
            attrs=self.attrs(permutations=permuted.size),
            _departures=permuted - expected,
        )


def _check_bins(bins: Any) -> Classes:
    if isinstance(bins, str):
        check_choice("bins", bins, ("auto",))
        return None
    if np.ndim(bins) == 0:
        return check_count("bins", bins, minimum=2, maximum=_MAX_CLASSES)
    edges = [check_positive("each edge in bins", edge, zero=True) for edge in bins]
    ends = tuple(edge for edge in edges if edge)
    if not 0 < len(ends) <= _MAX_CLASSES or (np.diff(edges) <= 0).any():
        raise InputError(f"bins must list 1 to {_MAX_CLASSES} distances in rising order, not {edges}.")
    return ends


def _rank_scores(values: Floats) -> Floats:
    _, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2 - len(values) / 2)[groups]
    return ranks / ranks.std()


def _t_test(r: float, size: float, alternative: Alternative) -> float:
    if size <= 2:
        return 1.0
    both = float(special.betainc((size - 2) / 2, 0.5, 1 - r * r))
    if alternative == "two-sided":
        return both
    return both / 2 if (r > 0) == (alternative == "greater") else 1 - both / 2


def _shuffled(statistic: Any, n: int, count: int, seed: int, together: int | None = None) -> Floats:
    if not count:
        return np.empty(0)
    return permuted_statistics(statistic, np.arange(n), permutations=count, seed=seed, together=together)


def _tjostheim(pair: Pair, ties: str, count: int, seed: int) -> tuple[float, float, float, Floats]:
    """A, its mean and variance, and its values when the second variable is shuffled."""
    points, n = pair.places.points(), len(pair)
    points -= points.mean(axis=0)
    points /= np.linalg.norm(points)
    first, second = (np.lexsort((pair.places.numbers, values)) for values in (pair.a, pair.b))
    # Averaging within the ties of both gives the mean of A over every way to break them.
    averaged = _mean_of_ties(_mean_of_ties(points[first], pair.a[first]), pair.b[second])
    ranked = averaged if ties == "average" else points[first]
    statistic, variance = (
        np.vdot(ranked, points[second]),
        np.vdot(ranked.T @ ranked, points.T @ points) / (n - 1),
    )
    fair = float(np.vdot(averaged, points[second]))
    if abs(statistic - fair) > math.sqrt(variance):
        warn(
            f"the order of the rows breaks so many ties that it moves A from {fair:.3g} to {statistic:.3g}. "
            'Pass ties="average".'
        )
    permuted = _shuffled(lambda order: np.vdot(ranked, points[order]), n, count, seed)
    return float(statistic), 0.0, float(variance), permuted


def _mean_of_ties(points: Floats, rising: Floats) -> Floats:
    _, starts, counts = np.unique(rising, return_index=True, return_counts=True)
    return np.repeat(np.add.reduceat(points, starts) / counts[:, None], counts, axis=0)


def _gamma(pair: Pair, count: int, seed: int) -> tuple[float, float, float, Floats]:
    """Γ, Mantel's mean and variance, and its values when the pairs of values are shuffled."""
    a, b, n = pair.a, pair.b, len(pair)
    if n > _MAX_GAMMA:
        raise InputError(
            f"Hubert's gamma visits every pair of places, and takes up to {_MAX_GAMMA:,} places, not {n:,}. "
            "Thin or coarsen the data, or use Tjostheim's A."
        )
    points, step = pair.places.points(), max(1, _PAIRS_AT_ONCE // n)

    def blocks() -> Iterator[tuple[slice, Floats]]:
        for start in range(0, n, step):
            yield slice(start, start + step), cdist(points[start : start + step], points)

    def totals(orders: Ints) -> Floats:
        found = np.zeros(len(orders))
        for own, distances in blocks():
            for i, order in enumerate(orders):
                found[i] += np.vdot(distances, np.abs(a[order[own], None] - b[order]))
        return found

    rows, squares, statistic = np.zeros((2, n)), np.zeros(2), 0.0
    for own, distances in blocks():
        unlike = (np.abs(a[own, None] - b) + np.abs(b[own, None] - a)) / 2
        np.fill_diagonal(unlike[:, own], 0)
        statistic += float(np.vdot(distances, unlike))
        for i, block in enumerate((distances, unlike)):
            rows[i, own] = block.sum(axis=1)
            squares[i] += np.vdot(block, block)
    return statistic, *_mantel_moments(rows, squares), _shuffled(totals, n, count, seed, together=25)


def _mantel_moments(rows: Block, squares: Floats) -> tuple[float, float]:
    """From the row sums and the sums of squares of two symmetric matrices with empty diagonals.

    Each matrix splits into a mean, effects of its rows and a rest, which vary independently.
    """
    n, wholes = rows.shape[1], rows.sum(axis=1)
    effects = 2 * n * rows.var(axis=1) / (n - 2)
    rest = squares - wholes**2 / (n * (n - 1)) - effects
    variance = effects.prod() / (n - 1) + rest.prod() / (n * (n - 3) / 2)
    return float(wholes.prod() / (n * (n - 1))), float(variance)
