"""The default method: learn from the map itself how its hidden cells follow from the known ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import optimize

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Window
from gpdgeo.categorical.learning import network
from gpdgeo.categorical.learning.box_kernels import HALO
from gpdgeo.categorical.learning.examples import GAP_HALO, Calm, Examples, make_examples
from gpdgeo.categorical.learning.network_kernels import Weights, add_scores, gather, softmax, spread
from gpdgeo.categorical.learning.viewer import Sites, Viewer, make_scene
from gpdgeo.categorical.sampling import windows_around_gaps, windows_of_gaps
from gpdgeo.core.arrays import Bools, Floats
from gpdgeo.core.errors import counted, warn
from gpdgeo.core.scheduler import run_tasks, single_blas_thread
from gpdgeo.core.seeds import generator

LEAST_KNOWN = 1000
"""With fewer known cells than this, there is too little to train a network on."""
_NETWORKS = 2
_KNOWN_TILES, _GAP_TILES = 128, 32
_HELD_OUT = 30_000
_CELLS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Learned:
    """Scorers, each with its weight in the sum that becomes the probabilities."""

    name: ClassVar[str] = "auto"
    halo: ClassVar[int] = HALO

    viewer: Viewer
    calm: Calm
    scorers: tuple[tuple[Weights, float], ...]
    settings: Mapping[str, object]

    def predict(self, window: Window, wanted: Bools) -> Floats:
        scene = make_scene(window.cells, self.viewer.classes)
        sites = Sites.find(scene, *window.locate(wanted))
        probabilities, calm = np.empty((len(sites), self.viewer.classes)), self.calm.covers(sites)
        probabilities[calm] = self.calm.probabilities[sites.surrounding[calm], sites.bands[calm]]
        others = np.flatnonzero(~calm)
        if not others.size:
            return probabilities
        lattice = self.viewer.horizon.lattice(*window.on_map(sites.rows[others], sites.columns[others]))
        for cells in np.split(others, range(_CELLS_AT_ONCE, len(others), _CELLS_AT_ONCE)):
            views, rest = self.viewer.view(window, scene, sites[cells], lattice)
            scores = np.zeros(len(views.classes), np.float32)
            for weights, share in self.scorers:
                add_scores(weights, views, share, scores)
            probabilities[cells] = spread(softmax(scores, views.starts), views, rest)
        return probabilities


def fit(classmap: ClassMap, seed: int) -> Learned:
    """Train on a bounded sample of tiles, or fit only a vote where the map is too small for that."""
    known = windows_around_gaps(classmap, HALO, seed, _KNOWN_TILES)
    viewer, cells = Viewer.of(classmap, known), int(classmap.counts.sum())
    examples, calm = make_examples(viewer, known, windows_of_gaps(classmap, GAP_HALO, seed, _GAP_TILES), seed)
    with single_blas_thread():
        vote = network.fit_vote(examples, np.arange(len(examples.truth)), classmap.classes, cells)
    scorers, learner = [(vote, 1.0)], "vote"
    if cells < LEAST_KNOWN and classmap.classes > 1:
        warn(
            f"the map has only {counted(cells, 'known cell')}, too few to learn its patterns from, "
            "so the gaps were filled by a distance-weighted vote."
        )
    elif (
        classmap.classes > 1
        and np.bincount(examples.folds, minlength=_NETWORKS + 1)[: _NETWORKS + 1].min() >= 20
    ):
        scorers, learner = _train_networks(examples, vote, seed), "network"
    settings = {"learner": learner, "examples": len(examples.truth), "covariates": _kinds(classmap, viewer)}
    return Learned(viewer, calm, tuple(scorers), settings)


def _train_networks(examples: Examples, vote: Weights, seed: int) -> list[tuple[Weights, float]]:
    """Each network holds out a fold, and the held-out log loss sets how far it and the vote are trusted.

    That calibrates the probabilities, and hands over to the vote where the networks learned nothing.
    """

    def train(fold: int) -> tuple[Weights, Floats]:
        rng, held = generator(seed, "network", fold), examples.folds == fold
        weights = network.train(examples, np.flatnonzero(~held), vote, rng)
        cells = np.sort(rng.permutation(np.flatnonzero(held))[:_HELD_OUT])
        views, right = gather(examples.views, examples.truth, cells, len(vote.bias) - 1)
        scores = np.column_stack([network.forward(scorer, views)[2] for scorer in (weights, vote)]).astype(
            float
        )

        def loss(trust: Floats) -> tuple[float, Floats]:
            chances = softmax(scores @ trust, views.starts)
            return -np.log(chances[right]).mean(), (chances @ scores - scores[right].sum(axis=0)) / len(right)

        return weights, optimize.minimize(loss, [1, 0], jac=True, bounds=[(0, 1.2), (0, 1.2)]).x

    networks, trusts = zip(*run_tasks(train, range(_NETWORKS), "Learning"), strict=True)
    own, of_vote = np.mean(trusts, axis=0)
    return [*((weights, float(own / _NETWORKS)) for weights in networks), (vote, float(of_vote))]


def _kinds(classmap: ClassMap, viewer: Viewer) -> dict[str, str] | None:
    if classmap.covariates is None or viewer.tables is None:
        return None
    kinds = np.where(viewer.tables.is_classes, "classes", "quantity").tolist()
    return dict(zip(classmap.covariates.names, kinds, strict=True))
