import json

import numpy as np
import pytest
from scipy import linalg

from gpdgeo import InputError
from gpdgeo.categorical.transiograms import FORMS, CurveModel, MarkovModel, TransiogramModel
from gpdgeo.categorical.transiograms.fitting import fit_form
from gpdgeo.categorical.transitions import Transitions

SHARES = np.array([0.5, 0.3, 0.2])
RISES = {
    "linear": lambda h, a, b: min(h / a, 1),
    "spherical": lambda h, a, b: 1.5 * h / a - 0.5 * (h / a) ** 3 if h < a else 1,
    "exponential": lambda h, a, b: 1 - np.exp(-3 * h / a),
    "gaussian": lambda h, a, b: 1 - np.exp(-3 * (h / a) ** 2),
    "cosine-exponential": lambda h, a, b: 1 - np.exp(-3 * h / a) * np.cos(b * h),
    "cosine-gaussian": lambda h, a, b: 1 - np.exp(-3 * (h / a) ** 2) * np.cos(b * h),
}


def build(form, ranges=60, wavelengths=70, **shape):
    if form == "markov":
        return MarkovModel.from_lengths(["a", "b", "c"], SHARES, [80, 50, 40], **shape)
    waves = wavelengths if form.startswith("cosine") else None
    return CurveModel(form=form, classes="abc", proportions=SHARES, ranges=ranges, wavelengths=waves, **shape)


@pytest.mark.parametrize("form", RISES)
def test_curves_follow_their_formulas(form):
    model = build(form, np.repeat([[40], [60], [90]], 3, axis=1))
    for h in (0, 7, 50, 200):
        for i, a in enumerate((40, 60, 90)):
            g = RISES[form](h, a, 2 * np.pi / 70)
            expected = [1 - (1 - p) * g if i == j else p * g for j, p in enumerate(SHARES)]
            np.testing.assert_allclose(model(h)[i], expected, atol=1e-12)


@pytest.mark.parametrize("form", FORMS)
def test_rows_are_probabilities_from_certainty_to_the_proportions(form):
    ranges, wavelengths = 10 ** np.random.default_rng(0).uniform(0, 3, (2, 3, 3))
    model = build(form, ranges, wavelengths, azimuth=30, ratio=0.4)
    found = model(np.array([0, *np.geomspace(1e-200, 1e-3, 9), *range(1, 900), np.inf])[:, None], [0, 77])
    assert found.min() >= 0
    np.testing.assert_allclose(found.sum(axis=-1), 1)
    np.testing.assert_allclose(found[0, 1], np.eye(3), atol=1e-12)
    np.testing.assert_allclose(found[-1, 1], np.tile(SHARES, (3, 1)))


@pytest.mark.parametrize("form", FORMS)
def test_fit_recovers_the_model_behind_exact_counts(form):
    # Shorter waves would be cut off at 0, and so no longer be of the form.
    truth, lags = build(form, wavelengths=110), np.arange(1.0, 31) * 3
    counts = np.rint(1e8 * SHARES[:, None] * truth(lags)).astype(int)
    model = fit_form(form, Transitions(np.column_stack([lags, 0 * lags]), counts), "abc", SHARES, "m")
    np.testing.assert_allclose(model(lags), truth(lags), atol=3e-3)


def test_the_chain_is_the_matrix_exponential_with_the_given_lengths():
    model = build("markov")
    np.testing.assert_allclose(model(25), linalg.expm(25 * model.rates))
    np.testing.assert_allclose(1e-5 / (1 - np.diag(model(1e-5))), [80, 50, 40], rtol=1e-5)
    two = MarkovModel.from_lengths([1, 2], [0.25, 0.75], [10, 30])
    assert two(12)[0, 0] == pytest.approx(0.25 + 0.75 * np.exp(-12 / 7.5))


def test_anisotropy_is_an_ellipse():
    plain, model = build("markov"), build("markov", azimuth=30, ratio=0.25)
    assert plain.isotropic
    assert not model.isotropic
    np.testing.assert_allclose(model([20, 20, 5], [30, 210, 120]), plain([20, 20, 20]))
    angles = np.radians(np.arange(360))
    np.testing.assert_allclose(model(5), plain(5 * np.hypot(np.cos(angles), 4 * np.sin(angles)).mean()))


@pytest.mark.parametrize("form", ["markov", "cosine-gaussian"])
def test_select_reorders_and_drops(form):
    model = build(form, np.arange(1, 10).reshape(3, 3) * 20)
    np.testing.assert_allclose(model.select("cab")(9), model(9)[np.ix_([2, 0, 1], [2, 0, 1])])
    np.testing.assert_allclose(model.select("ca")(1e6), [[2 / 7, 5 / 7]] * 2)
    np.testing.assert_allclose(model.select("b")(9), [[1]])
    with pytest.raises(InputError, match="lacks 1 class of the data: 'z'"):
        model.select("az")


def test_classes_touch_once_the_class_between_them_is_dropped():
    model = MarkovModel._from_contacts(SHARES, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0.0]]))
    np.testing.assert_allclose(model.select([0, 2]).mean_lengths, [1, 0.4])


@pytest.mark.parametrize("form", ["markov", "linear", "cosine-exponential"])
def test_files_round_trip(form, tmp_path):
    model = build(form, azimuth=10, ratio=0.5)
    loaded = TransiogramModel.load(model.save(tmp_path / "model.json"))
    assert loaded.classes == ("a", "b", "c")
    np.testing.assert_array_equal(loaded([3, 40], 77), model([3, 40], 77))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"format": "other"}, "not a transiogram"),
        ({"rates": np.ones((3, 3)).tolist()}, "damaged: rates must"),
        ({"proportions": [1, 1, 1]}, "damaged: proportions"),
        ({"form": "linear"}, "damaged"),
    ],
)
def test_bad_files_are_refused(change, message, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(build("markov").to_dict() | change))
    with pytest.raises(InputError, match=message):
        TransiogramModel.load(tmp_path / "model.json")


def test_impossible_lengths_and_distances_are_refused():
    with pytest.raises(InputError, match="from 10 to 30"):
        MarkovModel.from_lengths([1, 2], [0.5, 0.5], [10, 30])
    with pytest.raises(InputError, match="not -1"):
        build("linear")([2, -1])
