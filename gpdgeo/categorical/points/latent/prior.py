"""The covariance that the classes' fields share, and its fit by marginal likelihood.

The intercept and the covariates' effects have Gaussian priors too, so they are terms of the covariance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from gpdgeo.categorical.points.covariates import Covariate
from gpdgeo.categorical.points.latent.laplace import Posterior
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import warn
from gpdgeo.variogram.families import Matern

_MAX_TRIALS = 80
_NUDGE = 1e-6
# The center, standard deviation and reach of a weak prior on each parameter, which few samples need.
_LOG_SILL = (1.5, 2.0, 6.0)
_LOG_RANGE = (0.0, 2.0, 8.0)
_STRETCH = (0.0, 0.5, 2.0)
_LOG_EFFECT = (0.0, 3.0, 8.0)


@dataclass(frozen=True, eq=False)
class Term:
    """A covariate as centered columns: a standardized quantity, or an indicator of each level."""

    levels: Floats | None
    limits: tuple[float, float]
    center: Floats
    scale: float

    @classmethod
    def of(cls, covariate: Covariate) -> Term:
        known = covariate.at_sites[np.isfinite(covariate.at_sites)]
        limits = (float(known.min()), float(known.max()))
        if not covariate.is_class:
            return cls(None, limits, known.mean(keepdims=True), float(known.std()) or 1.0)
        levels, counts = np.unique(known, return_counts=True)
        return cls(levels, limits, counts / len(known), 1.0)

    def columns(self, values: Floats) -> Floats:
        """Zero for a missing value or a new level. A quantity is held to its range at the samples."""
        if self.levels is None:
            raw, known = np.clip(values, *self.limits)[:, None], np.isfinite(values)
        else:
            raw = values[:, None] == self.levels
            known = raw.any(axis=1)
        return np.where(known[:, None], (raw - self.center) / self.scale, 0.0)


class Places(NamedTuple):
    """Points (t, 3), and their design (t, p), whose first column is the intercept."""

    points: Floats
    design: Floats

    @classmethod
    def of(cls, points: Floats, covariates: Floats, terms: Sequence[Term]) -> Places:
        columns = [term.columns(values) for term, values in zip(terms, covariates.T, strict=True)]
        return cls(points, np.column_stack([np.ones(len(points)), *columns]))


@dataclass(frozen=True, eq=False)
class Prior:
    """A Matérn field of smoothness 3/2, and the variance of each column's effect."""

    field: Matern
    effects: Floats

    def between(self, a: Places, b: Places) -> Floats:
        return np.asarray(_matern(self.field, a.points, b.points) + (a.design * self.effects) @ b.design.T)

    def variances(self, places: Places) -> Floats:
        return np.asarray(self.field.psill + (places.design**2 * self.effects).sum(axis=1))


def fit_prior(
    blocks: Sequence[tuple[Places, Ints]], intercepts: Floats, terms: Sequence[Term], length: float
) -> Prior:
    """Maximize the evidence of `blocks` of samples, taken as independent. `length` is a first range."""
    center, spread, reach = np.array(
        [_LOG_SILL, _LOG_RANGE, _STRETCH, _STRETCH, *[_LOG_EFFECT] * len(terms)]
    ).T
    term_of_column = np.repeat(np.arange(len(terms)), [len(term.center) for term in terms])
    starts: list[Floats | None] = [None] * len(blocks)

    def build(x: Floats) -> Prior:
        field = Matern(
            psill=math.exp(x[0]),
            range=length * math.exp(x[1] + math.hypot(x[2], x[3]) / 2),
            kappa=1.5,
            azimuth=math.degrees(math.atan2(x[3], x[2])) / 2 % 180,
            ratio=math.exp(-math.hypot(x[2], x[3])),
        )
        return Prior(field, np.append(1.0, np.exp(x[4:])[term_of_column]))

    def cost(x: Floats) -> tuple[float, Floats]:
        prior, away = build(x), (x - center) / spread
        value, slope = -float(away @ away) / 2, -away / spread
        for number, (places, classes) in enumerate(blocks):
            mean = np.repeat(intercepts[:, None], len(classes), axis=1)
            posterior = Posterior.fit(prior.between(places, places), mean, classes, starts[number])
            starts[number], by_entry = posterior.weights, posterior.evidence_slope()
            value += posterior.evidence
            fields = [build(x + nudge).field for nudge in _NUDGE * np.eye(4, len(x))]
            sums = [
                np.vdot(by_entry, _matern(f, places.points, places.points)) for f in (prior.field, *fields)
            ]
            slope[:4] += (np.array(sums[1:]) - sums[0]) / _NUDGE
            by_column = (by_entry @ places.design * places.design).sum(axis=0) * prior.effects
            slope[4:] += np.bincount(term_of_column, by_column[1:], len(terms))
        return -value, -slope

    bounds = np.column_stack([center - reach, center + reach])
    # In units of the first slope, or the first step would leap to the bounds.
    unit = max(float(np.linalg.norm(cost(center)[1])), 1.0)
    options = {"maxfun": _MAX_TRIALS, "ftol": 1e-5, "gtol": 0.1 / unit}
    found = minimize(
        lambda x: tuple(part / unit for part in cost(x)),
        center,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options=options,
    )
    if found.status == 1:
        warn(
            f"the latent fields' covariance was still changing after {_MAX_TRIALS} trials. The best was used."
        )
    return build(found.x)


def _matern(field: Matern, a: Floats, b: Floats) -> Floats:
    metric = field._metric()
    lags = cdist((a - b[0]) @ metric.T, (b - b[0]) @ metric.T)
    np.minimum(lags, 60, out=lags)  # Smaller covariances would only breed slow subnormal numbers.
    return np.asarray(field.psill * (1 + lags) * np.exp(-lags))
