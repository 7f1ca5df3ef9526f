"""Training the network: two small layers on top of a vote."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from gpdgeo.categorical.learning import clue_kernels, features
from gpdgeo.categorical.learning import network_kernels as kernels
from gpdgeo.categorical.learning.examples import Examples
from gpdgeo.categorical.learning.features import Views
from gpdgeo.categorical.learning.network_kernels import Batch, Weights
from gpdgeo.core.arrays import Block, Ints

UNITS = (64, 32)
_EXPERT_UNITS, _EXPERT_EXAMPLES = (32, 16), 80_000
_BATCH = 256
_EPOCHS, _LEAST_STEPS, _MOST_STEPS = 3, 300, 3000
_RATE, _DECAY = 4e-3, 0.1


def blank(views: Views, classes: int, units: tuple[int, int]) -> tuple[Block, Weights]:
    """Zero weights, as views of one flat array."""
    own, common, (first, second) = views.own.shape[1], views.common.shape[1], units
    shapes = [(own, first), (common, first), (classes + 1, first), (first, second)]
    shapes += [(second,), (second,), (own,), (classes + 1,)]  # type: ignore[list-item]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    flat = np.zeros(ends[-1], np.float32)
    return flat, Weights(
        *(part.reshape(shape) for part, shape in zip(np.split(flat, ends[:-1]), shapes, strict=True))
    )


def train_expert(examples: Examples, classes: int, rng: np.random.Generator) -> Weights:
    """A network that sees the covariates alone, such as height and slope, and so is as good deep in a gap."""
    views = examples.views
    own = np.arange(features.OWN, views.own.shape[1], clue_kernels.OWN_EACH)
    common = np.arange(features.COMMON, views.common.shape[1])
    common = common[
        (common - features.COMMON) % clue_kernels.COMMON_EACH != 1
    ]  # That one counts known cells.
    narrow = views._replace(
        own=np.ascontiguousarray(views.own[:, own]), common=np.ascontiguousarray(views.common[:, common])
    )
    start, cells = blank(narrow, classes, (0, 0))[1], rng.permutation(len(examples.truth))[:_EXPERT_EXAMPLES]
    trained = train(dataclasses.replace(examples, views=narrow), cells, start, rng, _EXPERT_UNITS)
    weights = blank(views, classes, _EXPERT_UNITS)[1]
    weights.own[own], weights.common[common], weights.direct[own] = (
        trained.own,
        trained.common,
        trained.direct,
    )
    return trained._replace(own=weights.own, common=weights.common, direct=weights.direct)


def train(
    examples: Examples, cells: Ints, vote: Weights, rng: np.random.Generator, units: tuple[int, int] = UNITS
) -> Weights:
    """Minimize the log loss on the examples `cells`, starting from the vote."""
    classes = len(vote.bias) - 1
    (values, weights), (slopes, gradient) = (blank(examples.views, classes, units) for _ in range(2))
    for part, spread in zip(weights, (0.07, 0.04, 0.05, math.sqrt(2 / units[0]), 0.05), strict=False):
        part[:] = rng.normal(0, spread, part.shape)
    weights.direct[:] = vote.direct
    moments, decayed = np.zeros((2, len(values)), np.float32), sum(part.size for part in weights[:5])
    steps = int(np.clip(_EPOCHS * len(cells) // _BATCH, _LEAST_STEPS, _MOST_STEPS))
    order = np.concatenate([rng.permutation(cells) for _ in range(steps * _BATCH // len(cells) + 1)])
    for step in range(steps):
        batch = kernels.gather(examples.views, examples.truth, order[step * _BATCH :][:_BATCH], classes)
        backpropagate(weights, batch, gradient)
        rate = _RATE * min((step + 1) / 30, 1) * (1 - step / steps)
        kernels.adam(values, slopes, moments, step, rate, _DECAY, decayed)
    return weights


def forward(weights: Weights, views: Views) -> tuple[Block, Block, Block]:
    """Both hidden layers and the scores, for views with float features."""
    first = views.own @ weights.own
    kernels.merge_inputs(first, views.common @ weights.common, weights.classes, views)
    second = first @ weights.hidden
    np.maximum(second + weights.hidden_bias, 0, out=second)
    return first, second, second @ weights.out + views.own @ weights.direct + weights.bias[views.classes]


def backpropagate(weights: Weights, batch: Batch, gradient: Weights) -> None:
    """Set `gradient` to that of the batch's mean log loss."""
    views = batch.views
    first, second, scores = forward(weights, views)
    errors = kernels.softmax(scores, views.starts)
    errors[batch.right] -= 1
    errors /= len(batch.right)
    at_second = np.outer(errors, weights.out)
    at_second *= second > 0
    at_first = at_second @ weights.hidden.T
    gradient.classes[:] = 0
    by_cell = kernels.split_slopes(at_first, first, views, gradient.classes)
    np.matmul(views.own.T, at_first, out=gradient.own)
    np.matmul(views.common.T, by_cell, out=gradient.common)
    np.matmul(first.T, at_second, out=gradient.hidden)
    gradient.out[:], gradient.direct[:] = errors @ second, errors @ views.own
    gradient.hidden_bias[:] = np.ones_like(errors) @ at_second
    gradient.bias[:] = np.bincount(views.classes, errors, len(gradient.bias))
