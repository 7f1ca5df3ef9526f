"""Groups of every width and rows of every length, against each target's own bordered system."""

import numpy as np
import pytest

from gpdgeo.core.groups import spatial_order
from gpdgeo.kriging.engine import make_solver, make_targets
from gpdgeo.kriging.neighborhood import Found, Neighborhood
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram import parse_model
from gpdgeo.variogram.covariance import compile_model, is_bounded, places
from gpdgeo.variogram.covariance_kernels import covariance_matrix

MODELS = [
    "0.1 Nug(0) + 1 Sph(4, 30, 0.5) + 2 Mat(2, 100, 0.3, kappa=0.3)",
    "0.1 Nug(0) + 1 Mat(1, kappa=4.2)",
    "0.1 Nug(0) + 1 Cir(3) + 0.2 Pow(1.5)",
]


@pytest.mark.parametrize("text", MODELS)
@pytest.mark.parametrize(("count", "spread"), [(7, 0.5), (8, 10), (48, 0.5), (48, 3), (48, 10), (130, 3)])
def test_each_target_gets_its_own_solution_whatever_else_is_wanted(text, count, spread):
    rng, model = np.random.default_rng(0), compile_model(parse_model(text))
    points, values = rng.random((600, 3)) * [10, 10, 0], rng.normal(size=(600, 9))
    centers = rng.random((128, 3)) * [spread, spread, 0]
    centers = centers[spatial_order(centers)]
    terms, design = (np.column_stack([np.ones(len(at)), at[:, :2]]) for at in (points, centers))
    sites = Sites(places(points), np.zeros(600), np.hstack([terms, values]))
    found = Neighborhood.build(sites.places, count).nearest(centers)
    found[::5, -1] = -1
    solver = make_solver(model, sites, 3, Found(count, (), False, found))
    result = solver.solve(make_targets(centers, design, np.ones(128, bool)))

    for t in range(0, 128, 3):
        rows = found[t][found[t] >= 0]
        both = places(np.vstack([points[rows], centers[t]]))
        matrix = covariance_matrix(model, both, both)
        left = np.block([[matrix[:-1, :-1], terms[rows]], [terms[rows].T, np.zeros((3, 3))]])
        right = np.concatenate([matrix[-1, :-1], design[t]])
        weights = np.linalg.solve(left, right)
        np.testing.assert_allclose(result.predictions[t], weights[:-3] @ values[rows], atol=1e-9)
        assert result.variances[t] == pytest.approx(matrix[-1, -1] - weights @ right, abs=1e-9)
        if is_bounded(model):  # Otherwise the multipliers depend on a shift of the covariance.
            assert result.lagrange[t] == pytest.approx(-weights[-3:] @ design[t], abs=1e-8)

    wanted = rng.random(128) < 0.2
    some = solver.solve(make_targets(centers, design, wanted))
    np.testing.assert_array_equal(some.predictions, np.where(wanted[:, None], result.predictions, np.nan))
