"""Scores of predicted classes and probabilities against the truth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gpdgeo.core.arrays import Floats, Ints

_BINS = 10


class Guesses(NamedTuple):
    """All that the scores need of a method's probabilities, which is little for any number of classes."""

    classes: Ints
    confidence: Floats
    of_truth: Floats
    """The probability given to the true class."""


def confusion_matrix(truth: Ints, predicted: Ints, classes: int) -> Ints:
    """Counts as (true, predicted)."""
    return np.bincount(truth * classes + predicted, minlength=classes**2).reshape(classes, classes)


def adjusted_rand(confusion: Ints) -> float:
    """Hubert and Arabie's index, from the table of counts."""

    def pairs(counts: Ints) -> int:
        return int((counts * (counts - 1) // 2).sum())

    both, true, predicted, total = (pairs(confusion.sum(axis)) for axis in ((), 1, 0, (0, 1)))
    if both == true == predicted:
        return 1.0
    chance = true * predicted / total
    return (both - chance) / ((true + predicted) / 2 - chance)


def log_loss(of_truth: Floats) -> float:
    """A probability of 0 counts as the machine epsilon, as in scikit-learn."""
    return float(np.abs(np.log(np.clip(of_truth, np.finfo(float).eps, 1))).mean())


def calibration(confidence: Floats, right: Floats) -> pd.DataFrame:
    """Cells, mean confidence and accuracy in the tenths of confidence that hold any."""
    tenth = np.clip(np.ceil(confidence * _BINS - 1e-6), 1, _BINS) / _BINS
    groups = pd.DataFrame({"confidence": confidence, "accuracy": right}).groupby(tenth)
    return groups.mean().assign(cells=groups.size()).rename_axis("up_to")[["cells", "confidence", "accuracy"]]


def calibration_error(table: pd.DataFrame) -> float:
    """The mean gap between confidence and accuracy."""
    return float(np.average((table["confidence"] - table["accuracy"]).abs(), weights=table["cells"]))


def weighted_accuracy(right: Floats, weights: Floats, blocks: Ints) -> tuple[float, float]:
    """The weighted mean and its standard error. Errors come in patches, so a block counts as one draw."""
    mean = float((weights * right).sum())
    sums = pd.Series(weights * (right - mean)).groupby(blocks).sum().to_numpy()
    n = len(sums)
    return min(mean, 1.0), float(np.sqrt((sums**2).sum() * n / (n - 1))) if n > 1 else np.nan
