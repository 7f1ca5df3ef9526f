"""The engine in its general form, against the bordered system written out plainly."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from gpdgeo.core.groups import spatial_order
from gpdgeo.kriging.engine import make_solver, make_targets
from gpdgeo.kriging.neighborhood import Neighborhood
from gpdgeo.kriging.supports import Supports
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram import parse_model
from gpdgeo.variogram.covariance import compile_structures, places

STRUCTURES = parse_model("1 Nug(0) + 1 Exp(3) + 1 Sph(5)").structures
SILLS = np.array([[[0.2, 0.1], [0.1, 0.3]], [[1, 0.7], [0.7, 2]], [[0.5, -0.2], [-0.2, 0.4]]])


def covariance(a, kinds_a, b, kinds_b, nugget=True):
    h = cdist(a, b)
    shapes = [(h == 0) * nugget, np.exp(-h / 3), np.where(h < 5, 1 - 0.3 * h + 0.004 * h**3, 0)]
    return sum(sills[np.ix_(kinds_a, kinds_b)] * shape for sills, shape in zip(SILLS, shapes, strict=True))


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("count", [None, 12])
@pytest.mark.parametrize("spread", [1, 10])
def test_two_variables_with_trends_errors_and_blocks(spread, count, blocks):
    rng = np.random.default_rng(0)
    points, kinds = rng.random((300, 3)) * [10, 10, 0], np.arange(300) % 2
    points[1:40:2] = points[0:40:2]
    noise, values = rng.random(300) / 10, rng.normal(size=(300, 3))

    def terms(at, kind):
        return np.column_stack([kind == 0, kind == 1, at[:, 0] * (kind == 0), np.sin(at[:, 1]) * (kind == 0)])

    centers = rng.random((128, 3)) * [spread, spread, 0]
    centers[0] = points[0]
    centers = centers[spatial_order(centers)]
    shares = np.array([0.5, 0.3, 0.2] if blocks else [1.0])
    support = centers[:, None] + blocks * rng.normal(size=(128, len(shares), 3)) * [0.3, 0.3, 0]
    first = np.zeros(len(shares), int)
    design = np.array([shares @ terms(block, first) for block in support])
    supports = Supports(3 * np.arange(129), support.reshape(-1, 3), np.tile(shares, 128)) if blocks else None

    sites = Sites(places(points, kinds), noise, np.column_stack([terms(points, kinds), values]))
    neighborhood = count and Neighborhood.build(sites.places, count)
    solver = make_solver(compile_structures(STRUCTURES, SILLS), sites, 4, neighborhood)
    result = solver.solve(make_targets(centers, design, np.ones(128, bool), supports))

    for t in range(0, 128, 1 if count else 9):
        order = np.argsort(cdist(centers[[t]], points)[0])
        rows = np.concatenate([order[kinds[order] == kind][:count] for kind in (0, 1)])
        near, kind = points[rows], kinds[rows]
        trend = terms(near, kind)
        left = np.block(
            [[covariance(near, kind, near, kind) + np.diag(noise[rows]), trend], [trend.T, np.zeros((4, 4))]]
        )
        right = np.concatenate([covariance(near, kind, support[t], first, not blocks) @ shares, design[t]])
        weights = np.linalg.solve(left, right)
        own = shares @ covariance(support[t], first, support[t], first, not blocks) @ shares
        np.testing.assert_allclose(result.predictions[t], weights[:-4] @ values[rows], atol=1e-10)
        assert result.variances[t] == pytest.approx(own - weights @ right, abs=1e-10)
    assert not result.reduced.any()
