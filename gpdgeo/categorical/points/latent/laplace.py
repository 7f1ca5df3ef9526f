"""The Laplace approximation for K fields with one prior covariance, seen through a softmax at n samples.

Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, 3.5 and 5.5.1. The likelihood's
curvature W is diag(p) - pp' at each sample, so K + 1 systems of size n do the work of one of size nK.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.special import log_softmax, ndtri, softmax

from gpdgeo.core.arrays import Floats, Ints

_NODES = 512
_AT_ONCE = 96
_MAX_STEPS = 100
_MAX_HALVINGS = 30
_SETTLED = 1e-5
"""A Newton step this small leaves an error of about its square."""


class Moments(NamedTuple):
    """The K fields at each of t places."""

    means: Floats
    covariances: Floats


@dataclass(frozen=True, eq=False)
class Curvature:
    """(C + W⁻¹)⁻¹, whose block for classes c and d is δ E_c - E_c (ΣE)⁻¹ E_d."""

    blocks: Floats
    """E, as (K, n, n)."""
    whitener: Floats
    """The inverse of the Cholesky factor of ΣE."""
    log_determinant: float
    """Of I + WC."""

    @classmethod
    def at(cls, covariance: Floats, fields: Floats) -> Curvature:
        size, half = len(covariance), 0.0
        blocks, diagonal = np.empty((len(fields), size, size)), np.diag_indices(size)
        for block, root in zip(blocks, np.sqrt(softmax(fields, axis=0)), strict=True):
            scales = root[:, None] * root
            system = scales * covariance
            system[diagonal] += 1
            factor = cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
            half += np.log(factor[diagonal]).sum()
            triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
            triangle[diagonal] /= 2
            np.multiply(triangle + triangle.T, scales, out=block)
        factor = cholesky(blocks.sum(axis=0), lower=True, check_finite=False)
        half += np.log(factor[diagonal]).sum()
        return cls(blocks, lapack.dtrtri(factor, lower=True)[0], 2 * float(half))

    def times(self, fields: Floats) -> Floats:
        own = (self.blocks @ fields[:, :, None])[:, :, 0]
        return np.asarray(own - self.blocks @ (self.whitener.T @ (self.whitener @ own.sum(axis=0))))

    def covariances(self, cross: Floats, variances: Floats) -> Floats:
        """The posterior (t, K, K) between the fields, at places whose prior with the samples is (t, n)."""
        weights = cross @ self.blocks
        shared = (weights @ self.whitener.T).transpose(1, 0, 2)
        result, own = shared @ shared.transpose(0, 2, 1), np.arange(len(weights))
        result[:, own, own] += variances[:, None] - np.einsum("ktn,tn->tk", weights, cross)
        return np.asarray(result)


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian at the mode of the fields."""

    covariance: Floats
    """The prior C, as (n, n)."""
    weights: Floats
    """(K, n): the mode is the prior mean plus these times C."""
    mode: Floats
    curvature: Curvature
    evidence: float
    """The log marginal likelihood."""

    @classmethod
    def fit(cls, covariance: Floats, mean: Floats, classes: Ints, start: Floats | None = None) -> Posterior:
        """By Newton's method, from the prior `mean` (K, n) or the weights `start`."""
        observed = np.arange(len(mean))[:, None] == classes

        def height(weights: Floats) -> float:
            shift = weights @ covariance
            return float(log_softmax(mean + shift, axis=0)[observed].sum() - (weights * shift).sum() / 2)

        weights = np.zeros(mean.shape)
        if start is not None and height(start) > height(weights):
            weights = start
        for _ in range(_MAX_STEPS):
            mode, reached = mean + weights @ covariance, height(weights)
            curvature = Curvature.at(covariance, mode)
            slope = observed - softmax(mode, axis=0) - weights
            step = slope - curvature.times(slope @ covariance)
            if np.abs(step @ covariance).max() < _SETTLED:
                return cls(covariance, weights, mode, curvature, reached - curvature.log_determinant / 2)
            for _ in range(_MAX_HALVINGS):
                if height(weights + step) >= reached - 1e-9 * (1 + abs(reached)):
                    break
                step /= 2
            weights = weights + step
        raise ArithmeticError("the latent fields did not settle at a mode.")

    def evidence_slope(self) -> Floats:
        """The derivative of the evidence by each entry of C, with the mode following."""
        curvature, shares = self.curvature, softmax(self.mode, axis=0).T
        spread = curvature.covariances(self.covariance, self.covariance.diagonal())
        by_share = np.einsum("nkk->nk", spread) - 2 * np.einsum("nkl,nl->nk", spread, shares)
        by_mode = (shares * ((shares * by_share).sum(axis=1, keepdims=True) - by_share)).T / 2
        following = by_mode - curvature.times(by_mode @ self.covariance)
        shared = (curvature.whitener @ curvature.blocks).reshape(-1, len(shares))
        trace = curvature.blocks.sum(axis=0) - shared.T @ shared
        return np.asarray((self.weights / 2 + following).T @ self.weights - trace / 2)

    def left_out(self, groups: Sequence[Ints]) -> Moments:
        """The fields at the first sample of each group, with the group's Gaussian factors divided out."""
        count, shares = len(self.mode), softmax(self.mode, axis=0)
        own = self.covariance @ self.curvature.blocks
        shared, identity = own @ self.curvature.whitener.T, np.eye(count)
        result = Moments(np.empty((len(groups), count)), np.empty((len(groups), count, count)))
        for number, group in enumerate(groups):
            # Unknowns run by class, and within it by sample.
            size, p = len(group), shares[:, group]
            joint = shared[:, group].reshape(count * size, -1)
            within = self.covariance[np.ix_(group, group)] - own[:, group] @ self.covariance[:, group]
            spread = joint @ joint.T + np.einsum("kl,kij->kilj", identity, within).reshape(len(joint), -1)
            parts = spread.reshape(-1, count, size)
            weighted = (parts - (parts * p).sum(axis=1, keepdims=True)) * p
            system = np.eye(len(joint)) - weighted.reshape(spread.shape)
            cavity = np.linalg.solve(system, spread[:, ::size])
            result.means[number] = self.mode[:, group[0]] - self.weights[:, group].ravel() @ cavity
            result.covariances[number] = cavity[::size]
        return result


def expected_softmax(means: Floats, covariances: Floats) -> Floats:
    """The mean of the softmax under t Gaussians, by the same quasi-random nodes for each."""
    if len(means) > _AT_ONCE:
        parts = [slice(start, start + _AT_ONCE) for start in range(0, len(means), _AT_ONCE)]
        return np.concatenate([expected_softmax(means[part], covariances[part]) for part in parts])
    count = means.shape[1]
    # Only differences matter, and the nodes serve best in few dimensions.
    contrasts = np.eye(count)[1:] - np.eye(count)[0]
    factors = np.linalg.cholesky(contrasts @ covariances @ contrasts.T + 1e-9 * np.eye(count - 1))
    draws = np.zeros((len(means), count, _NODES))
    draws[:, 1:] = factors @ _nodes(count - 1)
    draws += means[:, :, None]
    draws -= draws.max(axis=1, keepdims=True)
    np.exp(draws, out=draws)
    draws /= draws.sum(axis=1, keepdims=True)
    return np.asarray(draws.mean(axis=2))


@cache
def _nodes(dimensions: int) -> Floats:
    from scipy.stats import qmc

    return np.asarray(ndtri(qmc.Sobol(dimensions, scramble=False).random(_NODES).T + 0.5 / _NODES))
