"""A nested, anisotropic model for a sample of the raster, fitted to its variogram map."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError
from gpdgeo.core.grid import Grid
from gpdgeo.kriging.filling.survey import Patch
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.models import Model, Structure, nest

_FEWEST_PAIRS, _ENOUGH_PAIRS = 10, 1000
_DIRECTIONS = 12
# Misfits below this, in the logarithm of the semivariance, are no reason for more parameters.
_CLOSE_ENOUGH = 0.02


def fit_model(patches: list[Patch], grid: Grid, trend: int, family: Structure) -> Model:
    """The simplest of one or two structures of a family, isotropic or not, that fits about as well as any."""
    lags = variogram_map(_without_plane(patches) if trend else patches, grid)
    if len(lags) < 4:
        raise InputError(
            "the raster has too few pairs of known cells to fit a model. "
            "Give one, such as model='1 Exp(500)', or krige the cells as points."
        )
    largest = max(np.abs(patch.values[np.isfinite(patch.values)]).max(initial=0) for patch in patches)
    lags[:, 2] = np.maximum(lags[:, 2], max(1e-6 * lags[:, 2].max(), (1e-12 * largest) ** 2, 1e-200))
    forms = [(1, False), (2, False), (1, True), (2, True)] if len(lags) >= 30 else [(1, False)]
    return min((_fit(lags, family, *form) for form in forms), key=lambda fit: fit[0])[1]


def variogram_map(patches: list[Patch], grid: Grid) -> Floats:
    """Rows of lag, azimuth, semivariance and pairs, for lags that grow geometrically in all directions."""
    width, height = grid.spacing
    longest = max(max(grid.shape) / 3, 4)
    radii = np.sqrt(2) ** np.arange(int(2 * np.log2(longest)) + 1)
    angles = np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    totals: dict[tuple[int, int], Floats] = {}
    for patch in patches:
        steps = {
            (round(radius * np.sin(angle) / patch.step), round(radius * np.cos(angle) / patch.step))
            for radius, angle in itertools.product(radii, angles)
        }
        rows, columns = patch.values.shape
        for down, across in sorted({max((i, j), (-i, -j)) for i, j in steps} - {(0, 0)}):
            if 2 * down > rows or 2 * abs(across) > columns:
                continue
            east, west = max(across, 0), max(-across, 0)
            change = (
                patch.values[down:, east : columns - west]
                - patch.values[: rows - down, west : columns - east]
            )
            change = change[np.isfinite(change)]
            total = totals.setdefault((down * patch.step, across * patch.step), np.zeros(2))
            total += np.square(change).sum() / 2, len(change)
    table = [
        (np.hypot(j * width, i * height), np.degrees(np.arctan2(j * width, -i * height)), half / n, n)
        for (i, j), (half, n) in totals.items()
        if n >= _FEWEST_PAIRS
    ]
    return np.array(table).reshape(-1, 4)


def _without_plane(patches: list[Patch]) -> list[Patch]:
    def terms(patch: Patch) -> Floats:
        rows, columns = np.indices(patch.values.shape) * patch.step
        return np.stack([np.ones(rows.shape), rows + patch.top, columns + patch.left], axis=-1)

    design = np.concatenate([terms(patch)[np.isfinite(patch.values)] for patch in patches])
    values = np.concatenate([patch.values[np.isfinite(patch.values)] for patch in patches])
    # Without BLAS, whose sums depend on the number of threads.
    normal, right = np.einsum("ni,nj->ij", design, design), np.einsum("ni,n->i", design, values)
    plane = np.linalg.lstsq(normal, right, rcond=1e-15)[0]
    return [dataclasses.replace(p, values=p.values - (terms(p) * plane).sum(axis=-1)) for p in patches]


def _fit(lags: Floats, family: Structure, count: int, anisotropic: bool) -> tuple[float, Model]:
    """Least squares on logarithms, so that short lags count as much as long ones. Returns a score too."""
    distance, azimuth, gamma, pairs = lags.T
    near, far, level = distance.min(), distance.max(), gamma.max()
    weights = np.sqrt(np.minimum(pairs / _ENOUGH_PAIRS, 1) / np.sqrt(distance / near))
    weights /= np.linalg.norm(weights)

    def build(x: Floats) -> Model:
        # A trace of nugget keeps the systems of a smooth model solvable.
        parts: list[Structure] = [Nugget(psill=float(gamma.min() * (x[0] + 1e-4)))]
        for sill, scale, *axes in x[2:].reshape(count, -1):
            # Two components, unlike an angle and a ratio, stay smooth through isotropy.
            a, b = axes or (0.0, 0.0)
            stretch = float(np.hypot(a, b))
            parts.append(
                dataclasses.replace(
                    family,
                    psill=float(level * np.exp(sill)),
                    range=float(far * np.exp(scale + stretch / 2)),
                    azimuth=float(np.degrees(np.arctan2(b, a)) / 2 % 180),
                    ratio=float(np.exp(-stretch)),
                    **dict.fromkeys(family._shape(), float(x[1])),
                )
            )
        return nest(parts)

    def misfit(x: Floats) -> Floats:
        return weights * np.log(build(x)(distance, azimuth) / gamma)

    shortest, size = np.log(near / far / 2), 4 if anisotropic else 2
    scales = [shortest / 2] if count == 1 else [shortest * 0.65, shortest * 0.15]
    start = [0.05, 0.7, *(value for scale in scales for value in (-np.log(count), scale, 0.0, 0.0)[:size])]
    lower = [0.0, 0.5, *(-14.0, shortest, -2.0, -2.0)[:size] * count]
    upper = [2.0, 1.5, *(5.0, np.log(3), 2.0, 2.0)[:size] * count]
    found = optimize.least_squares(misfit, start, bounds=(lower, upper), ftol=1e-4, max_nfev=40)
    # Semivariances at nearby lags move together, so a parameter must remove a tenth of the misfit.
    return float(np.log(2 * found.cost + _CLOSE_ENOUGH**2) + 0.1 * len(start)), build(found.x)
