"""Choosing a model for samples, when the user names a family or leaves it to "auto"."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import warn
from gpdgeo.core.groups import spatial_order
from gpdgeo.core.samples import Samples
from gpdgeo.core.seeds import generator
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import covariance_matrix
from gpdgeo.variogram.empirical import CUTOFF_SHARE, lag_table
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.least_squares import candidates, fit_curve
from gpdgeo.variogram.models import Model, nest

MIN_SAMPLES = 3
_FEW_SAMPLES = 20
_MAX_PAIRED = 20_000
_PATCH, _PATCHES = 512, 8


def choose_model(name: str, samples: Samples, design: Floats, values: Floats) -> Model:
    """Fit each candidate to the variogram of the residuals from `design`, and keep the likeliest."""
    forms, points = candidates(name), samples.points
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    if np.abs(residuals).max() <= 1e-12 * np.abs(values).max() or (samples.is_constant and design.size):
        cause = f"is {samples.values[0]:g} everywhere" if samples.is_constant else "follows the trend exactly"
        warn(
            f"{samples.name!r} {cause}, so there is no variogram to fit. "
            "The map repeats it, with zero variance."
        )
        return Nugget(psill=0)
    few = len(samples) < _FEW_SAMPLES
    if few:
        warn(f"a variogram fitted to {len(samples)} samples is a guess. If you know a model, pass it.")
    paired = np.sort(generator(0, "variogram").permutation(len(samples))[:_MAX_PAIRED])
    for share in (1.0,) if few else (CUTOFF_SHARE, 1.0):
        table = lag_table(points[paired], residuals[paired], _edges(share * samples.diagonal, len(paired)))
        if len(table) >= 3 and table["gamma"].any():
            break
    variance = float(residuals @ residuals) / max(len(samples) - design.shape[1], 1)
    flat = Nugget(psill=variance)
    order = spatial_order(points)
    patches = np.split(order, range(_PATCH, len(order), _PATCH))
    patches = patches[:: -(-len(patches) // _PATCHES)]

    def deviance(model: Model) -> float:
        return _deviance(model, [(points[p], design[p], residuals[p]) for p in patches])

    tables = [table]
    # Separate fields, or one stray sample, stretch the default bins until the first hides all the structure.
    if not few and (packed := _packed_diagonal(points[paired])) < samples.diagonal / 3:
        close = lag_table(points[paired], residuals[paired], _edges(CUTOFF_SHARE * packed, len(paired)))
        if len(close) >= 3:
            tables.append(close)
    fitted = [fit_curve(bins, form)[0] for bins in tables for form in forms]
    best = min(fitted, key=deviance)
    # A sill and a range must earn their place, by Akaike's criterion.
    if deviance(flat) <= deviance(best) + 4:
        automatic = name.strip().casefold() == "auto"
        if automatic or not best.sill:
            best = flat
        warn(
            f"{samples.name!r} shows no spatial structure at the distances between the samples, "
            "so the map is nearly flat. Look at its variogram; closer samples or a transform may show more."
        )
    return _rounded(best)


def _packed_diagonal(points: Floats) -> float:
    """The diagonal of the square that the samples would fill at their usual density."""
    eighth = np.median(KDTree(points).query(points, k=[9])[0])
    return float(eighth * np.sqrt(2 * np.pi * len(points) / 8))


def _edges(cutoff: float, n: int) -> Floats:
    """gstat's bins, with the first one halved down to the spacing of the samples, where the nugget shows."""
    halvings = max(int(np.log2(np.sqrt(n) / 10)), 0)
    return cutoff / 15 * np.concatenate([[0], 0.5 ** np.arange(halvings, 0, -1), np.arange(1, 16)])


def _deviance(model: Model, patches: list[tuple[Floats, Floats, Floats]]) -> float:
    """−2 × the restricted log-likelihood at the best overall sill, taking patches as independent."""
    if not model.sill:
        return np.inf
    covariance, logs, whitened = compile_model(model), 0.0, []
    for points, design, values in patches:
        matrix = covariance_matrix(covariance, places(points), places(points)) / model.sill
        factor = linalg.cholesky(matrix + 1e-9 * np.eye(len(points)), lower=True)
        logs += 2 * np.log(np.diag(factor)).sum()
        whitened.append(linalg.solve_triangular(factor, np.column_stack([design, values]), lower=True))
    stacked = np.concatenate(whitened)
    diagonal = np.maximum(np.abs(np.diag(np.linalg.qr(stacked, mode="r"))), 1e-150)
    return float(
        logs + 2 * np.log(diagonal[:-1]).sum() + 2 * (len(stacked) - len(diagonal) + 1) * np.log(diagonal[-1])
    )


def _rounded(model: Model) -> Model:
    """Eight digits say all that a fit knows, and keep the recorded text short and exact."""
    parts = [part for part in model.structures if part.psill > 0]
    return nest(
        [dataclasses.replace(p, psill=float(f"{p.psill:.8g}"), range=float(f"{p.range:.8g}")) for p in parts]
    )
