"""The steps of the network that are not matrix products, and its use on gap cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpdgeo.categorical.cells import Cells
from gpdgeo.categorical.learning.features import CANDIDATES, ONE, Views
from gpdgeo.core.arrays import Block, Floats, Ints
from gpdgeo.core.jit import kernel
from gpdgeo.core.product_kernels import add_product

_CELLS = 32
"""How many cells are scored together."""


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
    for i, cell in enumerate(cells):
        for j in range(common.shape[1]):
            common[i, j] = np.float32(views.common[cell, j]) * np.float32(1 / ONE)
        for row in range(starts[i + 1] - 1, starts[i] - 1, -1):
            source = views.starts[cells[i]] + row - starts[i]
            for j in range(own.shape[1]):
                own[row, j] = np.float32(views.own[source, j]) * np.float32(1 / ONE)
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
    most = _CELLS * (CANDIDATES + 1)
    units, more, zero = len(weights.hidden), len(weights.out), np.float32(0)
    common = np.empty((_CELLS, views.common.shape[1]), np.float32)
    own, by_cell = np.empty((most, views.own.shape[1]), np.float32), np.empty((_CELLS, units), np.float32)
    first, second = np.empty((most, units), np.float32), np.empty((most, more), np.float32)
    rows, owners = np.empty(most, np.uint64), np.empty((2, most), np.uint64)
    cell = 0
    while cell < len(shares):
        cells, count = 0, 0
        while cell < len(shares) and cells < _CELLS:
            if shares[cell]:
                for j in range(common.shape[1] if units else 0):
                    common[cells, j] = np.float32(views.common[cell, j]) * np.float32(1 / ONE)
                for j in range(units):
                    by_cell[cells, j] = 0
                for row in range(views.starts[cell], views.starts[cell + 1]):
                    rows[count], owners[0, count], owners[1, count] = row, cell, cells
                    count += 1
                cells += 1
            cell += 1
        add_product(by_cell[:cells], common, weights.common, 1.0)
        for i in range(count):
            row, owner, k = rows[i], owners[1, i], views.classes[rows[i]]
            for j in range(own.shape[1]):
                own[i, j] = np.float32(views.own[row, j]) * np.float32(1 / ONE)
            for j in range(units):
                first[i, j] = by_cell[owner, j] + weights.classes[k, j]
            for j in range(more):
                second[i, j] = weights.hidden_bias[j]
        add_product(first[:count], own, weights.own, 1.0)
        flat = first.reshape(-1)
        for j in range(count * units):
            flat[j] = flat[j] if flat[j] > 0 else zero
        add_product(second[:count], first, weights.hidden, 1.0)
        for i in range(count):
            score = weights.bias[views.classes[rows[i]]]
            for j in range(more):
                score += (second[i, j] if second[i, j] > 0 else zero) * weights.out[j]
            for j in range(own.shape[1]):
                score += own[i, j] * weights.direct[j]
            scores[rows[i]] += shares[owners[0, i]] * score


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
