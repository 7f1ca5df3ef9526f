"""Indicator kriging against the ordinary kriging system, solved cell by cell."""

import json

import numpy as np
import pytest

from gpdgeo.categorical.probabilities import correct_order_relations
from gpdgeo.variogram import parse_model


@pytest.mark.parametrize(("cell", "neighbors"), [((10, 10), 16), ((10, 20), 5), ((10, 5), 60)])
def test_each_class_is_kriged_under_its_own_variogram(as_map, patches, cell, neighbors):
    values = patches((21, 23), classes=4, gaps=0.3)
    result = as_map(values, cell=cell).geostat.fill_classes(
        method="indicator", neighbors=neighbors, probabilities=True
    )
    models = [parse_model(text) for text in json.loads(result.attrs["variograms"])]
    assert len(set(map(str, models))) == 4
    known = np.argwhere(values != 255)
    for place in np.argwhere(values == 255)[::2]:
        offsets = (known - place) * cell[::-1]
        near = np.argsort((offsets**2).sum(axis=1), kind="stable")[:neighbors]
        between = np.linalg.norm(offsets[near, None] - offsets[near], axis=2)
        estimates = np.empty(4)
        for k, model in enumerate(models):
            system = np.pad(model(between), (0, 1), constant_values=1)
            system[-1, -1] = 0
            weights = np.linalg.solve(system, [*model(np.hypot(*offsets[near].T)), 1])[:-1]
            estimates[k] = np.clip(weights @ (values[*known[near].T] == k), 0, 1)
        np.testing.assert_allclose(
            result["probability"].values[:, *place], estimates / estimates.sum(), atol=1e-6
        )


def test_the_variograms_follow_the_indicators(as_map, patches):
    values = patches((120, 120), gaps=0)
    result = as_map(values).geostat.fill_classes(method="indicator", gaps=np.eye(120, dtype=bool))
    for k, text in enumerate(json.loads(result.attrs["variograms"])):
        for lag in (1, 3, 10):
            gamma = np.mean((values[lag:] == k) != (values[:-lag] == k)) / 2
            assert parse_model(text)(10 * lag) == pytest.approx(gamma, rel=0.2)


def test_order_relations_are_corrected():
    corrected = correct_order_relations(
        np.array([[1.2, 0.25, -0.1], [-0.1, 0, 0]]), np.array([0.5, 0.3, 0.2])
    )
    np.testing.assert_allclose(corrected, [[0.8, 0.2, 0], [0.5, 0.3, 0.2]])
