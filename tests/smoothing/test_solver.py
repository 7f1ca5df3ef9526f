"""The solver against the normal equations written out in full, and the laws of its search."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.spatial import Delaunay

from gpdgeo import GeostatWarning, InputError
from gpdgeo.core.scheduler import single_blas_thread
from gpdgeo.smoothing.solver import engine, solve
from gpdgeo.smoothing.solver.nodal import ByNodes
from gpdgeo.smoothing.solver.spectral import ByCoefficients, ByRows, BySites
from gpdgeo.smoothing.splines import Splines

SMOOTHERS = [ByCoefficients, ByRows, BySites, ByNodes]


@pytest.fixture(autouse=True)
def one_thread():
    with single_blas_thread():
        yield


def square(side, points):
    """Hat functions at the points, mass and stiffness, on the unit square."""
    nodes = np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), axis=-1).reshape(-1, 2)
    mesh = Delaunay(nodes)
    mass, stiffness = np.zeros((2, side**2, side**2))
    planes = np.linalg.inv(np.c_[np.ones(len(nodes)), nodes][mesh.simplices])
    for corners, plane in zip(mesh.simplices, planes, strict=True):
        area = 0.5 / abs(np.linalg.det(plane))
        mass[np.ix_(corners, corners)] += area * (1 + np.eye(3)) / 12
        stiffness[np.ix_(corners, corners)] += area * plane[1:].T @ plane[1:]
    found = mesh.find_simplex(points)
    hats = np.einsum("ni,nij->nj", np.c_[np.ones(len(points)), points], planes[found])
    starts = 3 * np.arange(len(points) + 1)
    space = sparse.csr_array((hats.ravel(), mesh.simplices[found].ravel(), starts), (len(points), side**2))
    return space, sparse.csr_array(mass), sparse.csr_array(stiffness)


def survey(seed=0, *, sites=25, dates=8, side=7, moving=False, timed=True):
    random = np.random.default_rng(seed)
    points = np.repeat(random.random((sites, 2)), dates, axis=0)
    times = np.tile(np.sort(random.uniform(0, 3, dates)), sites)
    if moving:
        points, times = random.random(points.shape), random.uniform(0, 3, len(times))
    kept = random.random(len(times)) < 0.85
    points, times = points[kept], times[kept]
    covariates = np.c_[random.normal(size=len(times)), points[:, 0] + random.normal(0, 0.3, len(times))]
    field = np.cos(3 * points[:, 0]) * np.cos(3 * points[:, 1]) * (np.cos(2 * times) if timed else 1)
    space, mass, stiffness = square(side, points)
    return {
        "values": field + covariates @ [0.5, -1] + random.normal(0, 0.2, len(times)),
        "space": space,
        "mass": mass,
        "stiffness": stiffness,
        "parts": np.zeros(side**2, int),
        "covariates": covariates,
    } | ({"times": times, "splines": Splines.over(times, 6)} if timed else {})


def dense(data, penalty, lambda_space, lambda_time=0):
    """The design with covariates, and the inverse of the normal equations."""
    mass, stiffness, space = (data[name].toarray() for name in ("mass", "stiffness", "space"))
    time, time_mass, roughness = np.ones((len(space), 1)), np.eye(1), np.zeros((1, 1))
    if splines := data.get("splines"):
        time, time_mass, roughness = (
            splines.basis(data["times"]).toarray(),
            splines.mass(),
            splines.roughness(),
        )
    bending = stiffness @ np.linalg.solve(mass, stiffness)
    if penalty == "coefficients":
        mass, time_mass = np.eye(len(mass)), np.eye(len(time_mass))
    matrix = lambda_space * np.kron(bending, time_mass) + lambda_time * np.kron(mass, roughness)
    design = np.c_[data["covariates"], linalg.khatri_rao(space.T, time.T).T]
    return design, np.linalg.inv(design.T @ design + linalg.block_diag(np.zeros((2, 2)), matrix))


@pytest.fixture(params=SMOOTHERS)
def smoother(request, monkeypatch):
    def chosen(self, lambdas, searching=False):
        return request.param(self._nodes if request.param is ByNodes else self._spectrum, lambdas)

    monkeypatch.setattr(engine.Engine, "smoother", chosen)
    return request.param


@pytest.mark.parametrize("penalty", ["integral", "coefficients"])
@pytest.mark.parametrize("layout", [{}, {"moving": True, "sites": 12}, {"timed": False}], ids=str)
def test_equals_the_dense_solution(smoother, penalty, layout):
    data = survey(**layout)
    lambdas = {"lambda_space": 0.003} | ({"lambda_time": 0.05} if "times" in data else {})
    design, inverse = dense(data, penalty, **lambdas)
    expected = inverse @ design.T @ data["values"]
    rows, dof = len(design), np.trace(design @ inverse @ design.T)
    sigma2 = np.sum((data["values"] - design @ expected) ** 2) / (rows - dof)

    fit = solve(**data, penalty=penalty, **lambdas)
    assert fit.exact_trace
    np.testing.assert_allclose(np.r_[fit.beta, fit.field.ravel()], expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(fit.fitted, design @ expected, rtol=0, atol=1e-8)
    np.testing.assert_allclose(
        [fit.dof, fit.sigma2, fit.gcv], [dof, sigma2, rows * sigma2 / (rows - dof)], 1e-9
    )
    np.testing.assert_allclose(fit.beta_covariance, sigma2 * inverse[:2, :2], rtol=1e-8)


@pytest.mark.parametrize("penalty", ["integral", "coefficients"])
def test_variances_are_the_posterior_s(smoother, penalty):
    data = survey(sites=12)
    design, inverse = dense(data, penalty, 0.003, 0.05)
    fit = solve(**data, penalty=penalty, lambda_space=0.003, lambda_time=0.05)
    uncertainty = pickle.loads(pickle.dumps(fit)).uncertainty()
    spread = 1e-8 if uncertainty.draws is None else 4.5 * np.sqrt(2 / uncertainty.draws)
    found = uncertainty.variance(data["space"], data["splines"].basis(data["times"]), data["covariates"])
    np.testing.assert_allclose(found, fit.sigma2 * np.diag(design @ inverse @ design.T), rtol=spread)

    cells = square(7, np.random.default_rng(1).random((500, 2)))[0]
    time = data["splines"].basis(np.full(500, 1.5))
    rows = linalg.khatri_rao(cells.toarray().T, time.toarray().T).T
    ratio = uncertainty.variance(cells, time) / (fit.sigma2 * np.sum(rows @ inverse[2:, 2:] * rows, axis=1))
    assert abs(ratio - 1).max() < spread
    assert abs(ratio.mean() - 1) < spread / 4


def test_an_estimated_trace_is_close_seeded_and_free_of_the_rows_order(monkeypatch):
    data = survey(sites=60) | {"lambda_space": 0.003, "lambda_time": 0.05}
    exact = solve(**data)
    monkeypatch.setattr(engine, "_DENSE", 0)
    fit = solve(**data)
    assert not fit.exact_trace
    assert fit.dof == pytest.approx(exact.dof, abs=4 * np.sqrt(2 * exact.dof / 200))
    backward = {name: data[name][::-1] for name in ("values", "space", "times", "covariates")}
    assert solve(**data | backward).dof == fit.dof != solve(**data, seed=1).dof


@pytest.mark.parametrize("weight", [1e-4, 1e12])
def test_lines_in_time_are_reproduced(smoother, weight):
    data = survey(sites=8, side=4)
    data["values"] = 3 - 2 * data["times"]
    fit = solve(**data, lambda_space=weight, lambda_time=weight)
    np.testing.assert_allclose(fit.field @ data["splines"].basis([1, 2]).T, [[1, -1]] * 16, atol=1e-9)


def test_the_search_finds_the_least_gcv_whatever_the_units():
    data = survey(side=5)
    fit = solve(**data)
    for space in 10.0 ** np.arange(-4, 0):
        for time in 10.0 ** np.arange(-3, 1):
            assert fit.gcv < 1.001 * solve(**data, lambda_space=space, lambda_time=time).gcv
    times = 86400 * data["times"] + 1e9
    units = {"times": times, "splines": Splines.over(times, 6), "mass": 1e10 * data["mass"]}
    other = solve(**data | units | {"values": 1e-6 * data["values"]})
    np.testing.assert_allclose(1e6 * other.fitted, fit.fitted, atol=1e-7)
    assert solve(**data, lambda_time=0.5).search["lambda_time"].eq(0.5).all()


def test_the_search_warns_on_its_bounds():
    data = survey(side=4)
    data["values"] = data["space"] @ np.random.default_rng(0).normal(size=16) * data["times"]
    with pytest.warns(GeostatWarning, match="lambda_space ended on its lower bound"):
        solve(**data, lambda_time=1)
    data["values"] = np.cos(2 * data["times"])
    with pytest.warns(GeostatWarning, match="lambda_space ended on its upper bound"):
        solve(**data | {"covariates": None}, lambda_time=100)


def test_noise_is_not_interpolated():
    data = survey(sites=30, dates=1, timed=False) | {"covariates": None}
    rows = len(data["values"])
    with warnings.catch_warnings(action="ignore", category=GeostatWarning):
        fits = [solve(**data | {"values": np.random.default_rng(i).normal(size=rows)}) for i in range(25)]
    assert max(fit.dof for fit in fits) < 0.75 * rows


def test_parts_without_samples_or_with_one_time(smoother):
    data, lambdas = survey(sites=10, side=4), {"lambda_space": 0.01, "lambda_time": 0.1}
    data["covariates"] = None
    island = square(4, np.random.default_rng(2).random((5, 2)))[0]
    whole = data | {
        "values": np.r_[data["values"], np.full(5, 7.0)],
        "times": np.r_[data["times"], np.full(5, 1.0)],
        "space": sparse.block_diag([data["space"], sparse.csr_array((0, 16)), island], format="csr"),
        "mass": sparse.block_diag([data["mass"]] * 3),
        "stiffness": sparse.block_diag([data["stiffness"]] * 3),
        "parts": np.repeat([0, 1, 2], 16),
    }
    with pytest.warns(GeostatWarning, match="1 separate part of the domain all samples have the same time"):
        fit = solve(**whole, **lambdas)
    np.testing.assert_allclose(fit.field[:16], solve(**data, **lambdas).field, atol=1e-8)
    assert np.isnan(fit.field[16:32]).all()
    np.testing.assert_allclose(fit.field[32:], 7)
    variance = fit.uncertainty().variance(sparse.eye_array(48), data["splines"].basis(np.ones(48)))
    np.testing.assert_array_equal(np.isfinite(variance), np.arange(48) < 16)


def test_bad_input_is_refused():
    data = survey(sites=8, side=3)
    first, times = data["covariates"][:, 0], data["times"]
    few = {name: data[name][:5] for name in ("values", "space", "times", "covariates")}
    for change, message in [
        ({"covariates": np.c_[first, 2 * times + 1]}, "covariate 2 of 2 is constant or a straight line"),
        ({"covariates": np.full((len(times), 1), 0.1)}, "the covariate is constant"),
        ({"covariates": np.c_[first, 3 * first - times]}, "covariate 2 of 2 is collinear"),
        (few, "at least 6 rows"),
        ({"times": np.ones(len(times))}, "same time"),
        ({"lambda_space": 0}, "lambda_space must be a positive"),
        ({"splines": None, "lambda_time": 1}, "without time"),
        ({"penalty": "integrals"}, "Did you mean 'integral'"),
    ]:
        with pytest.raises(InputError, match=message):
            solve(**data | change)
