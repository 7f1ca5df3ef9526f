"""The adjustment of Benjamini and Hochberg, from a tally of p-values that adds up over tiles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats, Ints

_DROPPED_BITS = 40
_FLOOR = 2.0**-200
_ONE = np.float64(1).view(np.int64)


def coarsened(p: Floats) -> Floats:
    """Round up to 13 binary digits. That leaves under a million distinct values, and never flatters one."""
    return np.where(np.isnan(p), np.nan, (_ONE - (_steps(p) << _DROPPED_BITS)).view(np.float64))


def _steps(p: Floats) -> Ints:
    """How many coarse values lie above each one's own, up to 1. For NaN it is 0."""
    return (_ONE - np.maximum(np.fmin(p, 1.0), _FLOOR).view(np.int64)) >> _DROPPED_BITS


@dataclass(frozen=True)
class Tally:
    """The distinct p-values in rising order, and how many tests gave each."""

    values: Floats
    counts: Ints

    @classmethod
    def of(cls, p: Floats) -> Tally:
        return cls(*np.unique(p[~np.isnan(p)], return_counts=True))

    def __add__(self, other: Tally) -> Tally:
        values, counts = np.append(self.values, other.values), np.append(self.counts, other.counts)
        # A stable sort merges the two rising runs in linear time.
        order = np.argsort(values, kind="stable")
        values = values[order]
        starts = np.flatnonzero(np.diff(values, prepend=-1.0))
        return Tally(values[starts], np.add.reduceat(counts[order], starts))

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

    def tabulated(self) -> CoarseAdjustment:
        """The same for a tally of `coarsened` p-values, with a look-up in place of the search."""
        steps = _steps(self.values)
        rates = np.full(steps.max(initial=0) + 1, np.nan)
        rates[steps] = self.rates[:-1]
        # A value that was not tallied takes the rate of the next larger one, as in the search.
        tallied = np.where(np.isnan(rates), 0, np.arange(rates.size))
        return CoarseAdjustment(rates[np.maximum.accumulate(tallied)])


@dataclass(frozen=True)
class CoarseAdjustment:
    """Rounds p-values as `coarsened` does, and adjusts them."""

    rates: Floats
    """For each coarse value from 1 down."""

    def __call__(self, p: Floats) -> Floats:
        return np.where(np.isnan(p), np.nan, self.rates.take(_steps(p), mode="clip"))
