"""The steps of the network that are not matrix products, and its use on gap cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.learning.features import ONE, Views
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel


class Weights(NamedTuple):
    """One scorer, shared by all candidates. With K classes, H and G hidden units:

    first = relu(own @ own + common @ common + classes[k])
    score = relu(first @ hidden + hidden_bias) @ out + own @ direct + bias[k]
    """

    own: Block
    common: Block
    classes: Block
    """(K + 1, H)"""
    hidden: Block
    """(H, G)"""
    out: Block
    hidden_bias: Block
    direct: Block
    bias: Block


class Batch(NamedTuple):
    views: Views
    """With features as floats."""
    right: Ints
    """The row of each cell's true class."""


@kernel
def gather(views: Views, truth: Cells, cells: Ints, others: int) -> Batch:
    starts, right = np.zeros(len(cells) + 1, np.int64), np.zeros(len(cells), np.int64)
    for i in range(len(cells)):
        starts[i + 1] = starts[i] + views.starts[cells[i] + 1] - views.starts[cells[i]]
    common = np.empty((len(cells), views.common.shape[1]), np.float32)
    own, classes = np.empty((starts[-1], views.own.shape[1]), np.float32), np.empty(starts[-1], np.int16)
    for i in range(len(cells)):
        for j in range(common.shape[1]):
            common[i, j] = views.common[cells[i], j] * np.float32(1 / ONE)
        for row in range(starts[i + 1] - 1, starts[i] - 1, -1):
            source = views.starts[cells[i]] + row - starts[i]
            for j in range(own.shape[1]):
                own[row, j] = views.own[source, j] * np.float32(1 / ONE)
            classes[row] = views.classes[source]
            if classes[row] == truth[cells[i]] or classes[row] == others:
                right[i] = row
    return Batch(Views(common, own, classes, starts), right)


@kernel(reorder=True)
def merge_inputs(first: Block, by_cell: Block, by_class: Block, views: Views) -> None:
    for cell in range(len(by_cell)):
        for row in range(views.starts[cell], views.starts[cell + 1]):
            k = views.classes[row]
            for j in range(first.shape[1]):
                first[row, j] = max(first[row, j] + by_cell[cell, j] + by_class[k, j], np.float32(0))


@kernel(reorder=True)
def split_slopes(slopes: Block, first: Block, views: Views, by_class: Block) -> Block:
    """The reverse of `merge_inputs`. Adds to `by_class`, and returns the slopes by cell."""
    by_cell = np.zeros((len(views.starts) - 1, first.shape[1]), np.float32)
    for cell in range(len(by_cell)):
        for row in range(views.starts[cell], views.starts[cell + 1]):
            k = views.classes[row]
            for j in range(first.shape[1]):
                slope = slopes[row, j] if first[row, j] > 0 else np.float32(0)
                slopes[row, j] = slope
                by_cell[cell, j] += slope
                by_class[k, j] += slope
    return by_cell


@kernel
def softmax(scores: Block, starts: Ints) -> Block:
    """Probabilities within each cell's run of candidates."""
    out = np.empty_like(scores)
    for cell in range(len(starts) - 1):
        top, total = -np.inf, 0.0
        for row in range(starts[cell], starts[cell + 1]):
            top = max(top, scores[row])
        for row in range(starts[cell], starts[cell + 1]):
            out[row] = math.exp(max(scores[row] - top, -30.0))
            total += out[row]
        for row in range(starts[cell], starts[cell + 1]):
            out[row] /= total
    return out


@kernel(reorder=True)
def adam(
    values: Block, slopes: Block, moments: Block, step: int, rate: float, decay: float, decayed: int
) -> None:
    """One step of Adam (Kingma and Ba 2015), with the first `decayed` values shrinking toward zero."""
    recent, pace, tiny = np.float32(max(0.01, 1 / (step + 1))), np.float32(rate), np.float32(1e-12)
    for i in range(decayed):
        values[i] *= np.float32(1 - rate * decay)
    for i in range(len(values)):
        # `tiny` keeps the moments of unused weights from fading into subnormals, which are slow.
        moments[0, i] += np.float32(0.1) * (slopes[i] + tiny - moments[0, i])
        moments[1, i] += recent * (slopes[i] * slopes[i] + tiny - moments[1, i])
        values[i] -= pace * moments[0, i] / np.sqrt(moments[1, i])


@kernel(reorder=True)
def add_scores(weights: Weights, views: Views, shares: Floats, scores: Block) -> None:
    """Add each cell's share of the scores. It uses no BLAS, whose rounding depends on the other cells."""
    width = max(views.own.shape[1], views.common.shape[1], len(weights.hidden)) + 4
    values, rows = np.zeros(width, np.float32), np.zeros(width, np.uint64)
    units, more = len(weights.hidden), len(weights.out)
    by_cell, first, second = (
        np.zeros(units, np.float32),
        np.zeros(units, np.float32),
        np.zeros(more, np.float32),
    )
    scale, one = np.float32(1 / ONE), np.float32(1)
    for cell in range(len(views.common)):
        if not shares[cell]:
            continue
        for j in range(units):
            by_cell[j] = 0
        _accumulate(views.common[cell], scale, weights.common, by_cell, values, rows)
        for row in range(views.starts[cell], views.starts[cell + 1]):
            k = views.classes[row]
            for j in range(units):
                first[j] = by_cell[j] + weights.classes[k, j]
            _accumulate(views.own[row], scale, weights.own, first, values, rows)
            for j in range(units):
                first[j] = max(first[j], np.float32(0))
            for j in range(more):
                second[j] = weights.hidden_bias[j]
            _accumulate(first, one, weights.hidden, second, values, rows)
            score = weights.bias[k]
            for j in range(more):
                score += max(second[j], np.float32(0)) * weights.out[j]
            for j in range(len(weights.direct)):
                score += views.own[row, j] * scale * weights.direct[j]
            scores[row] += shares[cell] * score


@kernel(reorder=True, inner=True)
def _accumulate(
    inputs: Block, scale: np.float32, matrix: Block, out: Block, values: Block, rows: Block
) -> None:
    """out += inputs @ matrix, skipping the many zeros and taking four rows at a time."""
    count = 0
    for j in range(len(inputs) if len(out) else 0):
        values[count], rows[count] = inputs[j] * scale, j
        count += inputs[j] != 0
    for j in range(count, count + 4):
        values[j], rows[j] = 0, 0
    for i in range(0, count, 4):
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        p, q, r, s = rows[i], rows[i + 1], rows[i + 2], rows[i + 3]
        for j in range(len(out)):
            out[j] += a * matrix[p, j] + b * matrix[q, j] + c * matrix[r, j] + d * matrix[s, j]


@kernel
def spread(chances: Block, views: Views, rest: Block) -> Floats:
    """Probabilities (cell, K) from those of the candidates, with the remainder shared out by `rest`."""
    out = np.zeros(rest.shape)
    for cell in range(len(out)):
        total = 0.0
        for k in range(rest.shape[1]):
            total += rest[cell, k]
        for row in range(views.starts[cell], views.starts[cell + 1]):
            if views.classes[row] < rest.shape[1]:
                out[cell, views.classes[row]] = chances[row]
            else:
                for k in range(rest.shape[1]):
                    out[cell, k] += chances[row] * rest[cell, k] / total
    return out
