"""The adjustment of Benjamini and Hochberg, from a tally of p-values that adds up over tiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats, Ints

_DROPPED_BITS = np.int64(2**40 - 1)
_FLOOR = 2.0**-200


def coarsened(p: Floats) -> Floats:
    """Round up to 13 binary digits. That leaves under a million distinct values, and never flatters one."""
    bits = np.maximum(np.nan_to_num(p, nan=1.0), _FLOOR).view(np.int64)
    return np.where(np.isnan(p), np.nan, ((bits + _DROPPED_BITS) & ~_DROPPED_BITS).view(np.float64))


@dataclass(frozen=True)
class Tally:
    """The distinct p-values in rising order, and how many tests gave each."""

    values: Floats
    counts: Ints

    @classmethod
    def of(cls, p: Floats) -> Tally:
        return cls(*np.unique(p[~np.isnan(p)], return_counts=True))

    def __add__(self, other: Tally) -> Tally:
        values, index = np.unique(np.concatenate([self.values, other.values]), return_inverse=True)
        counts = np.bincount(index, np.concatenate([self.counts, other.counts]))
        return Tally(values, counts.astype(np.int64))

    def adjustment(self) -> Adjustment:
        rates = self.values * (self.counts.sum() / np.cumsum(self.counts))
        return Adjustment(self.values, np.append(np.minimum.accumulate(rates[::-1])[::-1], np.nan))


@dataclass(frozen=True)
class Adjustment:
    """Turns a tallied p-value into the lowest false discovery rate at which it is significant."""

    values: Floats
    rates: Floats
    """One longer than `values`: NaN sorts last, and stays NaN."""

    def __call__(self, p: Floats) -> Floats:
        return self.rates[np.searchsorted(self.values, p)]
