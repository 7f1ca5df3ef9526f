"""ICM on a noisy classification."""

import itertools

import numpy as np
import pytest
import xarray as xr

from gpdgeo import InputError
from gpdgeo.categorical import fill_classes


def spoil(values, noise, classes=3):
    rng = np.random.default_rng(1)
    wrong = (rng.random(values.shape) < noise) & (values != 255)
    return np.where(wrong, (values + rng.integers(1, classes, values.shape)) % classes, values)


def test_cells_take_the_mode_of_likelihood_times_potts_prior(as_map, patches):
    observed = spoil(patches((19, 22), gaps=0), 0.2)
    state = np.pad(observed, 1, constant_values=3)

    def posterior(row, column):
        counts = np.bincount(np.delete(state[row : row + 3, column : column + 3], 4), minlength=4)[:3]
        weights = np.where(np.arange(3) == observed[row, column], 0.8, 0.1) * np.exp(0.9 * counts)
        return weights / weights.sum()

    for _, color, (row, column) in itertools.product(range(2), np.ndindex(2, 2), np.ndindex(observed.shape)):
        if (row % 2, column % 2) == color:
            chances, patch = posterior(row, column), state[row : row + 3, column : column + 3]
            choices = [patch[1, 1], observed[row, column], *patch[patch < 3]]
            patch[1, 1] = max(choices, key=chances.__getitem__)

    result = fill_classes(as_map(observed), method="icm", noise=0.2, beta=0.9, sweeps=2, probabilities=True)
    expected = np.array([posterior(*place) for place in np.ndindex(observed.shape)])
    np.testing.assert_allclose(result["probability"].values.reshape(3, -1).T, expected, atol=1e-6)
    np.testing.assert_array_equal(result["changed"], result["classes"] != observed)
    assert not result["filled"].any()


def test_cleaning_removes_most_errors_in_any_chunks(as_map, patches):
    truth = patches((40, 45), gaps=0).repeat(2, axis=0).repeat(2, axis=1)
    observed = spoil(truth, 0.2)
    observed[30:40, 30:50] = 255
    raster, known = as_map(observed), observed != 255
    result = fill_classes(raster, method="icm", noise=0.2)
    assert (result["classes"].values != truth)[known].mean() < 0.08
    np.testing.assert_array_equal(result["filled"], ~known)
    np.testing.assert_array_equal(result["changed"], known & (result["classes"] != observed))
    for chunks in (17, {"y": 33, "x": -1}, -1):
        xr.testing.assert_identical(
            fill_classes(raster.chunk(chunks), method="icm", noise=0.2).compute(), result
        )


@pytest.mark.parametrize(("noise", "message"), [(0.5, "below 0.5"), (10, "pass 0.1"), (0, "positive")])
def test_impossible_noise_is_refused(as_map, noise, message):
    with pytest.raises(InputError, match=message):
        fill_classes(as_map([1, 1, 2]), method="icm", noise=noise)
