"""Whether regions differ by more than the parts of one stationary, autocorrelated field would."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_solve
from scipy.spatial import KDTree

from gpdgeo.core.arrays import Floats
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.core.seeds import generator
from gpdgeo.explore.stationarity.field import LEVEL, fit_field, in_unit_box, normal_scores
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import covariance_matrix

ASPECTS = ("mean", "variance", "semivariance")
FEWEST, MOST = 10, 1600
"""The values that a region needs to be tested, and those that are used in all."""
_SIMULATIONS = 999


@single_blas_thread()
def p_values(regions: Sequence[tuple[Floats, Floats]], seed: int) -> dict[str, float]:
    """Test each aspect by simulation. A region is its points and its values, in random order."""
    regions = [(points[: MOST // len(regions)], values[: MOST // len(regions)]) for points, values in regions]
    points = in_unit_box(np.vstack([points for points, _ in regions]))
    member = np.repeat(np.arange(len(regions)), [len(values) for _, values in regions])
    scores, design = normal_scores(np.concatenate([v for _, v in regions])), np.eye(len(regions))[member]
    noise = generator(seed, "regions").standard_normal((len(points), _SIMULATIONS))

    if np.allclose(scores, (design.T @ scores / design.sum(axis=0))[member]):
        return dict.fromkeys(ASPECTS, np.nan)
    # Fitted around each region's own mean, the range would come out short and false alarms would triple.
    root = _root(points, np.ones((len(points), 1)), scores)
    # Plain means of autocorrelated values are so noisy that they would hide a step between regions.
    weights = cho_solve((root, True), design)
    found = [_rank(np.linalg.solve(design.T @ weights, weights.T @ np.column_stack([scores, root @ noise])))]
    if found[0] < LEVEL:
        # Ranks squeeze a region that lies apart from the rest, which would pass for another variance.
        scores = normal_scores(np.concatenate([v - np.median(v) for _, v in regions]))
    fields = np.column_stack([scores, _root(points, design, scores) @ noise])
    parts = [_spreads(points[member == k], fields[member == k]) for k in range(len(regions))]
    return dict(zip(ASPECTS, [*found, *map(_rank, np.stack(parts, axis=1))], strict=True))


def _root(points: Floats, design: Floats, scores: Floats) -> Floats:
    """The Cholesky factor of the covariance fitted around a mean with the terms of `design`."""
    model, sites = fit_field(points, design, scores)[1].model(), places(points)
    matrix = covariance_matrix(compile_model(model), sites, sites)
    matrix.flat[:: len(points) + 1] += 1e-8 * model.sill
    return np.asarray(np.linalg.cholesky(matrix), np.float64)


def _spreads(points: Floats, fields: Floats) -> Floats:
    """For each field: the logarithms of the variance and of neighbors' semivariance."""
    nearest = KDTree(points).query(points, k=[2, 3])[1]
    spreads = [fields.var(axis=0), ((fields[nearest] - fields[:, None]) ** 2).mean(axis=(0, 1))]
    return np.log(np.maximum(spreads, 1e-300))


def _rank(aspect: Floats) -> float:
    """The share of fields whose regions differ at least as much as the first's, by Mahalanobis distance."""
    contrasts = aspect[1:] - aspect[0]
    contrasts -= contrasts.mean(axis=1, keepdims=True)
    distances = (contrasts * np.linalg.solve(contrasts @ contrasts.T, contrasts)).sum(axis=0)
    return float((distances >= distances[0]).mean())
