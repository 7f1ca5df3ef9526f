"""Fitting the model to all samples at once or, if they are many, in overlapping patches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpdgeo.categorical.points.auto import gaps_between
from gpdgeo.categorical.points.covariates import Covariate
from gpdgeo.categorical.points.latent.gain import fit_gain, probabilities_under
from gpdgeo.categorical.points.latent.laplace import Curvature, Moments, Posterior
from gpdgeo.categorical.points.latent.prior import Places, Prior, Term, fit_prior
from gpdgeo.categorical.points.nearby import MAX_HIDDEN, Classifier, Finder, Query, some_sites
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.scheduler import run_tasks, single_blas_thread
from gpdgeo.core.seeds import generator

MAX_CLASSES = 32
MAX_VALUES = 1_000_000
"""Of samples times classes."""
MAX_LEVELS = 256
WHOLE = 400
"""The most samples that are fitted at once."""
PATCH = 128
_CORE = 48
_FITTING_PATCHES = 6
_BLENDED = 4
_BATCH = 96
_MAX_UNKNOWNS = 256
"""Of hidden samples times classes."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The samples, and how their covariates become a design."""

    points: Floats
    covariates: Floats
    classes: Ints
    terms: tuple[Term, ...]
    intercepts: Floats
    """The logarithms of the classes' proportions."""

    def places(self, rows: Ints) -> Places:
        return Places.of(self.points[rows], self.covariates[rows], self.terms)


@dataclass(frozen=True, eq=False)
class Latent:
    """The model, given some of the samples."""

    survey: Survey
    prior: Prior
    gain: float
    coefficients: Floats
    """(K, p): the prior mean of the effects."""
    samples: Places
    weights: Floats
    curvature: Curvature

    def probabilities(self, query: Query) -> Floats:
        count = len(query.points)
        result = np.empty((count + -count % _BATCH, len(self.weights)))
        with single_blas_thread():
            # Always as many at once, so that rounding does not depend on the chunks.
            for batch in np.arange(len(result)).reshape(-1, _BATCH):
                rows = np.minimum(batch, count - 1)
                places = Places.of(query.points[rows], query.covariates[rows], self.survey.terms)
                cross = self.prior.between(places, self.samples)
                means = places.design @ self.coefficients.T + cross @ self.weights.T
                spread = self.curvature.covariances(cross, self.prior.variances(places))
                result[batch] = probabilities_under(self.gain, Moments(means, spread), self.survey.intercepts)
        return result[:count]


@dataclass(frozen=True, eq=False)
class Patchwork:
    """A place blends the patches of its nearest samples, with weights that leave no seams."""

    survey: Survey
    finder: Finder
    prior: Prior
    gain: float
    coefficients: Floats
    members: Ints
    """(patch, sample)."""
    weights: Floats
    """(patch, K, sample). The curvatures would not fit in memory, and are rebuilt from these."""
    homes: Ints
    """Each sample's patch."""

    def probabilities(self, query: Query) -> Floats:
        sites, distances = self.finder.nearest(query, _BLENDED + 1)
        closeness = distances[:, -1:] / np.maximum(distances[:, :-1], 1e-9 * distances[:, -1:])
        shares, homes = (closeness - 1) ** 2 + 1e-12, self.homes[sites[:, :-1]]
        shares /= shares.sum(axis=1, keepdims=True)
        result = np.zeros((len(sites), len(self.coefficients)))
        for patch in np.unique(homes):
            share = (shares * (homes == patch)).sum(axis=1)
            rows = np.flatnonzero(share)
            found = self._patch(patch).probabilities(Query(query.points[rows], query.covariates[rows]))
            result[rows] += share[rows, None] * found
        return result

    def _patch(self, patch: int) -> Latent:
        samples, weights = self.survey.places(self.members[patch]), self.weights[patch]
        with single_blas_thread():
            covariance = self.prior.between(samples, samples)
            curvature = Curvature.at(covariance, self.coefficients @ samples.design.T + weights @ covariance)
        return Latent(self.survey, self.prior, self.gain, self.coefficients, samples, weights, curvature)


def fit_latent(
    sites: ClassSites, finder: Finder, classes: Ints, covariates: list[Covariate], rows: Ints, seed: int
) -> tuple[Classifier, Floats, dict[str, Any]]:
    """The fitted model, the left-out probabilities of `rows`, and what the result records."""
    terms, intercepts = tuple(map(Term.of, covariates)), np.log(sites.proportions)
    _check_size(sites.counts, covariates, terms)
    values = np.array([c.at_sites for c in covariates]).reshape(-1, len(classes)).T
    survey = Survey(finder.points, values, classes, terms, intercepts)
    spread_out, many = np.sort(some_sites(finder.points, WHOLE, seed)), len(classes) > WHOLE
    members, homes = _cover(finder, seed) if many else (spread_out[None], np.zeros(len(classes), np.int64))
    blocks = [spread_out, *members[: _FITTING_PATCHES * many]]
    samples = survey.places(spread_out)
    coefficients = np.zeros((len(intercepts), samples.design.shape[1]))
    coefficients[:, 0] = intercepts
    with single_blas_thread():
        length = _first_range(finder, rows)
        prior = fit_prior([(survey.places(b), classes[b]) for b in blocks], intercepts, terms, length)
        whole = _condition(survey, prior, coefficients, spread_out)
        if many:  # Each patch starts from the effects over the whole area, which its own samples cannot tell.
            coefficients += whole.weights @ samples.design * prior.effects
        groups = _hidden_groups(sites, finder, rows, seed)
        weights, trials = _fit_patches(survey, prior, coefficients, members, homes[rows], groups)
        gain = fit_gain(trials, classes[rows], sites.counts, intercepts)
        left_out, buffered = (probabilities_under(gain, trial, intercepts) for trial in trials)
    record = {
        "model": str(_rounded(prior)),
        "gain": gain,
        "covariates": [c.name for c in covariates] or None,
        **({"patches": len(members)} if many else {"log_evidence": round(whole.evidence, 3)}),
        "loo_accuracy_buffered": float((buffered.argmax(axis=1) == classes[rows]).mean()),
    }
    if many:
        return Patchwork(survey, finder, prior, gain, coefficients, members, weights, homes), left_out, record
    return (
        Latent(survey, prior, gain, coefficients, samples, whole.weights, whole.curvature),
        left_out,
        record,
    )


def _fit_patches(
    survey: Survey, prior: Prior, coefficients: Floats, members: Ints, homes: Ints, groups: list[Ints]
) -> tuple[Floats, list[Moments]]:
    """Each patch's weights; and the fields at each group's first sample, without it and without the group."""
    count = len(coefficients)
    weights = np.empty((len(members), count, members.shape[1]))
    means, covariances = np.empty((2, len(groups), count)), np.empty((2, len(groups), count, count))

    def fit(patch: int) -> None:
        rows, scored = members[patch], np.flatnonzero(homes == patch)
        posterior = _condition(survey, prior, coefficients, rows)
        weights[patch] = posterior.weights
        if len(scored):
            inside = [rows.searchsorted(groups[i][np.isin(groups[i], rows)]) for i in scored]
            found = posterior.left_out([group[:1] for group in inside] + inside)
            means[:, scored] = found.means.reshape(2, -1, count)
            covariances[:, scored] = found.covariances.reshape(2, -1, count, count)

    run_tasks(fit, range(len(members)), "Fitting the latent fields")
    return weights, [Moments(*trial) for trial in zip(means, covariances, strict=True)]


def _hidden_groups(sites: ClassSites, finder: Finder, rows: Ints, seed: int) -> list[Ints]:
    """Each of `rows`, and then the samples that are closer to it than data usually are to a target."""
    around = finder.nearest(finder.leave_out(rows), min(MAX_HIDDEN, _MAX_UNKNOWNS // len(sites.labels)))
    close = around.distances < gaps_between(sites, finder, len(rows), seed)[:, None]
    return [np.append(row, near[hide]) for row, near, hide in zip(rows, around.sites, close, strict=True)]


def _check_size(counts: Ints, covariates: list[Covariate], terms: tuple[Term, ...]) -> None:
    if len(counts) > MAX_CLASSES:
        raise InputError(
            f"method='latent' takes up to {MAX_CLASSES} classes, and there are {len(counts):,}. "
            "Merge some, or use method='auto'."
        )
    if counts.sum() * len(counts) > MAX_VALUES:
        raise InputError(
            f"method='latent' takes up to {MAX_VALUES // len(counts):,} samples of {len(counts)} classes, "
            f"and there are {counts.sum():,}. Use method='auto'."
        )
    for covariate, term in zip(covariates, terms, strict=True):
        if len(term.center) > MAX_LEVELS:
            raise InputError(
                f"the covariate {covariate.name!r} has {len(term.center):,} classes, and method='latent' "
                f"takes up to {MAX_LEVELS}. Merge some, or leave it out."
            )


def _condition(survey: Survey, prior: Prior, coefficients: Floats, rows: Ints) -> Posterior:
    places = survey.places(rows)
    return Posterior.fit(prior.between(places, places), coefficients @ places.design.T, survey.classes[rows])


def _first_range(finder: Finder, rows: Ints) -> float:
    """Between the samples' spacing and their extent, by medians, which a stray sample does not move."""
    spacing = np.median(finder.nearest(finder.leave_out(rows), 4).distances[:, -1])
    extent = np.median(np.linalg.norm(finder.points - np.median(finder.points, axis=0), axis=1))
    return float(np.sqrt(spacing * extent) / 2)


def _cover(finder: Finder, seed: int) -> tuple[Ints, Ints]:
    """Patches around random samples until each sample is near the middle of one; and which that is."""
    count = len(finder.points)
    members: list[Ints] = []
    homes, ranks = np.zeros(count, np.int64), np.full(count, _CORE)
    for site in generator(seed, "patches").permutation(count):
        if ranks[site] == _CORE:
            around = finder.nearest(Query(finder.points[[site]], np.empty((1, 0))), PATCH).sites[0]
            closer = np.flatnonzero(np.arange(PATCH) < ranks[around])
            homes[around[closer]], ranks[around[closer]] = len(members), closer
            members.append(np.sort(around))
    return np.array(members, np.int64), homes


def _rounded(prior: Prior) -> object:
    names = ("psill", "range", "azimuth", "ratio")
    shown: dict[str, Any] = {name: float(f"{getattr(prior.field, name):.4g}") for name in names}
    return replace(prior.field, **shown)
