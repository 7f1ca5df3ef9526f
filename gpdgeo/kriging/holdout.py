"""Predicting each sample without itself, or without its fold."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Bools, Floats, Ints
from gpdgeo.core.errors import InputError
from gpdgeo.core.groups import point_groups
from gpdgeo.core.samples import Samples
from gpdgeo.core.scheduler import run_tasks
from gpdgeo.kriging.engine import GlobalSolver, LocalSolver, Solver, make_targets
from gpdgeo.kriging.fitting import Kriging
from gpdgeo.kriging.neighborhood import Found, Neighborhood
from gpdgeo.kriging.predictor import report_reduced
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram.covariance import places
from gpdgeo.variogram.covariance_kernels import Covariance

_INVERSE_DISTANCE_NEIGHBORS = 12
_QUANTILES = (np.arange(200) + 0.5) / 200


def hold_out(fit: Kriging, folds: Ints | None) -> pd.DataFrame:
    """By site: observed, prediction, variance, z and crps. Variances are those of a measurement."""
    if fit.neighborhood is None:
        return tabulate(fit, *held_out_globally(fit.covariance, fit.sites, fit.terms, folds))
    solver_for = functools.partial(LocalSolver, fit.covariance, fit.sites)
    predictions, variances = held_out_locally(fit, fit.neighborhood, folds, solver_for)
    return tabulate(fit, fit.sites.data[:, -1] - predictions, variances + fit.sites.noise)


def tabulate(fit: Kriging, errors: Floats, variances: Floats) -> pd.DataFrame:
    """The table of `hold_out`, from the errors on the kriged scale and their variances."""
    scores = fit.sites.data[:, -1]
    center, variances, observed = (
        scores - errors + fit.offset + fit.explained,
        variances * fit.varies,
        fit.samples.values,
    )
    spread = np.sqrt(variances)
    z = errors / np.where(spread > 0, spread, np.nan)
    crps = spread * (
        z * special.erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - 1 / np.sqrt(np.pi)
    )
    if fit.transform is not None:
        crps = np.zeros(len(z))
        for level in _QUANTILES:  # The CRPS is twice the mean pinball loss.
            miss = observed - fit.transform.backward(center + special.ndtri(level) * spread)
            crps += 2 * miss * (level - (miss < 0)) / len(_QUANTILES)
        center, variances = fit.transform.moments(center, variances)
    return pd.DataFrame(
        {"observed": observed, "prediction": center, "variance": variances, "z": z, "crps": crps}
    )


def held_out_globally(
    model: Covariance, sites: Sites, terms: int, folds: Ints | None
) -> tuple[Floats, Floats]:
    """Errors and variances in closed form, from the inverse of the whole system (Dubrule 1983)."""
    solver = GlobalSolver.factorize(model, sites, terms)
    basis = np.linalg.qr(solver.data[:terms].T)[0]
    root = solver.whitener - basis @ (basis.T @ solver.whitener)
    weights, errors, variances = solver.data[-1] @ root, *np.full((2, len(root)), np.nan)
    # A sample that alone determines a trend term cannot be predicted without itself.
    floor = 1e-10 * np.einsum("ij,ij->j", solver.whitener, solver.whitener)
    if folds is None:
        precisions = np.einsum("ij,ij->j", root, root)
        variances = 1 / np.where(precisions > floor, precisions, np.nan)
        return weights * variances, variances
    for fold in np.unique(folds):
        rows = np.flatnonzero(folds == fold)
        values, vectors = np.linalg.eigh(root[:, rows].T @ root[:, rows])
        sound = values > floor[rows].min()
        covariance = vectors[:, sound] / values[sound] @ vectors[:, sound].T
        undetermined = np.where((np.abs(vectors[:, ~sound]) > 1e-6).any(axis=1), np.nan, 0)
        errors[rows], variances[rows] = (
            covariance @ weights[rows] + undetermined,
            np.diag(covariance) + undetermined,
        )
    return errors, variances


def held_out_locally(
    fit: Kriging, neighborhood: Neighborhood, folds: Ints | None, solver_for: Callable[[Found], Solver]
) -> tuple[Floats, Floats]:
    """Predictions and variances, from the neighbors outside each sample's fold."""
    points, n = fit.samples.points, len(fit.samples)
    (predictions, variances), reduced = np.full((2, n), np.nan), np.zeros(n, bool)
    for fold in [None] if folds is None else np.unique(folds):
        held = np.arange(n) if folds is None else np.flatnonzero(folds == fold)
        kept = np.arange(n) if folds is None else np.flatnonzero(folds != fold)
        others = Neighborhood.build(
            places(points[kept]), neighborhood.count, metric=neighborhood.metric, graded=neighborhood.graded
        )

        def predict(
            batch: tuple[Ints, Bools], held: Ints = held, kept: Ints = kept, others: Neighborhood = others
        ) -> None:
            rows, wanted = held[batch[0]], batch[1]
            found: Ints = kept[others.nearest(points[rows], others.count + (folds is None))].astype(np.int32)
            found[found == rows[:, None]] = -1
            if neighborhood.limits is not None:
                found = neighborhood.limits.apply(points[rows], found)
            solver = solver_for(Found(0, (), False, rows=np.ascontiguousarray(found)))
            made = solver.solve(make_targets(points[rows], fit.sites.data[rows, :-1], wanted))
            predictions[rows[wanted]], variances[rows[wanted]] = (
                made.predictions[wanted, 0],
                made.variances[wanted],
            )
            reduced[rows[wanted]] = made.reduced[wanted]

        run_tasks(predict, point_groups(points[held], batch=16), "Cross-validating")
    report_reduced(reduced, "sample")
    return predictions, variances


def baselines(samples: Samples, folds: Ints | None) -> dict[str, pd.DataFrame]:
    """The same for inverse squared distance from the nearest 12 samples, and for the nearest sample."""
    weighted, nearest = np.empty((2, len(samples)))
    for fold in [None] if folds is None else np.unique(folds):
        held = np.ones(len(samples), bool) if folds is None else folds == fold
        kept, skipped = (held, 1) if folds is None else (~held, 0)
        if not kept.any():
            raise InputError("all samples fall in one fold. Use smaller blocks.")
        ranks = range(1 + skipped, min(_INVERSE_DISTANCE_NEIGHBORS + skipped, int(kept.sum())) + 1)
        distances, found = KDTree(samples.points[kept]).query(samples.points[held], ranks)
        values = samples.values[kept][found]
        weighted[held], nearest[held] = np.average(values, axis=1, weights=distances**-2), values[:, 0]
    return {
        name: pd.DataFrame({"observed": samples.values, "prediction": values, "z": np.nan, "crps": np.nan})
        for name, values in (("inverse distance", weighted), ("nearest sample", nearest))
    }
