"""Turning evidence into valid class probabilities, for cells and for points alike."""

from __future__ import annotations

import math

import numpy as np

from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel


def floored_log(probabilities: Floats) -> Floats:
    """Logarithms that stay finite, so that data which contradict each other still give an answer."""
    return np.log(np.maximum(probabilities, 1e-30))


@kernel
def product_rule(log_start: Floats, known: Ints, lags: Ints, log_transitions: Block) -> Floats:
    """Probabilities (target, class) in proportion to a start times a transition to each datum.

    `log_start` is (target, class). `known` is (target, datum), with a negative class in an empty place.
    `lags` gives each datum its entry in `log_transitions`, which is (lag, datum's class, target's class).
    """
    result, classes = log_start.copy(), log_start.shape[1]
    for target in range(len(known)):
        score = result[target]
        for datum in range(known.shape[1]):
            if known[target, datum] >= 0:
                logs = log_transitions[lags[target, datum], known[target, datum]]
                for k in range(classes):
                    score[k] += logs[k]
        top, total = -math.inf, 0.0
        for k in range(classes):
            top = max(top, score[k])
        for k in range(classes):
            score[k] = math.exp(score[k] - top)
            total += score[k]
        for k in range(classes):
            score[k] /= total
    return result


def correct_order_relations(estimates: Floats, fallback: Floats) -> Floats:
    """Clip kriged indicators (target, class) to [0, 1], and scale each row to a sum of 1.

    A row with nothing above zero becomes `fallback`.
    """
    clipped = np.clip(estimates, 0, 1)
    clipped = np.where(clipped.any(axis=1, keepdims=True), clipped, fallback)
    return clipped / clipped.sum(axis=1, keepdims=True)
