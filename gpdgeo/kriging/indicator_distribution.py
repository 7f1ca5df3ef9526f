"""From kriged indicators to a distribution at each target. Thresholds run along the first axis."""

from __future__ import annotations

import numpy as np

from gpdgeo.core.arrays import Floats


def correct_order(below: Floats) -> Floats:
    """A valid distribution function: clipped to [0, 1], then the mean of an upward and a downward pass."""
    clipped = np.clip(below, 0, 1)
    return (np.maximum.accumulate(clipped) + np.minimum.accumulate(clipped[::-1])[::-1]) / 2


def split_classes(values: Floats, thresholds: Floats) -> list[Floats]:
    """The sorted values between each two thresholds. A class with none is spread between its bounds."""
    ordered, bounds = np.sort(values), np.pad(thresholds, 1, mode="edge")
    classes = np.split(ordered, np.searchsorted(ordered, thresholds, side="right"))
    return [
        members if len(members) else np.linspace(bounds[k], bounds[k + 1], 65)[1::2]
        for k, members in enumerate(classes)
    ]


def summarize(below: Floats, classes: list[Floats], levels: Floats) -> Floats:
    """The exceedance of each threshold, the quantile at each level, the mean and the variance, stacked.

    Kriging gives each class its probability; within a class, values follow the samples that fall in it.
    """
    below = correct_order(below)
    edges = np.concatenate([np.zeros_like(below[:1]), below, np.ones_like(below[:1])])
    shares = np.diff(edges, axis=0)
    mean = sum(share * members.mean() for share, members in zip(shares, classes, strict=True))
    variance = sum(
        share * (members.var() + (members.mean() - mean) ** 2)
        for share, members in zip(shares, classes, strict=True)
    )
    quantiles = np.full((len(levels), *below.shape[1:]), np.nan)
    for quantile, level in zip(quantiles, levels, strict=True):
        for k, members in enumerate(classes):
            inside = (edges[k] < level) & (level <= edges[k + 1])
            rank = (level - edges[k][inside]) / shares[k][inside] * len(members) - 0.5
            quantile[inside] = np.interp(rank, np.arange(len(members)), members)
    return np.concatenate([1 - below, quantiles, np.array([mean, variance])])
