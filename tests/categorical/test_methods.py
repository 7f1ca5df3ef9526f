"""Each method against a plain version of its formula."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from dask.base import tokenize
from scipy import linalg

from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.methods import METHODS
from gpdgeo.categorical.transiograms import MarkovModel, model_for_map
from gpdgeo.categorical.transitions import Transitions, count_transitions
from gpdgeo.core.tiling import Tiling

AROUND = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]


def nearest(values, row, column, count, cell):
    known = [
        (((i - row) * cell[1]) ** 2 + ((j - column) * cell[0]) ** 2, i, j)
        for i, j in np.argwhere(values != 255).tolist()
    ]
    return [(square, values[i, j]) for square, i, j in sorted(known)[:count]]


def around(values, row, column):
    inside = [(row + i, column + j) for i, j in AROUND]
    return [values[i, j] for i, j in inside if 0 <= i < values.shape[0] and 0 <= j < values.shape[1]]


@pytest.mark.parametrize(("cell", "neighbors"), [((10, 10), 8), ((10, 20), 5), ((10, 5), 200)])
def test_mcs_is_the_product_rule_in_joint_probabilities(as_map, patches, cell, neighbors):
    values = patches((20, 22))
    raster = as_map(values, cell=cell)
    rates = model_for_map(ClassMap.from_array(raster)).rates
    shares = np.bincount(values[values != 255]) / (values != 255).sum()
    result = raster.geostat.fill_classes(method="mcs", neighbors=neighbors, probabilities=True)
    for row, column in np.argwhere(values == 255)[::3]:
        log = (1 - neighbors) * np.log(shares)
        for square, known in nearest(values, row, column, neighbors, cell):
            log += np.log(shares * linalg.expm(rates * np.sqrt(square))[:, known])
        expected = np.exp(log - log.max()) / np.exp(log - log.max()).sum()
        np.testing.assert_allclose(result["probability"].values[:, row, column], expected, atol=1e-5)
        assert result["classes"].values[row, column] == expected.argmax()


@pytest.mark.parametrize(("cell", "sweeps"), [((8, 8), 3), ((8, 16), 1), ((8, 8), 0)])
def test_icm_is_a_vote_then_colored_sweeps(as_map, patches, cell, sweeps):
    values = patches((21, 24), classes=4, gaps=0.5)
    state, gaps = values.copy(), np.argwhere(values == 255).tolist()
    for row, column in gaps:
        votes = Counter()
        for square, known in nearest(values, row, column, 16, cell):
            votes[known] += 1 / square
        state[row, column] = max(votes, key=votes.get)
    for _, color in itertools.product(range(sweeps), [(0, 0), (0, 1), (1, 0), (1, 1)]):
        for row, column in gaps:
            if (row % 2, column % 2) == color:
                others = around(state, row, column)
                state[row, column] = max([state[row, column], *others], key=others.count)

    result = as_map(values, cell=cell).geostat.fill_classes(
        method="icm", beta=0.7, sweeps=sweeps, probabilities=True
    )
    for row, column in gaps:
        counts = np.bincount(around(state, row, column), minlength=4)
        weights = np.exp(0.7 * counts)
        np.testing.assert_allclose(
            result["probability"].values[:, row, column], weights / weights.sum(), 1e-6
        )
        assert result["classes"].values[row, column] == max(
            [state[row, column], *range(4)], key=counts.__getitem__
        )


def test_beta_maximizes_the_pseudo_likelihood(as_map, patches):
    values = patches((30, 30), gaps=0.05)
    noisy = np.random.default_rng(0).random(values.shape) < 0.2
    values[noisy] = np.arange(noisy.sum()) % 3
    betas = np.arange(0, 2, 0.001)
    likelihood = np.zeros_like(betas)
    for row, column in np.argwhere(values != 255):
        others = around(values, row, column)
        if len(others) == 8 and 255 not in others:
            energy = np.outer(betas, np.bincount(others, minlength=3))
            likelihood += energy[:, values[row, column]] - np.log(np.exp(energy).sum(axis=1))
    result = as_map(values).geostat.fill_classes(method="icm")
    assert result.attrs["beta"] == pytest.approx(betas[likelihood.argmax()], abs=1e-3)


def test_transitions_are_the_pairs_of_known_cells(as_map, patches):
    values, offsets = patches((17, 19)), [(0, 1), (2, -3), (9, 0)]
    expected = np.zeros((3, 3, 3), int)
    for (lag, (down, across)), (row, column) in itertools.product(enumerate(offsets), np.ndindex(17, 19)):
        if row + down < 17 and 0 <= column + across < 19:
            pair = values[row, column], values[row + down, column + across]
            if 255 not in pair:
                expected[lag, *pair] += 1
    classmap = ClassMap.from_array(as_map(values, cell=(10, 20)).chunk(6))
    found = count_transitions(classmap, offsets, Tiling.regular((17, 19), 5).tiles())
    np.testing.assert_array_equal(found.counts, expected)
    np.testing.assert_allclose(found.lags, [[10, 0], [-30, -40], [0, -180]])
    np.testing.assert_allclose(found.probabilities.sum(axis=2), 1)


def test_two_classes_have_the_exponential_transiogram():
    model = MarkovModel._from_contacts(np.array([0.25, 0.75]), np.array([[0, 0.01], [0.01, 0]]))
    lags = np.array([0, 5, 50, 1e9])
    np.testing.assert_allclose(model.mean_lengths, [25, 75])
    np.testing.assert_allclose(model(lags)[:, 0, 0], 0.25 + 0.75 * np.exp(-lags / (25 * 0.75)))


def test_the_fit_recovers_a_markov_chain():
    shares = np.array([0.5, 0.3, 0.2])
    rates = np.array([[0, 6, 1], [6, 0, 3], [1, 3, 0]]) / 1000 / shares[:, None]
    rates -= np.diag(rates.sum(axis=1))
    lags = np.array([1.0, 2, 4, 8, 16, 32])
    counts = np.array([1e7 * shares[:, None] * linalg.expm(rates * lag) for lag in lags]).astype(int)
    model = MarkovModel._fit(Transitions(np.column_stack([lags, 0 * lags]), counts), shares)
    np.testing.assert_allclose(model.mean_lengths, -1 / np.diag(rates), rtol=0.005)
    np.testing.assert_allclose(model.rates, rates, rtol=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_fillers_pickle_and_have_a_stable_token(as_map, patches, method):
    first, again, other = (
        METHODS[method](ClassMap.from_array(as_map(patches((40, 40), seed=s))), 0) for s in (0, 0, 1)
    )
    assert tokenize(first, ensure_deterministic=True) == tokenize(again)
    assert tokenize(first) != tokenize(other) or method in ("nearest", "majority")
    assert pickle.loads(pickle.dumps(first)).settings == first.settings
