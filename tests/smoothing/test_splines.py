import numpy as np
import pytest

from gpdgeo import InputError
from gpdgeo.smoothing.splines import Splines


def test_integrals_of_a_cubic_equal_their_closed_forms():
    splines = Splines.over([0, 0.1, 0.15, 0.7, 1.1, 1.9, 2])
    times = np.linspace(0, 2, 50)
    basis = splines.basis(times).toarray()
    cubic = np.linalg.lstsq(basis, times**3)[0]
    np.testing.assert_allclose(basis.sum(axis=1), 1)
    np.testing.assert_allclose(basis @ splines.line(), times, atol=1e-14)
    assert cubic @ splines.mass() @ cubic == pytest.approx(2**7 / 7)
    assert cubic @ splines.roughness() @ cubic == pytest.approx(12 * 2**3)


def test_the_automatic_count_follows_the_data():
    assert Splines.over(np.repeat(np.arange(153), 100)).size == 153
    assert Splines.over(np.arange(100_000)).size == 40
    assert Splines.over([0, 1]).size == 4


@pytest.mark.parametrize(("times", "count"), [([1, 1], None), ([0, np.nan], None), ([0, 1], 3)])
def test_bad_input_is_refused(times, count):
    with pytest.raises(InputError):
        Splines.over(times, count)
