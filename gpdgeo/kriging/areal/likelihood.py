"""Fitting a model of points to the means of polygons, by restricted maximum likelihood."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, counted, warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.kriging.areal.areas import Areas
from gpdgeo.kriging.areal.kernels import block_pairs
from gpdgeo.kriging.areal.systems import as_blocks
from gpdgeo.kriging.supports import discretize
from gpdgeo.variogram.covariance import compile_model
from gpdgeo.variogram.families import Exponential, Gaussian, Matern, Spherical, find_family
from gpdgeo.variogram.models import Structure
from gpdgeo.variogram.trend import Trend

MIN_POLYGONS = 10
_GROUP, _GROUPS = 128, 6
_PIECES = 25
_STARTS = 8
_SMALLEST_PIVOT = 1e-9
_SINGULAR = 1e12
"""The deviance of a model that cannot be solved. It is finite for the optimizer's sake."""
_SHAPES = (
    Exponential(psill=1, range=1),
    Spherical(psill=1, range=1),
    Matern(psill=1, range=1, kappa=1.5),
)


def fit_point_model(name: str, areas: Areas, trend: Trend, offset: float, noise: Floats) -> Structure:
    """The likeliest isotropic model of a family, or of any for "auto". Polygons cannot show a nugget."""
    shapes = _shapes(name)
    if len(areas) < MIN_POLYGONS + len(trend) - 1:
        raise InputError(
            f"fitting a model needs at least {counted(MIN_POLYGONS + len(trend) - 1, 'polygon')}, and column "
            f"{areas.samples.name!r} has {len(areas)}. Give a model, such as '1 Exp(500)'."
        )
    likelihood = _Likelihood(areas, trend, offset, noise)
    shortest = areas.width / 2
    reaches = np.linspace(np.log(shortest), np.log(3 * max(areas.samples.diagonal, areas.width)), _STARTS)

    def fit(shape: Structure) -> tuple[float, Structure]:
        def stretched(reach: float) -> Structure:
            return dataclasses.replace(shape, range=math.exp(reach) / shape._reach())

        best = stretched(_minimize(lambda reach: likelihood.score(stretched(reach))[0], reaches, 0.01))
        deviance, sill = likelihood.score(best)
        return deviance, dataclasses.replace(best, psill=sill)

    deviance, model = min(run_tasks(fit, shapes, "Fitting"), key=lambda found: found[0])
    if deviance >= _SINGULAR:
        raise InputError(f"no {name} model can be solved for these polygons. Give a measurement_error.")
    if model.practical_range < 1.1 * shortest:
        warn(
            f"neighboring polygons are hardly alike in {areas.samples.name!r}, so they say little of how it "
            "varies inside them, and the variances are a guess. If the values are noisy, as rates from small "
            "counts are, give a measurement_error."
        )
    return model


def _shapes(name: str) -> list[Structure]:
    if name.strip().casefold() == "auto":
        return list(_SHAPES)
    family = find_family(name)
    if family is Matern:
        return [Matern(psill=1, range=1, kappa=kappa) for kappa in (0.5, 1, 1.5, 2.5)]
    if family not in (Exponential, Spherical, Gaussian):
        raise InputError(
            f"the family {name!r} cannot be fitted to polygons. Use exponential, spherical, gaussian or "
            "matern, or give the whole model."
        )
    return [family(psill=1, range=1)]


def _minimize(function: Callable[[float], float], starts: Floats, tolerance: float) -> float:
    """Refine the best of some starts, between its two neighbors."""
    values = [function(start) for start in starts]
    best = int(np.argmin(values))
    bounds = starts[max(best - 1, 0)], starts[min(best + 1, len(starts) - 1)]
    found = optimize.minimize_scalar(function, bounds=bounds, method="bounded", options={"xatol": tolerance})
    return float(found.x if found.fun < values[best] else starts[best])


class _Likelihood:
    """Exact for one group of polygons. Of more, a few compact groups are taken as independent."""

    def __init__(self, areas: Areas, trend: Trend, offset: float, noise: Floats) -> None:
        order = spatial_order(areas.samples.points)
        groups = np.split(order, range(_GROUP, len(order), _GROUP))
        picked = np.linspace(0, len(groups) - 1, min(len(groups), _GROUPS)).round().astype(int)
        rows = np.concatenate([groups[i] for i in picked])
        self._groups = np.split(np.arange(len(rows)), range(_GROUP, len(rows), _GROUP))
        self._blocks = as_blocks(*discretize(areas.shapes[rows], areas.samples.space, _PIECES), trend)
        values = areas.samples.values - offset
        self._unit = float(np.mean(values**2))
        self._columns = np.column_stack([self._blocks.design, values[rows] / math.sqrt(self._unit)])
        self._noise, self._freedom = noise[rows] / self._unit, len(rows) - len(trend)

    def score(self, shape: Structure) -> tuple[float, float]:
        """The deviance of a model of unit sill at its best sill, and that sill."""
        model, matrices = compile_model(shape), []
        for rows in self._groups:
            i, j = np.tril_indices(len(rows))
            matrices.append(np.zeros((len(rows), len(rows))))
            matrices[-1][i, j] = block_pairs(model, self._blocks, rows[i], self._blocks, rows[j])
        if not self._noise.any():
            logs, squares = self._terms(matrices, 1.0)
            sill = max(squares / self._freedom, 1e-30)
            return logs + self._freedom * (math.log(sill) + 1), sill * self._unit
        starts = np.linspace(-9, 9, 7)
        sill = math.exp(_minimize(lambda log: sum(self._terms(matrices, math.exp(log))), starts, 0.002))
        return sum(self._terms(matrices, sill)), sill * self._unit

    def _terms(self, correlations: list[Floats], sill: float) -> tuple[float, float]:
        """The log determinants, and the sum of squared whitened residuals."""
        logs, white = 0.0, []
        for rows, matrix in zip(self._groups, correlations, strict=True):
            factor, failed = lapack.dpotrf(sill * matrix + np.diag(self._noise[rows]), lower=True)
            if failed or factor.diagonal().min() ** 2 < _SMALLEST_PIVOT * sill:
                return 2 * _SINGULAR, 1.0
            logs += 2 * np.log(factor.diagonal()).sum()
            white.append(lapack.dtrtrs(factor, self._columns[rows], lower=True)[0])
        pivots = np.diagonal(np.linalg.qr(np.vstack(white), mode="r")) ** 2
        return float(logs + np.log(pivots[:-1] + 1e-300).sum()), float(pivots[-1])
