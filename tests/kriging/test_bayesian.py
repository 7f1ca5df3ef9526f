import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

import gpdgeo
from gpdgeo import GeostatWarning, InputError
from gpdgeo.kriging.bayesian import bayesian_krige
from gpdgeo.variogram import parse_model

MODEL, PARAMETERS = "0.2 Nug(0) + 1.5 Exp(25)", (0.2, 1.5, 25)
PRIOR = {"intercept": (9, 2), "x": (0.01, 0.02), "y": (0, 0.005), "height": (-0.01, 0.002)}
MEAN, COVARIANCE = np.array([*PRIOR.values()])[:, 0], np.diag(np.array([*PRIOR.values()])[:, 1] ** 2)
DRIFT = {"trend": 1, "covariates": ["height"]}
LEVEL = {"intercept": (4, 1)}


def table(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T), crs=32632)


RNG, CORNER = np.random.default_rng(3), np.array([500_000, 5_000_000])
XY, HEIGHT = CORNER + RNG.uniform(0, 100, (40, 2)), RNG.uniform(400, 600, 40)
FIELD = np.linalg.cholesky(1.5 * np.exp(-cdist(XY, XY) / 25) + 0.2 * np.eye(40)) @ RNG.normal(size=40)
Z = 10 - 0.012 * HEIGHT + FIELD
AT = np.vstack([XY[0], CORNER + RNG.uniform(-20, 120, (7, 2))])
SAMPLES, TARGETS = table(XY, z=Z, height=HEIGHT), table(AT, height=RNG.uniform(400, 600, 8))
MIDDLE = (XY.min(axis=0) + XY.max(axis=0)) / 2
TERMS = np.column_stack([np.ones(40), XY - MIDDLE, HEIGHT])
TERMS_AT = np.column_stack([np.ones(8), AT - MIDDLE, TARGETS.height])


def conditional(parameters, mean, covariance, rows=slice(None), at=AT, terms_at=TERMS_AT, z=Z):
    """The signal's mean and covariance, and the log density, with the trend folded into the covariance."""
    nugget, psill, length = parameters
    xy, f, g, z = XY[rows], TERMS[rows, : len(mean)], terms_at[:, : len(mean)], z[rows]
    joint = psill * np.exp(-cdist(xy, xy) / length) + nugget * np.eye(len(z)) + f @ covariance @ f.T
    cross = psill * np.exp(-cdist(at, xy) / length) + g @ covariance @ f.T
    own = psill * np.exp(-cdist(at, at) / length) + g @ covariance @ g.T
    solved = np.linalg.solve(joint, np.column_stack([z - f @ mean, cross.T]))
    log = -(np.linalg.slogdet(2 * np.pi * joint)[1] + (z - f @ mean) @ solved[:, 0]) / 2
    return g @ mean + cross @ solved[:, 0], own - cross @ solved[:, 1:], log


def krige(onto=TARGETS, samples=SAMPLES, **options):
    return bayesian_krige(samples, "z", onto, **{"model": MODEL, **options})


def assert_same(result, expected, rtol):
    for name in ("prediction", "variance"):
        assert_allclose(result[name], expected[name], rtol=rtol)


@pytest.mark.parametrize(("target", "noise"), [("signal", 0), ("measurement", 0.2)])
def test_equals_the_dense_gaussian_conditional(target, noise):
    result = krige(prior=PRIOR, target=target, interval=0.9, **DRIFT)
    mean, covariance, log = conditional(PARAMETERS, MEAN, COVARIANCE)
    variance = covariance.diagonal() + noise
    assert_same(result, {"prediction": mean, "variance": variance}, 1e-9)
    assert_allclose([result.lower, result.upper], stats.norm.interval(0.9, mean, np.sqrt(variance)), 1e-9)
    assert result.attrs["log_marginal_likelihood"] == pytest.approx(log, rel=1e-10)


def test_a_neighborhood_conditions_on_its_own_samples_and_the_whole_prior():
    result = krige(prior=PRIOR, target="signal", neighbors=6, **DRIFT)
    for t, rows in enumerate(cdist(AT, XY).argsort(axis=1)[:, :6]):
        mean, covariance, _ = conditional(PARAMETERS, MEAN, COVARIANCE, rows)
        assert_same(result.iloc[t], {"prediction": mean[t], "variance": covariance[t, t]}, 1e-9)


def test_a_target_with_no_sample_in_reach_is_missing():
    with pytest.warns(GeostatWarning, match="came back as missing"):
        result = krige(radius=12)
    assert_array_equal(result.prediction.isna(), cdist(AT, XY).min(axis=1) > 12)


def test_a_joint_prior_and_the_posterior_of_the_coefficients():
    covariance = COVARIANCE.copy()
    covariance[0, 3] = covariance[3, 0] = -0.9 * 2 * 0.002
    result = krige(prior=(MEAN, covariance), **DRIFT)
    assert_allclose(result.prediction, conditional(PARAMETERS, MEAN, covariance)[0], 1e-9)
    weighted = TERMS.T @ np.linalg.inv(1.5 * np.exp(-cdist(XY, XY) / 25) + 0.2 * np.eye(40))
    spread = np.linalg.inv(np.linalg.inv(covariance) + weighted @ TERMS)
    found = json.loads(result.attrs["coefficients"])
    assert list(found) == list(PRIOR)
    expected = spread @ (np.linalg.solve(covariance, MEAN) + weighted @ Z), np.sqrt(spread.diagonal())
    assert_allclose(
        [list(row.values()) for row in found.values()],
        np.column_stack([[*PRIOR.values()], *expected]),
        1e-8,
        1e-14,
    )
    assert_allclose(json.loads(result.attrs["coefficient_covariance"]), spread, 1e-7)
    assert_allclose(json.loads(result.attrs["trend_origin"]), MIDDLE)


@pytest.mark.parametrize("neighbors", ["all", 12])
@pytest.mark.parametrize("width", [1e6, 1e14])
def test_a_wide_prior_gives_universal_kriging(neighbors, width):
    options = {"neighbors": neighbors, **DRIFT}
    result = krige(prior=dict.fromkeys(PRIOR, (3, width)), target="signal", **options)
    expected = SAMPLES.geostat.krige("z", TARGETS, model=MODEL, measurement_error="nugget", **options)
    assert_same(result, expected, 1e-7)


@pytest.mark.parametrize("neighbors", ["all", 12])
@pytest.mark.parametrize("width", [1e-6, 0])
def test_a_narrow_prior_gives_simple_kriging(neighbors, width):
    result = krige(TARGETS[1:], prior={"intercept": (5, width)}, neighbors=neighbors)
    assert_same(
        result, SAMPLES.geostat.krige("z", TARGETS[1:], model=MODEL, mean=5, neighbors=neighbors), 1e-9
    )


def test_a_fixed_intercept_leaves_a_slope_free():
    prior = PRIOR | {"intercept": (9, 0), "height": (0, 1)}
    expected = conditional(PARAMETERS, MEAN * [1, 1, 1, 0], np.diag([0, 0.02, 0.005, 1]) ** 2)[0]
    assert_allclose(krige(prior=prior, **DRIFT).prediction, expected, 1e-7)


def test_classes_and_powers_have_names_and_the_users_units():
    x, y = (XY - MIDDLE).T
    clay = HEIGHT > 500
    z = 2 + 0.003 * x * y - 0.001 * y * y + 4 * ~clay
    samples = table(XY, z=z, soil=np.where(clay, "clay", "sand"))
    result = krige(samples[:1], samples, model="1e-12 Nug(0)", trend=2, covariates=["soil"])
    found = {name: row["mean"] for name, row in json.loads(result.attrs["coefficients"]).items()}
    expected = {"intercept": 2, "x": 0, "y": 0, "x*x": 0, "x*y": 0.003, "y*y": -0.001, "soil[sand]": 4}
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("target", ["signal", "measurement"])
def test_a_polygon_gets_the_conditional_of_its_mean(target):
    square = gpd.GeoDataFrame(geometry=[shapely.box(*CORNER + 30, *CORNER + 60)], crs=32632)
    result = krige(square, prior=(MEAN[:3], COVARIANCE[:3, :3]), trend=1, target=target)
    at = CORNER + 30.5 + np.indices((30, 30)).reshape(2, -1).T
    terms = np.column_stack([np.ones(len(at)), at - MIDDLE])
    mean, covariance, _ = conditional(PARAMETERS, MEAN[:3], COVARIANCE[:3, :3], at=at, terms_at=terms)
    assert_allclose(result.prediction, mean.mean(), 1e-3)
    assert_allclose(result.variance, covariance.mean(), 3e-2)


def test_cell_blocks_in_lon_lat_tend_to_block_kriging():
    samples, options = SAMPLES.to_crs(4326), {"block": True, "trend": 1, "neighbors": 15}
    result = krige(3e-4, samples, prior=dict.fromkeys(["intercept", "x", "y"], (0, 1e11)), **options)
    assert_same(result, samples.geostat.krige("z", 3e-4, model=MODEL, **options), 1e-7)


def test_the_log_transform_gives_the_lognormal_posterior():
    result = krige(samples=SAMPLES.assign(z=np.exp(Z)), prior=LEVEL, transform="log", target="signal")
    mean, covariance, _ = conditional(PARAMETERS, [4], np.eye(1))
    law = stats.lognorm(np.sqrt(covariance.diagonal()), scale=np.exp(mean))
    assert_same(result, {"prediction": law.mean(), "variance": law.var()}, 1e-9)
    assert_allclose([result.lower, result.upper], law.interval(0.95), 1e-9)


def test_a_family_is_fitted_by_marginal_likelihood():
    # The prior is far off, so the answer is neither the ML nor the REML fit.
    prior = PRIOR | {"intercept": (6, 0.1), "height": (-0.008, 0.0001)}
    mean, deviation = np.array([*prior.values()]).T
    best = optimize.minimize(
        lambda logs: -conditional(np.exp(logs), mean, np.diag(deviation**2))[2],
        np.log(PARAMETERS),
        method="Nelder-Mead",
    )
    attrs = krige(model="exponential", prior=prior, **DRIFT).attrs
    model = parse_model(attrs["model"])
    assert attrs["log_marginal_likelihood"] == pytest.approx(-best.fun, abs=1e-4)
    assert_allclose(
        [model.nugget, model.structures[1].psill, model.structures[1].range], np.exp(best.x), 0.02
    )


def test_the_average_matches_a_grid_over_the_parameters():
    steps = np.arange(-9, 6.1, 0.6), np.arange(-3, 6.1, 0.6), np.arange(-4, 6.1, 0.6)
    logits = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 3)
    medians = [Z.var(), Z.var(), np.hypot(*np.ptp(XY, axis=0)) / 2 / np.log(20)]
    grid = medians * np.exp(logits)
    means, covariances, logs = map(
        np.array, zip(*(conditional(p, [4], np.eye(1)) for p in grid), strict=True)
    )
    weights = special.softmax(logs + stats.logistic.logpdf(logits).sum(axis=1))
    variances = covariances.diagonal(axis1=1, axis2=2) + grid[:, :1]
    mean = weights @ means
    variance = weights @ (variances + (means - mean) ** 2)

    result = krige(prior=LEVEL, average=True, interval=0.95)
    assert_allclose((result.prediction - mean) / np.sqrt(variance), 0, atol=0.02)
    assert_allclose(result.variance, variance, 0.02)
    for limit, level in ((result.lower, 0.025), (result.upper, 0.975)):
        assert_allclose(
            weights @ special.ndtr((limit.to_numpy() - means) / np.sqrt(variances)), level, atol=1e-3
        )
    sill = json.loads(result.attrs["model_quantiles"])["sill"][1]
    assert weights[grid[:, :2].sum(axis=1) < sill].sum() == pytest.approx(0.5, abs=0.07)
    assert not np.allclose(krige(prior=LEVEL).variance, variance, rtol=0.1)


@pytest.mark.parametrize("options", [{"neighbors": 10, "trend": 1}, {"average": True, "block": True}])
def test_chunks_do_not_change_a_map(options):
    def onto(chunks):
        return gpdgeo.grid(SAMPLES.total_bounds, 8, crs=32632, chunks=chunks)

    lazy, eager = (krige(onto(chunks), interval=0.8, **options) for chunks in (7, None))
    assert lazy.prediction.chunks
    assert lazy.compute().identical(eager)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_defaults_have_no_units(factor):
    def rescaled(frame):
        return frame.assign(height=frame.height * factor).set_geometry(frame.scale(1e3, 1e3, origin=(0, 0)))

    options = {"model": "exponential", **DRIFT}
    result = krige(rescaled(TARGETS), rescaled(SAMPLES).assign(z=Z * factor), **options)
    expected = krige(**options)
    assert_same(
        result, {"prediction": expected.prediction * factor, "variance": expected.variance * factor**2}, 1e-3
    )


def test_a_constant_is_repeated():
    with pytest.warns(GeostatWarning, match="everywhere"):
        result = krige(samples=SAMPLES.assign(z=0.1), model="auto", prior=LEVEL, average=True)
    assert_same(result, {"prediction": 0.1, "variance": 0}, 1e-12)


def test_one_sample_updates_the_prior():
    result = krige(samples=SAMPLES[:1], prior=LEVEL)
    assert_allclose(result.prediction, conditional(PARAMETERS, [4], np.eye(1), [0])[0], 1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": {"intercep": (1, 1)}}, "Did you mean 'intercept'"),
        ({"prior": {"intercept": 5}}, "a mean and a standard deviation"),
        ({"prior": {"intercept": (5, -1)}}, "a mean and a standard deviation"),
        ({"prior": {"intercept": (5, np.inf)}}, "both finite"),
        ({"prior": (5, 1)}, "1 × 1 covariance"),
        ({"prior": ([5], [[-1]])}, "negative eigenvalue"),
        ({"target": "truth"}, "signal"),
        ({"model": "1 Pow(1.5)"}, "no sill"),
        ({"samples": SAMPLES[:2], "average": True}, "at least 3 samples"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        krige(**options)


@pytest.mark.parametrize(("neighbors", "folds"), [(40, "loo"), (40, 4), (8, "loo"), (8, 4)])
def test_cross_validation_equals_conditioning_on_the_rest(neighbors, folds):
    result = SAMPLES.geostat.cross_validate(
        "z", model=MODEL, neighbors=neighbors, folds=folds, compare={"Bayes": {"prior": PRIOR}}, **DRIFT
    )
    fold, errors, variances = result.samples.fold.to_numpy(), np.empty(40), np.empty(40)
    for t, order in enumerate(cdist(XY, XY).argsort(axis=1)):
        rows = order[fold[order] != fold[t]][:neighbors]
        mean, covariance, _ = conditional(PARAMETERS, MEAN, COVARIANCE, rows, XY[[t]], TERMS[[t]])
        errors[t], variances[t] = mean[0] - Z[t], covariance[0, 0] + 0.2
    expected = [errors.mean(), np.sqrt(np.mean(errors**2)), np.mean(errors**2 / variances)]
    assert_allclose(result.scores.loc["Bayes", ["bias", "rmse", "mean_z2"]], expected, 1e-8)


def test_cross_validation_refuses_a_known_mean_with_a_prior():
    with pytest.raises(InputError, match="takes no mean"):
        SAMPLES.geostat.cross_validate("z", model=MODEL, mean=4, compare={"Bayes": {"prior": LEVEL}})


def test_an_average_finds_the_anisotropy_and_keeps_it_across_seeds():
    xy = np.random.default_rng(1).uniform(0, 100, (70, 2))
    along = xy @ np.array([[0.5, 0.866 * 5], [0.866, -0.5 * 5]])
    z = np.linalg.cholesky(np.exp(-cdist(along, along) / 80)) @ np.random.default_rng(2).normal(size=70)
    # One target lies along the stripes from the easternmost sample, and one as far across them.
    onto = table(xy[xy[:, 0].argmax()] + 8 * np.array([[0.5, 0.866], [0.866, -0.5]]))
    truth, options = "1 Exp(80, 30, 0.2)", {"model": "0.1 Nug(0) + 1 Exp(40, 60, 0.8)", "average": True}
    first, second = (krige(onto, table(xy, z=z), seed=seed, **options) for seed in (0, 1))
    true, given = (table(xy, z=z).geostat.krige("z", onto, model=m) for m in (truth, options["model"]))
    found, true, given = (result.variance[0] / result.variance[1] for result in (first, true, given))
    assert abs(found - true) < abs(given - true) / 2
    assert_allclose(first.variance, second.variance, 0.05)
