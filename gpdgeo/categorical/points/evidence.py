"""What the value of a covariate says about the class."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.core.arrays import Floats, Ints

_KNOTS = 64
_PRIOR_SAMPLES = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The samples' classes counted by the covariate's level, or smoothed along its ranks.

    Ranks make the result the same under any change of units, and harmless to outliers.
    """

    knots: Floats
    """The levels of classes, or the quantiles of a quantity."""
    ranks: Floats
    """For a quantity: the share of samples below each knot, and half of those on it. Else empty."""
    positions: Floats
    """The `position` of each sample."""
    counts: Floats
    """(width, knot, class)."""
    smoothers: Floats
    """(width, knot, knot) for a quantity."""

    @classmethod
    def of(cls, values: Floats, is_class: bool, classes: Ints, count: int) -> Evidence:
        known = ~np.isnan(values)
        ordered = np.sort(values[known])
        if is_class:
            knots, ranks, smoothers = np.unique(ordered), np.empty(0), np.empty((1, 0, 0))
        else:
            knots = np.unique(np.quantile(ordered, np.linspace(0, 1, _KNOTS), method="nearest"))
            ranks = (ordered.searchsorted(knots) + ordered.searchsorted(knots, "right")) / (2 * len(ordered))
            widths = np.array([0.15, 0.5])[:, None, None] * len(ordered) ** -0.25
            smoothers = np.exp(-0.5 * ((ranks[:, None] - ranks) / widths) ** 2)
        positions = _position(knots, is_class, values)
        low, high, part = _between(positions[known], len(knots))
        counts = np.zeros((len(knots), count))
        np.add.at(counts, (low, classes[known]), 1 - part)
        np.add.at(counts, (high, classes[known]), part)
        return cls(knots, ranks, positions, counts[None] if is_class else smoothers @ counts, smoothers)

    def position(self, values: Floats) -> Floats:
        """Where values lie among the knots; NaN if they are missing, or a level that no sample has."""
        return _position(self.knots, not len(self.ranks), values)

    def log_ratios(self, positions: Floats, prior: Floats, own_class: Ints | None) -> list[Floats]:
        """log P(class | value) / P(class), at each width, without the sample that is left out."""
        known = ~np.isnan(positions)
        low, high, part = _between(np.nan_to_num(positions), len(self.knots))
        ratios = []
        for counts, smoother in zip(self.counts, self.smoothers, strict=True):
            near = counts[low] * (1 - part)[:, None] + counts[high] * part[:, None]
            if own_class is not None:
                overlap = smoother[low, high] if len(self.ranks) else 1.0
                near[np.arange(len(near)), own_class] -= known * (1 - 2 * part * (1 - part) * (1 - overlap))
            near = np.maximum(near, 0) + _PRIOR_SAMPLES * prior
            ratios.append(np.log(near / near.sum(axis=1, keepdims=True) / prior) * known[:, None])
        return ratios

    def likeness(self, positions: Floats, sites: Ints) -> Floats:
        """How much each of the (t, k) samples resembles its target, up to 1."""
        here, there = positions[:, None], self.positions[sites]
        if len(self.ranks):
            steps = np.arange(len(self.ranks))
            apart = np.abs(np.interp(here, steps, self.ranks) - np.interp(there, steps, self.ranks))
            alike = np.exp(-apart / 0.08)
        else:
            alike = (here == there).astype(float)
        return 0.01 + np.where(np.isnan(here + there), 0.2, alike)


def _position(knots: Floats, is_class: bool, values: Floats) -> Floats:
    positions = np.interp(values, knots, np.arange(len(knots)))
    return np.where(np.isin(values, knots) if is_class else ~np.isnan(values), positions, np.nan)


def _between(positions: Floats, knots: int) -> tuple[Ints, Ints, Floats]:
    low = positions.astype(np.int64)
    return low, np.minimum(low + 1, knots - 1), positions - low
