"""Which scorers to trust, and how far, at each depth in a gap."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from gpdgeo.categorical.learning import network
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.examples import Examples
from gpdgeo.categorical.learning.features import OWN
from gpdgeo.categorical.learning.network_kernels import Weights, gather, softmax
from gpdgeo.categorical.learning.vote import fit_vote, plain_vote
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.scheduler import run_tasks, single_blas_thread
from gpdgeo.core.seeds import generator

LEAST_KNOWN = 1000
"""With fewer known cells than this, there is too little to train a network on."""
_NETWORKS = 2
_HELD_OUT, _AT_ONCE = 30_000, 2048
_DEPTHS = np.arange(HALO + 2)
_VOTE_DEPTHS = (0, 2, 7, 20, HALO - 1, HALO + 1)
_SITUATIONS = 300
"""A network and the vote count alike at the depth whose gaps fit this many times into the known cells."""


class Scorer(NamedTuple):
    weights: Weights
    trust: Floats
    """The factor on its scores, by depth."""


def fit_votes(examples: Examples, classes: int, known: int, seed: int) -> list[Scorer]:
    """A vote for each range of depths, from a sample of `known` cells, and an expert on any covariates."""
    scorers, advised = [], np.zeros(len(_DEPTHS))
    with single_blas_thread():
        expert, vote = None, plain_vote(examples.views, classes)
        if examples.views.own.shape[1] > OWN and can_train(examples, known):
            expert = network.train_expert(examples, classes, generator(seed, "expert"))
        for low, high in itertools.pairwise(_VOTE_DEPTHS):
            cells = np.flatnonzero((examples.depths > low) & (examples.depths <= high))
            vote = fit_vote(examples, cells, known / (low + 1), expert, vote, mix=known >= LEAST_KNOWN)
            scorers.append(Scorer(vote.weights, ((low < _DEPTHS) & (high >= _DEPTHS)).astype(float)))
            advised += vote.of_expert * scorers[-1].trust
    return scorers if expert is None else [*scorers, Scorer(expert, advised)]


def can_train(examples: Examples, known: int) -> bool:
    """Whether every network has examples to learn from and others to be tested on."""
    folds = np.bincount(examples.folds, minlength=_NETWORKS + 1)
    return bool(known >= LEAST_KNOWN and folds[: _NETWORKS + 1].min() >= 20)


def add_networks(votes: list[Scorer], examples: Examples, known: int, seed: int) -> list[Scorer]:
    """Each network holds out a fold, and the log loss there sets how far it and the votes are trusted.

    That calibrates the probabilities, and hands over to the votes where the networks learned nothing.
    Deep in a gap a held-out cell sees what its neighbors in training saw, so the test is too kind there:
    trust also falls as the map holds fewer distinct situations of that depth.
    """

    def score(weights: Weights, cells: Ints) -> tuple[Floats, Ints]:
        """The scores of a network and of the votes, and which of each cell's candidates is right."""
        views, right = gather(examples.views, examples.truth, cells, len(weights.bias) - 1)
        depths = np.repeat(examples.depths[cells], np.diff(views.starts))
        voted = sum(vote.trust[depths] * network.forward(vote.weights, views)[2] for vote in votes)
        return np.column_stack([network.forward(weights, views)[2], voted]), right - views.starts[:-1]

    def train(fold: int) -> tuple[Weights, Floats]:
        rng, held = generator(seed, "network", fold), examples.folds == fold
        weights = network.train(examples, np.flatnonzero(~held), votes[1].weights, rng)
        cells = np.sort(rng.permutation(np.flatnonzero(held))[:_HELD_OUT])
        parts = [score(weights, part) for part in np.array_split(cells, -(-len(cells) // _AT_ONCE))]
        scores, places = (np.concatenate(column) for column in zip(*parts, strict=True))
        starts = np.append(0, np.diff(examples.views.starts)[cells].cumsum())
        right = starts[:-1] + places

        def loss(trust: Floats) -> tuple[float, Floats]:
            chances = softmax(scores @ trust, starts)
            return -np.log(chances[right]).mean(), (chances @ scores - scores[right].sum(axis=0)) / len(right)

        return weights, optimize.minimize(loss, [1, 0], jac=True, bounds=[(0, 1.2), (0, 1.2)]).x

    networks, trusts = zip(*run_tasks(train, range(_NETWORKS), "Learning"), strict=True)
    of_networks, of_votes = np.mean(trusts, axis=0)
    tested = known / (known + _SITUATIONS * (_DEPTHS - 1) ** 2)
    return [
        *(Scorer(weights, tested * of_networks / _NETWORKS) for weights in networks),
        *(Scorer(weights, trust * (tested * of_votes + 1 - tested)) for weights, trust in votes),
    ]
