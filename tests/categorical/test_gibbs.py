"""simulate_potts."""

import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gpdgeo
from gpdgeo.categorical import simulate_potts

MATRIX = np.array([[2, 0.6, -0.4], [0.6, 1, 0], [-0.4, 0, 1.5]])


@pytest.mark.parametrize(("shape", "matrix"), [((2, 2), MATRIX), ((2, 3), None), ((3, 2), MATRIX[:2, :2])])
def test_tiny_lattices_follow_the_exact_distribution(shape, matrix):
    """Missing cells cut one raster into thousands of independent lattices."""
    beta, copies, (rows, columns) = 0.3, 100, shape
    coupling = np.eye(2) if matrix is None else matrix
    places = list(np.ndindex(shape))
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(len(places)), 2)
        if np.abs(np.subtract(places[a], places[b])).max() == 1
    ]
    states = itertools.product(range(len(coupling)), repeat=len(places))
    odds = np.exp([beta * sum(coupling[state[a], state[b]] for a, b in pairs) for state in states])

    wanted = xr.DataArray(np.tile(np.pad(np.ones(shape, bool), (0, 1)), (copies, copies)), dims=("y", "x"))
    cells = simulate_potts(wanted, len(coupling), beta=beta, interaction=matrix, sweeps=40, seed=0).values
    assert not cells[~wanted.values].any()
    lattices = cells.reshape(copies, rows + 1, copies, columns + 1)[:, :-1, :, :-1].swapaxes(1, 2)
    numbers = np.ravel_multi_index(lattices.reshape(-1, len(places)).T - 1, [len(coupling)] * len(places))
    seen = np.bincount(numbers, minlength=len(odds))
    assert stats.chisquare(seen, odds / odds.sum() * copies**2).pvalue > 0.001


@pytest.mark.parametrize(("chunks", "sweeps"), [(7, 1), ((16, 5), 3), ((1, 45), 20)])
def test_chunks_change_nothing(chunks, sweeps):
    options = {"beta": 0.9, "interaction": MATRIX, "sweeps": sweeps, "seed": 3}
    lazy = simulate_potts(gpdgeo.grid((0, 0, 45, 30), 1, chunks=chunks), 3, **options)
    assert lazy.chunks is not None
    np.testing.assert_array_equal(lazy, simulate_potts((30, 45), 3, **options))


def test_a_drawn_seed_is_recorded_and_the_template_matched():
    template = gpdgeo.grid((10, 50, 12, 51), 0.1, crs=4326)
    first = simulate_potts(template, 4, beta=0.4)
    assert (first.rio.crs, first.rio.transform()) == (template.rio.crs, template.rio.transform())
    xr.testing.assert_identical(first, simulate_potts(template, 4, beta=0.4, seed=first.attrs["seed"]))
    assert not first.equals(simulate_potts(template, 4, beta=0.4, seed=first.attrs["seed"] + 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"onto": 10}, "shape"),
        ({"classes": 1}, "classes"),
        ({"beta": -1}, "beta"),
        ({"interaction": MATRIX}, "2 rows of 2"),
        ({"interaction": [[4, 2], [1.6, 4]]}, "symmetric"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(gpdgeo.InputError, match=message):
        simulate_potts(**{"onto": (5, 5), "classes": 2, "beta": 1, **change})
