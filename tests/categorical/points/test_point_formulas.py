"""Each method against its formula, written out plainly."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from gpdgeo.categorical.points import chains
from gpdgeo.categorical.points.evidence import Evidence
from gpdgeo.categorical.points.logit import fit_logit
from gpdgeo.categorical.points.nearby import Finder, Query
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms import model_for_sites
from gpdgeo.variogram import parse_model

ROCKS = ["chalk", "granite", "shale"]


def predicted(samples, targets, **options):
    result = samples.geostat.predict_classes("rock", targets, probabilities=True, **options)
    return result[[f"probability_{rock}" for rock in ROCKS]].to_numpy(), result


def surroundings(samples, targets):
    """For each target, every sample's class, distance, azimuth and place, nearest first."""
    xy, classes = samples.get_coordinates().to_numpy(), samples["rock"].map(ROCKS.index).to_numpy()
    for place in targets.get_coordinates().to_numpy():
        order = np.argsort(np.hypot(*(xy - place).T))
        east, north = (xy[order] - place).T
        yield classes[order], np.hypot(east, north), np.degrees(np.arctan2(east, north)), xy[order]


def mcs(model, classes, distances, azimuths):
    odds = np.array(model.proportions)
    for known, distance, azimuth in zip(classes, distances, azimuths, strict=True):
        odds = odds * model(distance, azimuth)[:, known]
    return odds / odds.sum()


def mcrf(model, classes, distances, azimuths, sectors):
    first = np.unique((azimuths + 180 / sectors) % 360 // (360 / sectors), return_index=True)[1]
    odds = model(distances[0], azimuths[0] + 180)[classes[0]]
    for i in first[first > 0]:
        odds = odds * model(distances[i], azimuths[i])[:, classes[i]]
    return odds / odds.sum()


@pytest.mark.parametrize(("neighbors", "count"), [(None, 8), (3, 3), ("all", 60)])
def test_mcs(survey, neighbors, count):
    samples, targets = survey(60), survey(15, 1)
    model = model_for_sites(ClassSites.from_frame(samples, "rock"), "markov")
    expected = [
        mcs(model, *(part[:count] for part in around[:3])) for around in surroundings(samples, targets)
    ]
    found = predicted(samples, targets, method="mcs", neighbors=neighbors)[0]
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("sectors", [4, 7])
def test_mcrf(survey, sectors):
    samples, targets = survey(60), survey(25, 1)
    model = model_for_sites(ClassSites.from_frame(samples, "rock"), "markov")
    expected = [mcrf(model, *around[:3], sectors) for around in surroundings(samples, targets)]
    found = predicted(samples, targets, method="mcrf", model=model, sectors=sectors)[0]
    np.testing.assert_allclose(found, expected, atol=1e-4)


class Cycle(SimpleNamespace):
    """Classes that follow each other in one order toward azimuth 30, and in the other order back."""

    def __call__(self, distance, azimuth):
        forward, step = 0.5 + 0.45 * np.cos(np.radians(azimuth - 30)), np.roll(np.eye(3), 1, axis=1)
        rates = (forward * step + (1 - forward) * step.T - np.eye(3)) / 20
        roots, vectors = np.linalg.eig(rates)
        return (
            (vectors * np.exp(np.multiply.outer(distance, roots))[..., None, :]) @ np.linalg.inv(vectors)
        ).real


def test_products_keep_the_direction_of_each_lag(survey):
    samples, targets = survey(40), survey(10, 1)
    model = Cycle(classes=ROCKS, proportions=np.full(3, 1 / 3), isotropic=False)
    sites = ClassSites.from_frame(samples, "rock")
    parts = Finder.of(sites.points), sites.cells, chains.Table.of(model, 8, 20)
    query = Query(sites.space.embed(targets.get_coordinates().to_numpy()), np.empty((10, 0)))
    around = [place[:3] for place in surroundings(samples, targets)]
    found = chains.MCS(*parts, model.proportions, None).probabilities(query)
    np.testing.assert_allclose(found, [mcs(model, *place) for place in around], atol=2e-3)
    found = chains.MCRF(*parts, 4).probabilities(query)
    np.testing.assert_allclose(found, [mcrf(model, *place, 4) for place in around], atol=2e-3)


@pytest.mark.parametrize(("model", "neighbors"), [(None, 12), ("0.1 Nug(0) + 1 Sph(40)", "all")])
def test_indicator(survey, model, neighbors):
    samples, targets = survey(70), survey(20, 1)
    found, result = predicted(samples, targets, method="indicator", model=model, neighbors=neighbors)
    models, n = json.loads(result.attrs["models"]), result.attrs["neighbors"]
    raw = np.empty_like(found)
    for row, (classes, distances, _, xy) in zip(raw, surroundings(samples, targets), strict=True):
        for k, rock in enumerate(ROCKS):
            gamma, system = parse_model(models[rock]), 1 - np.eye(n + 1)
            system[:n, :n] = gamma(np.linalg.norm(xy[:n, None] - xy[:n], axis=2))
            row[k] = np.linalg.solve(system, [*gamma(distances[:n]), 1])[:n] @ (classes[:n] == k)
    assert raw.min() < 0
    clipped = raw.clip(0, 1)
    np.testing.assert_allclose(found, clipped / clipped.sum(axis=1, keepdims=True), atol=1e-8)


@pytest.mark.parametrize(("options", "n"), [({"method": "nearest"}, 1), ({"method": "majority"}, 5)])
def test_votes_with_ties_going_to_the_nearest(survey, options, n):
    samples, targets = survey(40), survey(200, 1)
    found, result = predicted(samples, targets, **options)
    voters = [around[0][:n] for around in surroundings(samples, targets)]
    np.testing.assert_allclose(found, [np.bincount(v, minlength=3) / n for v in voters], atol=1e-8)
    assert result["classes"].tolist() == [ROCKS[max(v, key=list(v).count)] for v in voters]


@pytest.mark.parametrize("method", ["nearest", "majority", "indicator"])
def test_recorded_accuracy_is_that_of_dropping_each_row(survey, method):
    samples = survey(24)
    options = {"method": method, **({"model": "1 Exp(20)"} if method == "indicator" else {})}
    right = [
        predicted(samples.drop(row), samples.loc[[row]], **options)[1]["classes"].item() == rock
        for row, rock in samples["rock"].items()
    ]
    assert predicted(samples, samples, **options)[1].attrs["loo_accuracy"] == np.mean(right)


def test_logit_recovers_the_log_odds():
    clue = np.tile([1.0, 0.0], (1, 100, 1))
    truth = np.repeat([0, 1], [80, 20])
    weights = fit_logit(np.concatenate([clue, -clue]), np.zeros((100, 2)), truth, np.ones(100), 1e-3)
    assert weights[0] - weights[1] == pytest.approx(np.log(4), abs=1e-2)


def test_evidence_leaves_a_sample_out():
    levels, classes = np.array([1.0, 1, 1, 2, 2]), np.array([0, 0, 1, 1, 1])
    evidence, prior = Evidence.of(levels, True, classes, 2), np.full((2, 2), 0.5)
    (ratios,) = evidence.log_ratios(evidence.position(np.array([1.0, 7])), prior, np.array([1, 0]))
    np.testing.assert_allclose(np.exp(ratios), [[1.5, 0.5], [1, 1]])
