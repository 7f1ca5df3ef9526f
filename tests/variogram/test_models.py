import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpdgeo import InputError
from gpdgeo.variogram import Exponential, Gaussian, Matern, Nugget, Spherical, parse_model
from gpdgeo.variogram.covariance import compile_model, places
from gpdgeo.variogram.covariance_kernels import covariance_matrix
from gpdgeo.variogram.models import nest

H = np.array([0, 1e-9, 0.3, 1, 2.5, 40])


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Nugget(psill=2), 2.0 * (H > 0)),
        (Spherical(psill=2, range=2), np.where(H < 2, 1.5 * H - H**3 / 8, 2)),
        (Exponential(psill=2, range=2), 2 - 2 * np.exp(-H / 2)),
        (Gaussian(psill=2, range=2), 2 - 2 * np.exp(-(H**2) / 4)),
        (Matern(psill=2, range=2, kappa=0.5), 2 - 2 * np.exp(-H / 2)),
        (Matern(psill=1, range=1, kappa=2.5), 1 - (1 + H + H**2 / 3) * np.exp(-H)),
    ],
    ids=str,
)
def test_families_follow_their_closed_forms(model, expected):
    np.testing.assert_allclose(model(H), expected, atol=1e-14)


def test_the_azimuth_runs_clockwise_from_north():
    model = parse_model("1 Sph(100, 30, 0.5)")
    assert model(50, 30) == pytest.approx(model(25, 120)) == pytest.approx(0.6875)
    along = 50 * np.array([[0, 0, 0], [0.5, np.sqrt(0.75), 0]])
    assert covariance_matrix(compile_model(model), places(along), places(along))[0, 1] == pytest.approx(
        0.3125
    )


def test_a_model_shows_its_total_sill_and_practical_range():
    model = parse_model("0.1 Nug(0) + 0.5 Exp(100)")
    assert (model.sill, model.nugget) == (0.6, 0.1)
    assert model.practical_range == pytest.approx(100 * np.log(20))
    assert "total sill 0.6, practical range 299.57" in repr(model)


@pytest.mark.parametrize(
    "text",
    ["1 Exp(1)", "1 Gau(1)", "1 Sph(1)", *(f"1 Mat(1, kappa={k})" for k in (0.1, 0.77, 1, 1.5, 4, 20))],
)
def test_the_compiled_covariance_equals_the_model(text):
    model, lags = parse_model(text), np.append(np.geomspace(1e-10, 500, 5000), 0)
    line = np.column_stack([lags, 0 * lags, 0 * lags])
    compiled = covariance_matrix(compile_model(model), places(np.zeros((1, 3))), places(line))[0]
    np.testing.assert_allclose(compiled, 1 - model(lags), rtol=0, atol=1e-12)


positive = st.floats(1e-30, 1e30)
geometry = {
    "psill": positive,
    "range": positive,
    "azimuth": st.floats(-360, 360),
    "ratio": st.floats(1e-3, 1),
}
structures = st.one_of(
    st.builds(Nugget, psill=positive),
    st.builds(Spherical, psill=positive, range=positive),
    st.builds(Gaussian, **geometry),
    st.builds(Matern, kappa=st.floats(0.05, 20), **geometry),
)


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(structures, min_size=1, max_size=4).map(nest))
def test_text_parses_back_exactly(model):
    assert parse_model(str(model)) == model


def test_text_may_be_written_loosely():
    expected = Nugget(psill=50) + Matern(psill=0.5, range=3, kappa=2)
    assert parse_model(" 5e+1 nugget()+.5*Matérn( 3 , kappa = 2 ) ") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 Sphh(9)", "Did you mean 'sph'"),
        ("1 Sph(9) +", "at its end"),
        ("1 Sph(9) 2 Exp(3)", "at '2 Exp"),
        ("0,5 Sph(9)", "cannot read the model"),
        ("1 Mat(300, 1.5)", "no ratio"),
        ("1 Sph()", "no range"),
        ("1 Sph(9, kappa=1)", "cannot read 'kappa=1'"),
        ("-1 Sph(9)", "psill must be zero or a positive"),
        ("1 Sph(0)", "range of Sph must be a positive"),
        ("1 Sph(100, 30, 2)", "range=200, azimuth=120, ratio=0.5"),
        ("1 Nug(5)", "no range or direction"),
        ("1 Nug(0) + " * 500, "the limit is 2,000"),
    ],
)
def test_bad_text_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)
