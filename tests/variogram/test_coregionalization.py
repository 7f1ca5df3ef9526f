import geopandas as gpd
import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

from gpdgeo import InputError
from gpdgeo.core.samples import Samples
from gpdgeo.variogram import Coregionalization, Exponential
from gpdgeo.variogram import coregionalization_fit as fitting


def test_a_saved_model_comes_back_exactly(tmp_path):
    model = Coregionalization(["a", "é"], {"Mat(3, 30, 0.5, kappa=1.2)": [[1 / 3, -0.1], [-0.1, 2]]})
    model.save(tmp_path / "model.json")
    assert Coregionalization.load(tmp_path / "model.json") == model
    assert model.select(["é", "a"]).sills.tolist() == [[[2, -0.1], [-0.1, 1 / 3]]]
    with pytest.raises(InputError, match="version 2"):
        Coregionalization.from_json(str(model).replace('"version": 1', '"version": 2'))


@pytest.mark.parametrize(
    ("sills", "message"),
    [
        ({"Sph(1)": [[1e-12, 1.1], [1.1, 1e12]]}, "semidefinite"),
        ({"Sph(1)": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"Sph(1)": [1, 1]}, "2 × 2"),
        ({"Sph(1)": [[1, 0], [0, 0]]}, "no variance"),
        ({"2 Sph(1)": np.eye(2)}, "without its sill"),
    ],
)
def test_invalid_models_are_refused(sills, message):
    with pytest.raises(InputError, match=message):
        Coregionalization(["a", "b"], sills)


def test_the_deviance_and_its_gradient_equal_the_textbook_formula():
    rng = np.random.default_rng(0)
    points, kinds, values = rng.random((20, 3))[np.arange(30) % 20], np.arange(30) // 15, rng.normal(size=30)

    def plain(p):
        h, design = cdist(points, points), np.eye(2)[kinds]
        nugget, sill = (np.array([[a, 0], [b, c]]) for a, b, c in (p[1:4], p[4:]))
        matrix = design @ (nugget @ nugget.T + 1e-6 * np.eye(2)) @ design.T * (h == 0)
        matrix += design @ sill @ sill.T @ design.T * np.exp(-h / np.exp(p[0]))
        inverse = np.linalg.inv(matrix)
        information = design.T @ inverse @ design
        residuals = values - design @ np.linalg.solve(information, design.T @ inverse @ values)
        return np.log(np.linalg.det(matrix) * np.linalg.det(information)) + residuals @ inverse @ residuals

    at, patch = np.array([-1, 0.5, 0.2, 0.6, 1, -0.4, 0.8]), fitting.Patch.build(points, kinds, values)
    value, gradient = fitting.deviance(at, [patch], Exponential(psill=1, range=1), 2)
    assert value == pytest.approx(plain(at))
    np.testing.assert_allclose(gradient, optimize.approx_fprime(at, plain), atol=1e-4)


@pytest.mark.parametrize("budget", [2400, 400])
def test_a_negative_correlation_is_found_without_shared_sites(budget, monkeypatch):
    monkeypatch.setattr(fitting, "_BUDGET", budget)
    rng = np.random.default_rng(0)
    xy = rng.random((500, 2)) * 100
    fields = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 10)) @ rng.normal(size=(500, 2))
    a, b = (fields @ [[1, -0.8], [0, 0.6]] + 0.2 * rng.normal(size=(500, 2))).T
    frame = gpd.GeoDataFrame({"a": a, "b": 100 * b}, geometry=gpd.points_from_xy(*xy.T))
    variables = [Samples.from_frame(frame[:200], "a"), Samples.from_frame(frame[200:], "b")]
    model = fitting.fit_coregionalization(variables, "auto")
    sills = model.sills[1:].sum(axis=0)
    assert sills[0, 1] / np.sqrt(sills[0, 0] * sills[1, 1]) == pytest.approx(-0.8, abs=0.15)
    assert model.direct("b")(10) == pytest.approx(1e4 * (0.04 + 1 - np.exp(-1)), rel=0.3)
