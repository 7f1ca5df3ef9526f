import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import pdist

import gpdgeo
from gpdgeo.variogram import Exponential, Nugget, parse_model
from gpdgeo.variogram.anchor import AnchoredLikelihood
from gpdgeo.variogram.likelihood import Likelihood


@pytest.mark.parametrize("model", ["auto", "exponential"])
@pytest.mark.parametrize("column", ["zinc", "copper"])
def test_kriging_model_explains_the_variance_of_the_samples(column, model):
    meuse = gpdgeo.datasets.load("meuse")
    fitted = parse_model(meuse.geostat.krige(column, meuse.iloc[:1], model=model).attrs["model"])
    east, north = (np.subtract.outer(v, v) for v in (meuse.geometry.x.values, meuse.geometry.y.values))
    expected = fitted(np.hypot(east, north), np.degrees(np.arctan2(east, north))).mean()
    assert 0.7 < expected / meuse[column].var() < 1.5


def test_penalty_and_best_sill_follow_their_definitions():
    rng = np.random.default_rng(0)
    points, values = rng.random((60, 3)) * [1, 1, 0], rng.normal(size=60)
    arguments = (points, np.full((60, 1), 60**-0.5), values)
    plain, anchored = (
        kind(*arguments, restricted=True, dense=100, budget=100) for kind in (Likelihood, AnchoredLikelihood)
    )

    def model(scale):
        return Nugget(psill=0.1 * scale) + Exponential(psill=scale, range=0.5)

    def deviance(scale):
        ratio = model(scale)(pdist(points)).mean() / values.var(ddof=1)
        penalty = (max(abs(np.log(ratio)) - np.log(1.2), 0) / 0.15) ** 2
        return plain(model(scale), rescale=False).deviance + penalty

    assert anchored(model(9), rescale=False).deviance == pytest.approx(deviance(9))
    best = optimize.minimize_scalar(deviance, bounds=(0.1, 20), options={"xatol": 1e-8})
    assert anchored.penalty(model(best.x)) > 1
    assert anchored(model(1), rescale=True)[:2] == pytest.approx((best.fun, best.x), rel=1e-6)
