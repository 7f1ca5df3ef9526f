"""The Gaussian prior on the trend's coefficients, from the user's units to the engine's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, did_you_mean, listed
from gpdgeo.kriging.fitting import Kriging

Prior: TypeAlias = Mapping[str, tuple[float, float]] | tuple[ArrayLike, ArrayLike]

_DEFAULT_WIDTH = 10
"""In standard deviations of the variable, for a term that runs from −1 to 1 over the samples."""


@dataclass(frozen=True, eq=False)
class TrendPrior:
    """The prior, as p observations of coefficients v that the samples and it determine about equally.

    The coefficients of the kriging's own terms are ``center + basis @ v``. Solving for v keeps the
    system well conditioned however wide or narrow the prior is, even if it fixes a coefficient.
    """

    names: list[str]
    mean: Floats
    covariance: Floats
    """Like `mean`, in the user's units."""
    center: Floats
    basis: Floats
    observations: Floats
    """(p, p + 1): the terms and the value of each. Their errors are independent, with variance 1."""
    deviation: float
    """The size of the samples' residuals."""
    to_user: Floats
    offset: Floats

    @classmethod
    def build(cls, prior: Prior | None, fit: Kriging, least_variance: float) -> TrendPrior:
        """Check the user's prior. The default is as wide as if the values had `least_variance` or more."""
        design, values = fit.sites.data[:, :-1], fit.sites.data[:, -1]
        names, to_user = _user_terms(fit)
        p, spread = len(names), float(np.sqrt(max(values.var(), least_variance))) or 1.0
        offset = fit.offset * np.eye(p)[0]
        if prior is None or isinstance(prior, Mapping):
            stated, mean = np.eye(p), values.mean() * np.eye(p)[0]
            root = np.eye(p) * _DEFAULT_WIDTH * spread
            for name, belief in (prior or {}).items():
                if name not in names:
                    raise InputError(
                        f"the prior names {name!r}, which is not a term of the trend."
                        f"{did_you_mean(name, names)} Terms: {listed(names, 30)}. "
                        "Others come with trend= and covariates=."
                    )
                i = names.index(name)
                expected, root[i, i] = _check_belief(name, belief)
                stated[i], mean[i] = to_user[i], expected - offset[i]
        else:
            mean, root = _check_joint(prior, names)
            stated, mean = to_user, mean - offset
        mean, root = linalg.solve_triangular(stated, mean), linalg.solve_triangular(stated, root)

        residuals = values - design @ np.linalg.lstsq(design, values)[0]
        deviation = max(float(np.sqrt(np.mean(residuals**2))), np.sqrt(least_variance), 1e-12 * spread)
        orthogonal, triangle = np.linalg.qr(np.vstack([design @ root / deviation, np.eye(p)]))
        inverse = linalg.solve_triangular(triangle, np.eye(p))
        guess = inverse @ (orthogonal[:-p].T @ (values - design @ mean) / deviation)
        return cls(
            names,
            offset + to_user @ mean,
            (to_user @ root) @ (to_user @ root).T,
            mean + root @ guess,
            root @ inverse,
            np.column_stack([inverse, -guess]),
            deviation,
            to_user,
            offset,
        )

    def restate(self, design: Floats) -> tuple[Floats, Floats]:
        """The terms that go with v, and the trend at `center`."""
        # Not a matrix product, whose rounding depends on a row's place in its batch.
        both = np.zeros((len(design), len(self.names) + 1))
        for column, factors in zip(design.T, np.column_stack([self.basis, self.center]), strict=True):
            both += column[:, None] * factors
        return np.ascontiguousarray(both[:, :-1]), both[:, -1]

    def restate_samples(self, data: Floats) -> Floats:
        """The same for the samples' terms and values."""
        design, trend = self.restate(data[:, :-1])
        return np.column_stack([design, data[:, -1] - trend])

    def in_user_units(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The coefficients' mean and covariance, from those of v."""
        through = self.to_user @ self.basis
        return self.offset + self.to_user @ self.center + through @ mean, through @ covariance @ through.T


def _user_terms(fit: Kriging) -> tuple[list[str], Floats]:
    """The terms' names, and the matrix that takes the kriging's coefficients to the user's."""
    names = fit.trend.labels
    centers, scales = [0.0] * len(names), [fit.trend.scale ** (i + j) for i, j in fit.trend.powers]
    for term in fit.drift.terms:
        names += term.labels
        centers += [term.center] * len(term.labels)
        scales += [term.scale] * len(term.labels)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the trend has two terms named {repeated[0]!r}. Rename the covariate.")
    to_user = np.diag(1 / np.array(scales))
    to_user[0] -= np.divide(centers, scales)
    return names, to_user


def _check_belief(name: str, belief: object) -> tuple[float, float]:
    pair = _numbers(belief)
    if pair.shape != (2,) or pair[1] < 0:
        raise InputError(
            f"the prior of {name!r} must be a mean and a standard deviation, both finite, such as "
            f"(5, 0.5), not {belief!r}. A deviation of 0 fixes the coefficient."
        )
    return pair[0], pair[1]


def _check_joint(prior: object, names: list[str]) -> tuple[Floats, Floats]:
    """The mean, and a square root of the covariance."""
    p, parts = len(names), [*map(_numbers, prior)] if isinstance(prior, tuple | list) else []
    if [part.shape for part in parts] != [(p,), (p, p)]:
        raise InputError(
            f"prior must give (mean, standard deviation) by term, such as {{'intercept': (5, 0.5)}}, or be "
            f"a vector of means and a {p} × {p} covariance matrix, in the order {listed(names, 30)}."
        )
    mean, covariance = parts
    scales = np.sqrt(np.abs(covariance.diagonal()))
    correlation = covariance / np.outer(*[np.where(scales > 0, scales, 1)] * 2)
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-9 or not np.allclose(correlation, correlation.T):
        raise InputError("the prior's covariance matrix must be symmetric, with no negative eigenvalue.")
    return mean, scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _numbers(given: object) -> Floats:
    """The finite numbers given, or none if anything else is."""
    try:
        numbers = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        return np.empty(0)
    return numbers if np.isfinite(numbers).all() else np.empty(0)
