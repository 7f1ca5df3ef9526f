"""The simple scorer: a conditional logit on a few log shares of each class."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from gpdgeo.categorical.learning import clue_kernels, features
from gpdgeo.categorical.learning.examples import Examples
from gpdgeo.categorical.learning.features import Views
from gpdgeo.categorical.learning.network import blank, forward
from gpdgeo.categorical.learning.network_kernels import Weights, gather, softmax
from gpdgeo.core.arrays import Floats, Ints

_EXAMPLES = 10_000
# Features are a third of a logarithm, so these three, each with weight 1, make a geometric mean.
_PLAIN = features.VOTES_AT + np.array([features.PLAIN, features.SHARP, features.ALONG_RAYS])
_FURTHER = features.VOTES_AT + np.array([features.BROAD, features.FARTHER, features.OVERALL])
_MIX = [*_PLAIN, *_FURTHER, features.SHARES_AT, features.OWN - 2]


class Vote(NamedTuple):
    weights: Weights
    of_expert: float


def plain_vote(views: Views, classes: int) -> Vote:
    """Probabilities that follow votes weighted by distance. It needs no examples."""
    weights = blank(views, classes, (0, 0))[1]
    weights.direct[_PLAIN] = 1
    return Vote(weights, 0.0)


def fit_vote(
    examples: Examples, cells: Ints, evidence: float, expert: Weights | None, shallower: Vote, *, mix: bool
) -> Vote:
    """Fit how sure the plain vote may be, the covariates' weights and, with `mix`, those of other votes.

    The fit is drawn toward the plain vote, and toward what the covariates were worth in `shallower` cells.
    `evidence` is how many independent examples the map can hold, however often its cells are hidden.
    """
    views, classes = examples.views, len(shallower.weights.bias) - 1
    weights = plain_vote(views, classes).weights
    weights.direct[features.OWN :] = shallower.weights.direct[features.OWN :]
    if not len(cells):
        return Vote(weights, shallower.of_expert)
    clues = range(features.OWN, views.own.shape[1], clue_kernels.OWN_EACH)
    columns = [*(_MIX if mix else []), *(at + i for at in clues for i in range(3))]
    batch, right = gather(views, examples.truth, cells[:: -(-len(cells) // _EXAMPLES)].copy(), classes)
    plain = batch.own[:, _PLAIN].sum(axis=1, dtype=np.float64)
    design = np.column_stack(
        [batch.own[:, columns], plain, 0 * plain if expert is None else forward(expert, batch)[2]]
    )
    start = np.append(weights.direct[columns], [0 if mix else 1, shallower.of_expert])
    pull = 1 / min(len(right), evidence)

    def loss(values: Floats) -> tuple[float, Floats]:
        chances, away = softmax(design @ values, batch.starts), values - start
        slope = (chances @ design - design[right].sum(axis=0)) / len(right)
        return -np.log(chances[right]).mean() + pull * away @ away / 2, slope + pull * away

    # A handful of cells may well look as if near meant unlike, which is no reason to invert the vote.
    bounds = [(None, None)] * len(columns) + [(None if mix else 0.05, None), (None, None)]
    fitted = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    weights.direct[_PLAIN] = 0
    weights.direct[columns] = fitted[:-2]
    weights.direct[_PLAIN] += fitted[-2]
    return Vote(weights, float(fitted[-1]))
