"""Fitting a linear model of coregionalization by likelihood, which needs no shared sites."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.samples import Samples, coincidence
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.variogram.coregionalization import Coregionalization, sills_by_shape
from gpdgeo.variogram.families import Nugget, find_family
from gpdgeo.variogram.models import Structure

_FAMILIES = ("Exp", "Sph", "Gau", "Mat")
_PATCH, _BUDGET, _CLUMP = 256, 2400, 32
_FEW_SAMPLES = 20
_FLOOR = 1e-6
"""The least nugget, as a share of the variance. It keeps variables that copy each other solvable."""
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Patch:
    """Nearby measurements. The likelihood takes patches as independent, which bounds its cost."""

    distances: Floats
    """Between the distinct sites."""
    pairs: Ints
    """For each pair of measurements, its place in the flattened `distances`."""
    variables: Ints
    values: Floats

    @classmethod
    def build(cls, points: Floats, variables: Ints, values: Floats, tolerance: float = 0.0) -> Patch:
        distinct, site = np.unique(points, axis=0, return_inverse=True)
        distances, site = cdist(distinct, distinct), site.ravel()
        distances[distances <= tolerance] = 0
        return cls(distances, site[:, None] * len(distinct) + site, variables, values)


def fit_coregionalization(variables: Sequence[Samples], family: str) -> Coregionalization:
    """A nugget and one or two structures, whichever Akaike's criterion prefers. All share one space."""
    kind = find_family("Exp" if family.strip().casefold() == "auto" else family)
    if kind.code not in _FAMILIES:
        raise InputError(
            f"cokriging cannot fit the family {family!r}. Use 'auto', 'exponential', 'spherical', "
            "'gaussian' or 'matern', or give a Coregionalization."
        )
    for samples in variables:
        if samples.is_constant:
            raise InputError(
                f"{samples.name!r} is {samples.values[0]:g} everywhere, so no model can be fitted to it. "
                "Leave it out."
            )
        if len(samples) < _FEW_SAMPLES:
            warn(f"a model fitted to {len(samples)} samples of {samples.name!r} is a guess. Pass one.")
    form = kind(psill=1, range=1, **({"kappa": 1.5} if kind.code == "Mat" else {}))
    patches, count = _patches(variables), len(variables)
    extent = max(samples.diagonal for samples in variables) / form._reach()
    spacing = min(np.median(KDTree(v.points).query(v.points[:2000], k=[2])[0]) for v in variables)
    low, high = np.log(spacing / form._reach() / 4), np.log(2 * extent)
    mixing = _mixing(variables)
    with single_blas_thread():
        fits = [
            _maximize(patches, form, mixing, low + (high - low) * np.array(start), (low, high))
            for start in ([0.5], [0.3, 0.7])
        ]
    ranges, sills = _unpack(min(fits, key=lambda fit: fit[0] + 2 * len(fit[1]))[1], count)[::2]
    if sills[1:, 0, 0] @ form.correlation(spacing / ranges) < 0.03 * sills[:, 0, 0].sum():
        warn(f"{variables[0].name!r} shows no spatial structure, so the map is nearly flat between samples.")
    spread = np.array([samples.values.std() for samples in variables])
    parts = [Nugget(psill=1), *(dataclasses.replace(form, range=float(f"{r:.8g}")) for r in ranges)]
    return Coregionalization(
        [samples.name for samples in variables], sills_by_shape(parts, sills * np.outer(spread, spread))
    )


def deviance(
    parameters: Floats, patches: Sequence[Patch], form: Structure, count: int
) -> tuple[float, Floats]:
    """−2 × the restricted log-likelihood, with one unknown mean for each variable, and its gradient."""
    ranges, factors, sills = _unpack(parameters, count)
    total, products, solved = 0.0, np.zeros((count + 1, count + 1)), []
    for patch in patches:
        shapes = [(patch.distances == 0) * 1.0, *(form.correlation(patch.distances / r) for r in ranges)]
        spread = [shape.take(patch.pairs) for shape in shapes]
        matrix = sum(
            b[patch.variables][:, patch.variables] * shape for b, shape in zip(sills, spread, strict=True)
        )
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        total += 2 * np.log(np.diag(factor)).sum()
        inverse = linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        data = np.column_stack([np.eye(count)[patch.variables], patch.values])
        products += data.T @ inverse @ data
        solved.append((shapes, spread, inverse, data))
    uncertainty = np.linalg.inv(products[:count, :count])
    contrast = np.append(-uncertainty @ products[:count, count], 1)
    total += np.linalg.slogdet(products[:count, :count])[1] + contrast @ products @ contrast
    explained = np.outer(contrast, contrast) + np.pad(uncertainty, (0, 1))

    by_range, by_sill = np.zeros(len(ranges)), np.zeros_like(sills)
    for patch, (shapes, spread, inverse, data) in zip(patches, solved, strict=True):
        weighted, member = inverse @ data, data[:, :count]
        slope = inverse - weighted @ explained @ weighted.T
        by_sill += [member.T @ (slope * shape) @ member for shape in spread]
        for s, r in enumerate(ranges, 1):
            change = (form.correlation(patch.distances / (r * np.exp(_STEP))) - shapes[s]) / _STEP
            by_range[s - 1] += (sills[s] * (member.T @ (slope * change.take(patch.pairs)) @ member)).sum()
    by_factor = (2 * by_sill @ factors)[:, *np.tril_indices(count)]
    return float(total), np.concatenate([by_range, by_factor.ravel()])


def _unpack(parameters: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """Ranges, triangular factors and sills. Sills are products L Lᵀ, so every step is a valid model."""
    size = count * (count + 1) // 2
    ranged = (len(parameters) - size) // (size + 1)
    factors = np.zeros((ranged + 1, count, count))
    factors[:, *np.tril_indices(count)] = parameters[ranged:].reshape(ranged + 1, size)
    sills = factors @ factors.transpose(0, 2, 1)
    sills[0] += _FLOOR * np.eye(count)
    return np.exp(parameters[:ranged]), factors, sills


def _maximize(
    patches: Sequence[Patch], form: Structure, mixing: Floats, logs: Floats, limits: tuple[float, float]
) -> tuple[float, Floats]:
    count = len(mixing)
    # Searching among decorrelated variables keeps the problem well scaled when they are nearly alike.
    lower = np.flatnonzero(np.tri(count))
    mix = np.kron(mixing, np.eye(count))[np.ix_(lower, lower)]
    basis = linalg.block_diag(np.eye(len(logs)), *[mix] * (len(logs) + 1))
    shares = np.array([0.2, *[0.8 / len(logs)] * len(logs)])
    factors = np.outer(np.sqrt(shares), np.eye(count)[np.tril_indices(count)]).ravel()
    n = sum(len(patch.values) for patch in patches)

    def per_value(parameters: Floats) -> tuple[float, Floats]:
        value, gradient = deviance(basis @ parameters, patches, form, count)
        return value / n, gradient @ basis / n

    found = optimize.minimize(
        per_value,
        np.concatenate([logs, factors]),
        jac=True,
        method="L-BFGS-B",
        bounds=[limits] * len(logs) + [(-30, 30)] * len(factors),
        options={"maxiter": 150, "ftol": 1e-6, "maxcor": 30},
    )
    return found.fun * n, basis @ found.x


def _mixing(variables: Sequence[Samples]) -> Floats:
    """A triangular root of the rough correlations between each variable and the first's nearest samples."""
    first = variables[0].points[:: -(-len(variables[0]) // _BUDGET)]
    paired = np.array([v.values[KDTree(v.points).query(first)[1]] / v.values.std() for v in variables])
    covariance = np.cov(paired) + _FLOOR * np.eye(len(variables))
    spread = np.sqrt(np.diag(covariance))
    return np.linalg.cholesky(covariance / np.outer(spread, spread))


def _patches(variables: Sequence[Samples]) -> list[Patch]:
    kept = _thin(variables)
    points = np.concatenate([v.points[rows] for v, rows in zip(variables, kept, strict=True)])
    values = np.concatenate(
        [(v.values[rows] - v.values.mean()) / v.values.std() for v, rows in zip(variables, kept, strict=True)]
    )
    kinds = np.repeat(np.arange(len(kept)), [len(rows) for rows in kept])
    tolerance = coincidence(points, variables[0].space)
    return [
        Patch.build(points[rows], kinds[rows], values[rows], tolerance)
        for rows in _halve(points, np.arange(len(points)))
    ]


def _halve(points: Floats, rows: Ints) -> list[Ints]:
    if len(rows) <= _PATCH:
        return [rows]
    rows = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    return [patch for half in np.array_split(rows, 2) for patch in _halve(points, half)]


def _thin(variables: Sequence[Samples]) -> list[Ints]:
    """The rows to fit to: clumps of the first variable, and the others' samples that lie nearest to them."""
    if sum(map(len, variables)) <= _BUDGET:
        return [np.arange(len(samples)) for samples in variables]
    quota, first = _BUDGET // len(variables), variables[0].points
    clumps = np.split(spatial_order(first), range(_CLUMP, len(first), _CLUMP))
    kept = [np.concatenate(clumps[:: -(-len(first) // quota)])]
    for samples in variables[1:]:
        each = min(max(quota // len(kept[0]), 1), len(samples))
        nearest = KDTree(samples.points).query(first[kept[0]], k=each)[1]
        kept.append(np.union1d(nearest, np.arange(0, len(samples), -(-len(samples) // 64))))
    return kept
