"""The posterior of a model's parameters, and a few weighted models that stand for it."""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import warn
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.core.seeds import generator
from gpdgeo.kriging.bayesian.evidence import Evidence
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.models import Model, Structure, nest

_PER_ROUND, _MAX_ROUNDS = 256, 16
_ENOUGH_DRAWS, _FEW_DRAWS = 600, 100
"""Effective numbers: where sampling stops, and below which the result is doubtful."""
_TAILS = 5
"""The degrees of freedom of the Student proposals."""
_MAX_MODELS = 40
_MEDIAN_RANGE = 0.5
"""The prior median of a practical range, as a share of the samples' diagonal."""
_LEAST_NUGGET = 1e-7
"""As a share of the sill. It keeps smooth models solvable."""
_LIMIT = 30.0


@dataclass(frozen=True, eq=False)
class Average:
    models: list[Model]
    weights: Floats
    quantiles: dict[str, list[float]]
    """The 2.5, 50 and 97.5% points of the nugget, total sill and practical range."""


def posterior_models(evidence: Evidence, start: Model, *, add_nugget: bool, seed: int) -> Average:
    """Average over the sills, ranges and anisotropy of `start`. Its families and their smoothness stay.

    A priori, a sill or range θ with median m has θ / (θ + m) uniform, as are ratios and azimuths.
    """
    parts = list(evidence.reduced(start).structures)
    if add_nugget and not start.nugget:
        parts.insert(0, Nugget(psill=1e-3))
    density = _Density(evidence, parts)
    draws, weights = _sample(density, seed)
    if 1 / (weights @ weights) < _FEW_DRAWS:
        warn(
            f"the posterior of the model's parameters rests on about {1 / (weights @ weights):.0f} draws, "
            "so the average is rough. Try a simpler model, or see whether another seed changes it."
        )
    models = [evidence.restored(density.model(draw)) for draw in draws]
    ranges = draws[:, density.ranges].max(axis=1, initial=-np.inf)
    quantiles = {}
    for name, order in (
        ("nugget", [model.nugget for model in models]),
        ("sill", [model.sill for model in models]),
        ("practical_range", ranges),
    ):
        ranked = np.argsort(order)
        picks = ranked[np.searchsorted(weights[ranked].cumsum(), [0.025, 0.5, 0.975])]
        quantiles[name] = [float(f"{getattr(models[pick], name):.4g}") for pick in picks]
    shares = _thin(draws, weights)
    return Average([models[i] for i in np.flatnonzero(shares)], shares[shares > 0], quantiles)


class _Density:
    """The posterior of the sills, the ranges and each direction's ratio and azimuth, in this order.

    A point holds the logit of each parameter's prior quantile, so its own prior is standard logistic.
    """

    def __init__(self, evidence: Evidence, parts: list[Structure]) -> None:
        self.evidence, self.parts = evidence, parts
        self.medians = [_MEDIAN_RANGE / part._reach() for part in parts if part.range]
        self.directions = list(dict.fromkeys((part.ratio, part.azimuth) for part in parts if part.ratio < 1))
        self.ranges = slice(len(parts), len(parts) + len(self.medians))

    def start(self) -> Floats:
        ranges = np.divide([part.range for part in self.parts if part.range], self.medians)
        odds = [odd for ratio, _ in self.directions for odd in (ratio / (1 - ratio), 1)]
        return np.log([*(part.psill for part in self.parts), *ranges, *odds]).clip(1 - _LIMIT, _LIMIT - 1)

    def model(self, point: Floats) -> Model:
        ranges, parts = iter(np.exp(point[self.ranges]) * self.medians), []
        shares = special.expit(point[self.ranges.stop :]).reshape(-1, 2)
        sills = np.exp(point[: len(self.parts)])
        for part, psill in zip(self.parts, sills, strict=True):
            fields = {"psill": psill + _LEAST_NUGGET * sills.sum()}
            if part.range:
                fields = {"psill": psill, "range": next(ranges)}
            if part.ratio < 1:
                ratio, turn = shares[self.directions.index((part.ratio, part.azimuth))]
                fields |= {"ratio": ratio, "azimuth": (part.azimuth + 180 * (turn - 0.5)) % 180}
            parts.append(dataclasses.replace(part, **fields))
        return nest(parts)

    def __call__(self, point: Floats) -> float:
        """Its logarithm, up to a constant."""
        if np.abs(point).max() > _LIMIT:
            return -math.inf
        prior = float((special.log_expit(point) + special.log_expit(-point)).sum())
        return prior - self.evidence(self.model(point), rescale=False).deviance / 2


def _sample(density: _Density, seed: int) -> tuple[Floats, Floats]:
    """Weighted draws by adaptive multiple importance sampling (Cornuet et al. 2012), on Sobol points."""
    from scipy import stats  # Slow to import, and most krigings do not need it.

    start = density.start()
    size = len(start)
    found = optimize.minimize(
        lambda point: min(-density(point), 1e12), start, method="BFGS", options={"eps": 1e-5, "gtol": 0.05}
    )
    center, spread = found.x, _laplace(density, found.x)
    draws, logs, proposals = np.empty((0, size)), np.empty(0), []
    for step in range(_MAX_ROUNDS):
        uniform = stats.qmc.Sobol(size + 1, seed=generator(seed, f"posterior {step}")).random(_PER_ROUND)
        uniform = uniform.clip(1e-9, 1 - 1e-9)
        radii = np.sqrt(_TAILS / stats.chi2.ppf(uniform[:, -1:], _TAILS))
        fresh = center + radii * special.ndtri(uniform[:, :-1]) @ np.linalg.cholesky(spread).T
        scored = run_tasks(lambda some: [*map(density, some)], np.split(fresh, 8), "Sampling the posterior")
        draws, logs = np.vstack([draws, fresh]), np.append(logs, scored)
        proposals.append(stats.multivariate_t(center, spread, df=_TAILS))
        proposed = special.logsumexp([law.logpdf(draws) for law in proposals], axis=0)
        weights = special.softmax(logs - proposed)
        if 1 / (weights @ weights) > _ENOUGH_DRAWS:
            break
        # Capping the heaviest draws keeps them from collapsing the next proposal.
        capped = np.minimum(weights, np.sort(weights)[-6 * size]) + 1e-300
        center = np.average(draws, axis=0, weights=capped)
        spread = np.atleast_2d(np.cov(draws.T, aweights=capped / capped.sum()))
    kept = weights > 1e-9
    return draws[kept], weights[kept] / weights[kept].sum()


def _laplace(density: _Density, mode: Floats) -> Floats:
    """The covariance that the curvature at the mode implies, and no wider than the prior's."""
    steps, curvature = 0.05 * np.eye(len(mode)), np.zeros((len(mode),) * 2)
    for i, j in itertools.combinations_with_replacement(range(len(mode)), 2):
        corners = (a * b * density(mode + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1))
        curvature[i, j] = curvature[j, i] = -sum(map(float, corners)) / 0.1**2
    values, vectors = np.linalg.eigh(np.where(np.isfinite(curvature), curvature, 0))
    return np.asarray(vectors / np.maximum(values, 3 / math.pi**2) @ vectors.T)


def _thin(draws: Floats, weights: Floats) -> Floats:
    """New weights, nearly all zero, under which the draws keep their low moments.

    Each model that is left costs a kriging. By Carathéodory's theorem, it takes no more of them than
    there are moments, and non-negative least squares finds such a set.
    """
    size, centered = draws.shape[1], draws - weights @ draws
    values, vectors = np.linalg.eigh((weights * centered.T) @ centered)
    # Bounded coordinates keep the far tails from claiming the few models.
    standard = np.tanh(centered @ (vectors / np.sqrt(np.maximum(values, 1e-12)) @ vectors.T) / 3)
    degree = max(d for d in range(1, 7) if d == 1 or math.comb(size + d, d) <= _MAX_MODELS)
    products = (
        factors
        for d in range(degree + 1)
        for factors in itertools.combinations_with_replacement(range(size), d)
    )
    moments = np.array([standard[:, list(factors)].prod(axis=1) for factors in products]) * weights
    basis = np.linalg.qr(moments.T)[0].T
    shares = weights * optimize.nnls(basis, basis.sum(axis=1), maxiter=20 * len(weights))[0]
    return np.asarray(shares / shares.sum())
