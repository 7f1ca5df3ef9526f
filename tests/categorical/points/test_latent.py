"""The latent multinomial model, against plain dense versions and as users meet it."""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

import gpdgeo
from gpdgeo import InputError
from gpdgeo.categorical.points.latent import model
from gpdgeo.categorical.points.latent.laplace import Posterior, expected_softmax
from gpdgeo.categorical.points.latent.prior import Places, Prior
from gpdgeo.tools.cli import main
from gpdgeo.variogram.families import Matern

CLASSES = np.array([0, 0, 1, 2, 1, 0, 2])
N, K = len(CLASSES), 3
MEAN = np.repeat([[0.3], [0.0], [-0.2]], N, axis=1)
_XY = np.random.default_rng(0).random((N + 3, 2))
JOINT = 0.3 + 1.5 * np.exp(-np.linalg.norm(_XY[:, None] - _XY, axis=2) / 0.5)
"""Of the samples, and then three targets."""
PRIOR, CROSS = JOINT[:N, :N], JOINT[N:, :N]


def dense():
    """The mode, the evidence and the likelihood's curvature, with unknowns by sample and then class."""
    precision, mean = np.linalg.inv(np.kron(PRIOR, np.eye(K))), MEAN.T.ravel()

    def cost(f):
        likelihood = log_softmax(f.reshape(N, K), axis=1)[np.arange(N), CLASSES].sum()
        return (f - mean) @ precision @ (f - mean) / 2 - likelihood

    best = minimize(cost, mean, jac="3-point", tol=1e-9)
    w = block_diag(*(np.diag(p) - np.outer(p, p) for p in softmax(best.x.reshape(N, K), axis=1)))
    volume = np.linalg.slogdet(precision + w)[1] - np.linalg.slogdet(precision)[1]
    return best.x, -best.fun - volume / 2, w


def latent(samples, onto, column="rock", **options):
    return samples.geostat.predict_classes(column, onto, method="latent", probabilities=True, **options)


def log_loss(result, column="rock"):
    return -np.mean([np.log(row[f"probability_{row[column]}"]) for _, row in result.iterrows()])


@pytest.fixture
def small_patches(monkeypatch):
    for name, value in {"WHOLE": 50, "PATCH": 40, "_CORE": 15, "_FITTING_PATCHES": 2}.items():
        monkeypatch.setattr(model, name, value)


def test_mode_and_evidence_equal_the_dense_version():
    (mode, evidence, _), found = dense(), Posterior.fit(PRIOR, MEAN, CLASSES)
    np.testing.assert_allclose(found.mode.T.ravel(), mode, atol=2e-5)
    assert found.evidence == pytest.approx(evidence, abs=1e-5)


def test_the_slope_of_the_evidence_equals_a_difference():
    change = PRIOR**2
    up, down = (Posterior.fit(PRIOR + h * change, MEAN, CLASSES).evidence for h in (0.01, -0.01))
    slope = np.vdot(Posterior.fit(PRIOR, MEAN, CLASSES).evidence_slope(), change)
    assert slope == pytest.approx((up - down) / 0.02, rel=2e-3)


@pytest.mark.parametrize("group", [[2], [4, 0, 5]])
def test_leaving_out_equals_dropping_the_factors(group):
    mode, _, w = dense()
    precision = np.linalg.inv(np.kron(PRIOR, np.eye(K)))
    kept = np.repeat(~np.isin(np.arange(N), group), K)
    pull = w @ mode + (np.eye(K)[CLASSES] - softmax(mode.reshape(N, K), axis=1)).ravel()
    covariance = np.linalg.inv(precision + w * kept)
    means, own = covariance @ (precision @ MEAN.T.ravel() + pull * kept), group[0] * K + np.arange(K)
    found = Posterior.fit(PRIOR, MEAN, CLASSES).left_out([np.array(group)])
    np.testing.assert_allclose(found.means[0], means[own], atol=1e-4)
    np.testing.assert_allclose(found.covariances[0], covariance[np.ix_(own, own)], atol=1e-4)


def test_probabilities_are_close_to_integration_over_the_exact_posterior():
    draws = np.random.default_rng(0).normal(size=(100_000, K, len(JOINT))) @ np.linalg.cholesky(JOINT).T
    shares = softmax(draws + MEAN[:, :1], axis=1)
    likelihood = shares[:, CLASSES, np.arange(N)].prod(axis=1)
    found = Posterior.fit(PRIOR, MEAN, CLASSES)
    spread = found.curvature.covariances(CROSS, JOINT.diagonal()[N:])
    np.testing.assert_allclose(
        expected_softmax(MEAN[:, 0] + CROSS @ found.weights.T, spread),
        np.average(shares[:, :, N:], axis=0, weights=likelihood).T,
        atol=0.03,  # The mode lies nearer to the prior than the mean does.
    )
    assert found.evidence == pytest.approx(np.log(likelihood.mean()), abs=0.3)


def test_the_nodes_equal_gauss_hermite_quadrature():
    means, factor = np.array([2.0, 0, -1]), np.array([[3.0, 0, 0], [1, 2, 0], [-1, 0.5, 2]])
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    grid = np.indices((30,) * K).reshape(K, -1).T
    shares = softmax(means + nodes[grid] @ factor.T, axis=1)
    expected = np.average(shares, axis=0, weights=weights[grid].prod(axis=1))
    np.testing.assert_allclose(
        expected_softmax(means[None], (factor @ factor.T)[None])[0], expected, atol=3e-3
    )


def test_the_prior_is_the_model_that_is_recorded():
    prior = Prior(Matern(psill=2, range=30, kappa=1.5, azimuth=90, ratio=0.5), np.zeros(1))
    places = Places(np.array([[0.0, 0, 0], [30, 0, 0], [0, 15, 0]]), np.ones((3, 1)))
    np.testing.assert_allclose(prior.between(places, places)[0], [2, 4 / np.e, 4 / np.e])


@pytest.mark.parametrize("count", [45, 90])
def test_chunks_and_row_order_change_nothing_and_samples_keep_their_class(survey, small_patches, count):
    samples, cells = survey(count), gpdgeo.grid((0, 0, 100, 100), 5)
    lazy = latent(samples[::-1], cells.chunk({"y": 13, "x": 7}))
    assert lazy["classes"].chunks
    assert ("patches" in lazy.attrs) == (count > 50)
    xr.testing.assert_identical(lazy.compute(), latent(samples, cells))
    own = latent(samples, samples)
    assert (own["classes"] == own["rock"]).all()
    assert (own["confidence"] == 1).all()


def test_patches_agree_with_the_whole_and_are_calibrated(survey, request):
    samples, targets = survey(150), survey(600, 1)
    whole = latent(samples, targets)
    request.getfixturevalue("small_patches")
    patched = latent(samples, targets)
    assert (patched["classes"] == whole["classes"]).mean() > 0.9
    for result in (whole, patched):
        accuracy = (result["classes"] == result["rock"]).mean()
        assert result["confidence"].mean() == pytest.approx(accuracy, abs=0.08)
        assert result.attrs["loo_accuracy"] == pytest.approx(accuracy, abs=0.08)


def test_units_and_lon_lat_change_little(survey, at):
    frames, local = (survey(60), survey(50, 1)), "+proj=aeqd +lat_0=60 +lon_0=180 +datum=WGS84"
    flat = latent(*frames)
    tiny = [at(f.get_coordinates() * 1e-6 + 7, rock=f["rock"]) for f in frames]
    np.testing.assert_allclose(latent(*tiny)["confidence"], flat["confidence"], atol=0.01)
    round_ = [at(f.get_coordinates() * 100 - 5000, local, rock=f["rock"]).to_crs(4326) for f in frames]
    found = latent(*round_)
    assert found.attrs["log_evidence"] == pytest.approx(flat.attrs["log_evidence"], abs=0.02)
    # The samples sort differently, so other ones are hidden when the gain is fitted.
    np.testing.assert_allclose(found["confidence"], flat["confidence"], atol=0.03)


@pytest.mark.parametrize("patched", [False, True])
def test_known_covariate_effects_are_found(survey, request, patched):
    if patched:
        request.getfixturevalue("small_patches")
    random, frame = np.random.default_rng(0), survey(520)
    height, wet = random.normal(size=520), random.random(520) < 0.5
    truth = softmax(np.column_stack([2.5 * height, -2.5 * height, 4 * wet - 1]), axis=1)
    drawn = (random.random((520, 1)) > truth.cumsum(axis=1)).sum(axis=1)
    frame = frame.assign(rock=drawn, height=900 + 200 * height, soil=np.where(wet, "peat", "sand"))
    frame.loc[518, "height"], frame.loc[519, "soil"] = np.nan, "loam"
    samples, targets = frame[:120], frame[120:]
    helped = log_loss(latent(samples, targets, covariates=["height", "soil"]))
    assert helped < log_loss(latent(samples, targets)) - 0.3
    assert helped < -np.log(truth[np.arange(520), drawn][120:]).mean() + 0.15


def test_two_samples_give_little_confidence(at):
    result = latent(at([(0, 0), (10, 0)], rock=["a", "b"]), at([(1, 0), (5, 0)]))
    assert 0.5 < result["probability_a"][0] < 0.8
    assert result["probability_a"][1] == pytest.approx(0.5, abs=0.01)


def test_limits(survey, monkeypatch):
    with pytest.raises(InputError, match="up to 32 classes"):
        latent(survey(99).assign(rock=np.arange(99) % 33), 10)
    plots = survey(300).assign(plot=np.arange(300).astype(str))
    with pytest.raises(InputError, match="'plot' has 300 classes"):
        latent(plots, plots, covariates=["plot"])
    monkeypatch.setattr(model, "MAX_VALUES", 90)
    with pytest.raises(InputError, match="up to 30 samples of 3 classes"):
        latent(survey(40), 10)


def test_jura_rock_beats_mcs():
    samples, targets = gpdgeo.datasets.load("jura"), gpdgeo.datasets.load("jura_validation")
    mcs = samples.geostat.predict_classes("Rock", targets, method="mcs", probabilities=True)
    assert log_loss(latent(samples, targets, "Rock"), "Rock") < log_loss(mcs, "Rock")


def test_command(survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = survey(40).set_crs(32633)
    samples.to_file("sites.gpkg")
    command = "predict-classes sites.gpkg --column rock --method latent --resolution 10 -o rock.tif"
    assert main(command.split()) == 0
    np.testing.assert_array_equal(gpdgeo.open_raster("rock.tif"), latent(samples, 10)["classes"])
