"""What a correlogram was asked for, and the step from sums by lag to its result."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from gpdgeo.autocorrelation.correlograms.result import Correlogram
from gpdgeo.autocorrelation.moments import GEARY, MORAN, Assumption, Index, WeightSums
from gpdgeo.autocorrelation.raster.spread import Spread
from gpdgeo.autocorrelation.verdicts import index_result
from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive
from gpdgeo.core.limits import check_permutations
from gpdgeo.core.provenance import provenance
from gpdgeo.core.results import ALTERNATIVES, Alternative
from gpdgeo.core.seeds import check_seed

Statistic = Literal["moran", "geary"]
Bins = int | Sequence[float] | Floats | None

ORDERS, BANDS = 6, 10
_MOST_LAGS = 200
_MOST_PERMUTED = 5_000
_FIGURES = ("statistic", "expected", "variance", "z", "p_value", "p_permutation")


@dataclass(frozen=True)
class Request:
    """The settings that features and rasters share, checked."""

    statistic: Statistic
    standardize: bool
    permutations: int | None
    level: float
    alternative: Alternative
    assumption: Assumption
    seed: int

    def __post_init__(self) -> None:
        check_choice("statistic", self.statistic, get_args(Statistic))
        check_choice("standardize", self.standardize, (True, False))
        check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("assumption", self.assumption, get_args(Assumption))
        check_seed(self.seed)
        if check_positive("level", self.level) >= 1:
            raise InputError(f"level must lie between 0 and 1, such as 0.95, not {self.level!r}.")
        if self.permutations is not None and check_permutations(self.permutations):
            fewest = math.ceil(2 / (1 - self.level) - 1 - 1e-9)
            if self.permutations < fewest:
                raise InputError(
                    f"permutations={self.permutations} is too few for an envelope at level={self.level:g}. "
                    f"Pass at least {fewest:,}, or 0 for the analytic envelope."
                )

    @property
    def index(self) -> Index:
        return MORAN if self.statistic == "moran" else GEARY

    def count(self, size: int) -> int:
        """How many permutations to make of this many units."""
        if self.permutations is not None:
            return int(self.permutations)
        return 999 if size <= _MOST_PERMUTED and self.level <= 0.998 else 0

    def finish(
        self,
        name: str,
        spread: Spread,
        sums: Floats,
        permuted: Floats | None,
        edges: Floats | None,
        **settings: Any,
    ) -> Correlogram:
        """`sums` has S0, S1, S2, the pairs and the total for each lag; `permuted` a column for each."""
        if not sums[:, 3].any():
            unit = f" (in {settings['unit']})" if settings.get("unit") else ""
            raise InputError(
                f"no two values of {name!r} lie in any of the bands. Choose a longer cutoff{unit}."
            )
        lags: dict[str, Any] = {"lag": np.arange(1, len(sums) + 1)}
        if edges is not None:
            lags = {"lag": (edges[:-1] + edges[1:]) / 2, "start": edges[:-1], "end": edges[1:]}
        rows = [
            self._row(name, spread, row, None if permuted is None else permuted[:, i]) if row[3] else {}
            for i, row in enumerate(sums)
        ]
        table = pd.DataFrame(lags | {"pairs": sums[:, 3].round().astype(np.int64)}).join(pd.DataFrame(rows))
        settings = {"column": name} | settings | vars(self)
        settings["permutations"] = 0 if permuted is None else len(permuted)
        if permuted is None and self.permutations is None and self.level <= 0.998:
            settings["note"] = (
                f"Above {_MOST_PERMUTED:,} rows or cells, permutations are made only on request."
            )
        attrs = provenance("correlogram", **settings)
        return Correlogram(table=table, name=self.index.name, subject=name, n=spread.n, attrs=attrs)

    def _row(self, name: str, spread: Spread, row: Floats, permuted: Floats | None) -> dict[str, float]:
        sums = WeightSums(float(spread.n), *row[:3])
        kurtosis = spread.kurtosis if self.assumption == "randomization" else None
        test = index_result(
            self.index,
            sums,
            row[4],
            kurtosis,
            permuted=permuted,
            subject=name,
            alternative=self.alternative,
            attrs={},
        )
        tail = (1 - self.level) / 2
        if permuted is None:
            reach = -NormalDist().inv_cdf(tail) * math.sqrt(test.variance)
            low, high = test.expected - reach, test.expected + reach
        else:
            # Beyond the kth of m shuffled values lies a share k / (m + 1) of all arrangements.
            rank = max(1, int(tail * (len(permuted) + 1) + 1e-9))
            low, high = self.index.from_total(np.sort(permuted)[[rank - 1, -rank]], sums)
        figures = {key: getattr(test, key) for key in _FIGURES if getattr(test, key) is not None}
        return figures | {"envelope_low": low, "envelope_high": high}


def wants_bands(order: int | None, weights: object, cutoff: float | None, bins: Bins) -> bool | None:
    """Whether the lags are distances rather than orders; None if no argument says."""
    by_order, by_distance = order is not None or weights is not None, cutoff is not None or bins is not None
    if by_order and by_distance:
        raise InputError(
            "order and weights ask for lags by contiguity, and cutoff and bins for lags by distance. "
            "Give only one kind."
        )
    return by_distance if by_order or by_distance else None


def check_order(order: int | None) -> int:
    return ORDERS if order is None else check_count("order", order, maximum=_MOST_LAGS)


def band_edges(cutoff: float | None, bins: Bins, longest: float, narrowest: float = 0.0) -> Floats:
    """The limits of the bands. Left to defaults, they end by `longest` and are at least `narrowest` wide."""
    if bins is None or isinstance(bins, numbers.Number):
        count = BANDS if bins is None else check_count("bins", bins, maximum=_MOST_LAGS)
        if cutoff is not None:
            longest = check_positive("cutoff", cutoff)
        elif narrowest:
            longest = narrowest * (count if bins else int(np.clip(longest / narrowest, 1, count)))
        if bins is None and narrowest:
            count = int(np.clip(longest / narrowest + 1e-9, 1, count))
        return np.linspace(0, longest, count + 1)
    if cutoff is not None:
        raise InputError("bins lists the edges of the bands, so cutoff has no meaning. Leave it out.")
    try:
        edges = np.array(bins, dtype=float)
    except (TypeError, ValueError):
        edges = np.empty(0)
    usable = edges.ndim == 1 and 2 <= edges.size <= _MOST_LAGS + 1 and np.isfinite(edges).all()
    if not (usable and edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise InputError(f"bins must be a count, or rising distances such as [0, 100, 250], not {bins!r}.")
    return edges
