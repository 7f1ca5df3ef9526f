"""What fell into each target: a summary that adds up over tiles, and its finish."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError

TOLERANCE = 1e-6
"""Areas this close are equal. The overlay with polygons gives its fractions in single precision."""


class Tally(NamedTuple):
    """Pieces of cells, or points. A piece's `weight` is its area."""

    target: Ints
    value: Floats
    """The class code for a majority; otherwise what the piece adds to its target's total."""
    weight: Floats

    @classmethod
    def of(cls, method: str, target: Ints, values: Floats, weight: Floats, fraction: Floats) -> Tally:
        """Condense pieces, each a `fraction` of its cell, to one for each target or each class in it."""
        kept = ~np.isnan(values) & (weight > 0)
        target, values, weight = target[kept], values[kept], weight[kept]
        if method == "majority":
            return cls(target, values, weight)._by_class()
        areas = np.bincount(target, weight)
        totals = np.bincount(target, values * (fraction[kept] if method == "sum" else weight))
        found = np.flatnonzero(areas)
        return cls(found, totals[found].astype(np.float64), areas[found].astype(np.float64))

    @classmethod
    def join(cls, parts: Sequence[Tally]) -> Tally:
        nothing = cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def _by_class(self) -> Tally:
        """Sorted by target, then by code."""
        if not len(self.target):
            return self
        index, codes = pd.factorize(self.value, sort=True)
        if (broken := codes[codes != np.round(codes)]).size:
            raise InputError(
                f"a majority needs class codes, and {broken[0]:g} is not a whole number. "
                "For a quantity, use method='mean'."
            )
        table = sparse.coo_array((self.weight, (self.target, index))).tocsr().tocoo()
        return Tally(table.row.astype(np.int64), codes[table.col], table.data)

    def finish(self, method: str, n: int) -> tuple[dict[str, Floats], Floats]:
        """The results of n targets, and the weight that fell into each."""
        weight = np.bincount(self.target, self.weight, n).astype(np.float64)
        divisor = np.where(weight > 0, weight, np.nan)
        if method != "majority":
            total = np.bincount(self.target, self.value, n)
            value = np.where(weight > 0, total, np.nan) if method == "sum" else total / divisor
            return {"value": value}, weight
        target, code, area = self._by_class()
        largest, winner = np.zeros(n), np.full(n, np.nan)
        np.maximum.at(largest, target, area)
        leading = area >= largest[target] * (1 - TOLERANCE)
        np.fmin.at(winner, target[leading], code[leading])
        return {"value": winner, "share": largest / divisor}, weight
