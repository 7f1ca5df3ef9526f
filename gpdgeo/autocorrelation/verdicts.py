"""From sums to results. Nothing here sees a matrix, so graphs and rasters share it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gpdgeo.autocorrelation.moments import Index, WeightSums, join_moments
from gpdgeo.autocorrelation.results import JoinCountResult
from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import warn
from gpdgeo.core.permutation import permutation_p_value
from gpdgeo.core.results import Alternative, TestResult, normal_p_value

AUTOCORRELATION = (
    "Neighbors are more alike than chance would make them: positive autocorrelation",
    "Neighbors differ more than chance would make them: negative autocorrelation",
)
_CLASSES = (
    "Neighbors share a class more often than chance would make them: positive autocorrelation",
    "Neighbors share a class less often than chance would make them: negative autocorrelation",
)


@dataclass(frozen=True)
class Evidence:
    """A statistic beside its null distribution."""

    name: str
    statistic: float
    expected: float
    variance: float
    n: int
    permuted: Floats | None = None
    sign: int = 1
    """1 if the statistic rises with positive autocorrelation, and -1 if it falls."""
    findings: tuple[str, str] = AUTOCORRELATION
    """What a positive and a negative z mean."""

    def judge(self, subject: str, alternative: Alternative, attrs: Mapping[str, Any]) -> TestResult:
        """Add the standard score, the p-values and the reading."""
        if self.variance > 0:
            z = self.sign * (self.statistic - self.expected) / math.sqrt(self.variance)
        else:
            z = math.nan
            warn(
                f"{self.name} is the same for every arrangement of {subject!r}, as when each row "
                "neighbors all others, so z and p_value are undefined. Choose weights with fewer neighbors."
            )
        p_permutation = None
        if self.permuted is not None:
            seen, drawn, center = (self.sign * x for x in (self.statistic, self.permuted, self.expected))
            p = permutation_p_value(seen, np.asarray(drawn), expected=center, alternative=alternative)
            p_permutation = float(p)
        return TestResult(
            statistic=float(self.statistic),
            expected=float(self.expected),
            variance=float(self.variance),
            z=float(z),
            p_value=normal_p_value(z, alternative),
            p_permutation=p_permutation,
            n=self.n,
            name=self.name,
            subject=subject,
            alternative=alternative,
            finding=self.findings[0 if z > 0 else 1],
            attrs=attrs,
            _departures=None if self.permuted is None else self.permuted - self.expected,
        )


def index_result(
    index: Index,
    sums: WeightSums,
    total: float,
    kurtosis: float | None,
    *,
    permuted: Floats | None = None,
    subject: str,
    alternative: Alternative,
    attrs: Mapping[str, Any],
) -> TestResult:
    """The test of Moran's I or Geary's C.

    `total` is the sum of w_ij times the index's term over ordered pairs of scores with mean 0 and
    mean square 1, and `permuted` holds it for each permutation. `kurtosis` is the scores' mean
    fourth power, or None to assume normality.
    """
    variance = float(index.variance(sums, kurtosis))
    # The terms that cancel in the variance are about this large.
    if variance <= 1e-12 * (sums.s1 + (sums.s2 if index.sign < 0 else 0)) / sums.s0**2:
        variance = 0.0
    statistic = float(index.from_total(np.asarray(total), sums))
    drawn = None if permuted is None else index.from_total(permuted, sums)
    evidence = Evidence(index.name, statistic, index.expected(sums), variance, int(sums.n), drawn, index.sign)
    return evidence.judge(subject, alternative, attrs)


def listed_joins(tally: ArrayLike) -> Floats:
    """Join counts in the order of `join_moments`.

    `tally[a, b]` sums w_ij over the ordered pairs with i in class a and j in class b. A pair may
    also be entered once, on either side of the diagonal, with w_ij + w_ji.
    """
    matrix = np.asarray(tally, dtype=np.float64)
    unlike = (matrix + matrix.T)[np.tri(len(matrix), k=-1, dtype=bool)]
    return np.concatenate([matrix.diagonal(), unlike, [unlike.sum()]]) / 2


def join_count_result(
    sums: WeightSums,
    joins: Floats,
    counts: ArrayLike,
    labels: Sequence[object],
    *,
    permuted: Floats | None = None,
    subject: str,
    alternative: Alternative,
    attrs: Mapping[str, Any],
) -> JoinCountResult:
    """The join-count tests of classes with these `labels` and `counts` of units.

    `joins`, and each row of `permuted`, come from `listed_joins`, with the weights of `sums`.
    """
    k = len(labels)
    expected, variance = join_moments(sums, counts)
    later, earlier = (ends.tolist() for ends in np.tril_indices(k, -1))
    z = (joins - expected) / np.sqrt(np.where(variance > 0, variance, np.nan))
    # Positive autocorrelation means more joins within classes, and fewer between them.
    signs = np.where(np.arange(joins.size) < k, 1, -1)
    table = pd.DataFrame(
        {
            "first": pd.array([*labels, *(labels[i] for i in earlier), None], dtype=object),
            "second": pd.array([*labels, *(labels[i] for i in later), None], dtype=object),
            "joins": joins,
            "expected": expected,
            "variance": variance,
            "z": z,
            "p_value": [normal_p_value(score, alternative) for score in signs * z],
        }
    )
    names = [f"{a}:{b}" for a, b in zip(table["first"][:-1], table["second"][:-1], strict=True)]
    table.index = pd.Index([*names, "unlike"], name="pair")
    like = None
    if permuted is not None:
        like = permuted[:, :k].sum(axis=1)
        table["p_permutation"] = permutation_p_value(
            signs * joins, signs * permuted, expected=signs * expected, alternative=alternative
        )
    moments = joins[:k].sum(), expected[:k].sum(), variance[-1]
    evidence = Evidence("Same-class join count", *moments, int(sums.n), like, findings=_CLASSES)
    return JoinCountResult(**vars(evidence.judge(subject, alternative, attrs)), table=table)
