"""The default method, which learns from the samples how far to trust each clue.

Each sample is predicted from the others, twice: left out alone, and with the samples around it hidden
too, as far as a place between the samples usually is from them. Without the second, a clustered survey
would teach that a sample is always close by.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gpdgeo.categorical.points.clues import NEIGHBORS, Clues
from gpdgeo.categorical.points.covariates import Covariate
from gpdgeo.categorical.points.evidence import Evidence
from gpdgeo.categorical.points.logit import fit_logit, softmax
from gpdgeo.categorical.points.nearby import MAX_HIDDEN, Finder, Nearby, Query, vote
from gpdgeo.categorical.points.votes import inverse_distance
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.crs import unwrap_longitudes
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import generator
from gpdgeo.variogram.covariance import compile_model
from gpdgeo.variogram.families import Exponential, Matern, Nugget

MIN_SAMPLES = 20
"""In classes that have more than one."""
_PENALTY = 20.0
_FOLDS = 4
_SURE = 3.0


@dataclass(frozen=True, eq=False)
class Learned:
    """The clues and their (clue, 2) weights."""

    clues: Clues
    weights: Floats

    def probabilities(self, query: Query) -> Floats:
        nearby, prior = self.clues.around(query), self.clues.prior(query)
        scores = np.log(prior)
        for (near, far), (clue, gates) in zip(
            self.weights, self.clues.read(query, nearby, prior), strict=True
        ):
            if near or far:
                scores += (near * gates[0] + far * gates[1])[:, None] * clue
        return _honor_samples(softmax(scores), nearby, self.clues)


def learn(
    sites: ClassSites, finder: Finder, classes: Ints, covariates: list[Covariate], rows: Ints, seed: int
) -> tuple[Learned, Floats, dict[str, object]]:
    """Fit on `rows`. Also returns their left-out probabilities, under weights fitted to other rows."""
    counts = sites.counts
    azimuth, ratio = _anisotropy(finder, classes, counts, rows)
    if ratio < 1:
        finder = Finder.of(
            finder.points, Exponential(psill=1, range=1, azimuth=azimuth, ratio=ratio)._metric()
        )
    around = finder.nearest(finder.leave_out(rows), MAX_HIDDEN).distances
    radii = np.minimum(gaps_between(sites, finder, len(rows), seed), around[:, -1])
    scale = float(max(np.median(radii), np.median(around[:, 0]) / 2))
    models = (
        Nugget(psill=0.02) + Exponential(psill=1, range=8 * scale, azimuth=azimuth, ratio=ratio),
        Nugget(psill=0.05) + Matern(psill=1, range=3 * scale, kappa=1.5, azimuth=azimuth, ratio=ratio),
    )
    evidence = tuple(Evidence.of(c.at_sites, c.is_class, classes, len(counts)) for c in covariates)
    clues = Clues(finder, classes, counts, scale, tuple(map(compile_model, models)), evidence)

    twice = np.tile(rows, 2)
    hidden = np.concatenate([np.zeros(len(rows), np.int64), (around < radii[:, None]).sum(axis=1)])
    values = np.array([c.at_sites[twice] for c in covariates]).reshape(-1, len(twice)).T
    query = Query(finder.points[twice], values, twice, hidden)
    nearby, prior = clues.around(query), clues.prior(query)
    table = np.array(
        [gate[:, None] * clue for clue, gates in clues.read(query, nearby, prior) for gate in gates]
    )
    # The only sample of a class cannot be predicted from the others, and would teach only doubt.
    truth, offset, worth = classes[twice], np.log(prior), np.where(counts[classes[twice]] > 1, 0.5, 0.0)
    folds = np.tile(generator(seed, "folds").permutation(len(rows)) % _FOLDS, 2)
    scores = offset.copy()
    with single_blas_thread():
        weights = fit_logit(table, offset, truth, worth, _PENALTY)
        for fold in range(_FOLDS):
            held = folds == fold
            others = fit_logit(table[:, ~held], offset[~held], truth[~held], worth[~held], _PENALTY)
            scores[held] += np.tensordot(others, table[:, held], 1)
    left_out, buffered = np.split(_honor_samples(softmax(scores), nearby, clues), 2)
    settings: dict[str, object] = {"azimuth": azimuth, "ratio": ratio} if ratio < 1 else {}
    settings["loo_accuracy_buffered"] = float((buffered.argmax(axis=1) == classes[rows]).mean())
    return Learned(clues, weights.reshape(-1, 2)), left_out, settings


def _honor_samples(probabilities: Floats, nearby: Nearby, clues: Clues) -> Floats:
    """Pass into a sample's class on the way to it. A rare class, which is hard to learn, gets more room."""
    nearest = clues.classes[nearby.sites[:, 0]]
    reach = nearby.distances[:, 1] * (0.2 + 0.7 / clues.counts[nearest])
    pull = np.maximum(1 - (nearby.distances[:, 0] / reach) ** 2, 0) ** 2
    probabilities *= (1 - pull)[:, None]
    probabilities[np.arange(len(pull)), nearest] += pull
    return probabilities


def gaps_between(sites: ClassSites, finder: Finder, count: int, seed: int) -> Floats:
    """The distance to data at random places on lines between samples."""
    rng, xy = generator(seed, "gaps between sites"), sites.xy
    if sites.space.crs is not None and sites.space.geographic:
        xy = np.column_stack([unwrap_longitudes(xy[:, 0], sites.space.crs), xy[:, 1]])
    start, end = xy[rng.integers(len(xy), size=(2, count))]
    places = sites.space.embed(start + rng.uniform(0.2, 0.8, (count, 1)) * (end - start))
    return finder.search.distances(places, [1])[:, 0]


def _anisotropy(finder: Finder, classes: Ints, counts: Ints, rows: Ints) -> tuple[float, float]:
    """The azimuth and ratio under which a distance-weighted vote does best, if it does clearly better."""
    sites = finder.nearest(finder.leave_out(rows), NEIGHBORS).sites
    lags, voters = finder.points[sites] - finder.points[rows, None], classes[sites]
    truth = classes[rows, None] == np.arange(len(counts))

    def errors(azimuth: float, ratio: float) -> Floats:
        stretched = lags @ Exponential(psill=1, range=1, azimuth=azimuth, ratio=ratio)._metric().T
        weights = inverse_distance(np.sqrt(np.einsum("tkd,tkd->tk", stretched, stretched)), 3)
        return np.asarray(((vote(voters, weights, len(counts)) - truth) ** 2).sum(axis=1))

    plain = errors(0, 1)
    gains = {(a, r): plain - errors(a, r) for a in np.arange(0.0, 180, 15).tolist() for r in (0.6, 0.35, 0.2)}
    # Less some standard errors, since the best of so many trials always seems to gain.
    sure = {key: gain.mean() - _SURE * gain.std() / np.sqrt(len(gain)) for key, gain in gains.items()}
    best = max(sure, key=lambda key: sure[key])
    return best if sure[best] > 0 else (0.0, 1.0)
