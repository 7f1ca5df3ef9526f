"""Fitting a method by its name, and scoring it on samples that are left out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpdgeo.categorical.points import auto, chains, indicator
from gpdgeo.categorical.points.covariates import Covariate
from gpdgeo.categorical.points.latent import fit_latent
from gpdgeo.categorical.points.nearby import Classifier, Finder, some_sites
from gpdgeo.categorical.points.votes import VOTERS, DistanceVote, Majority
from gpdgeo.categorical.sites import ClassSites
from gpdgeo.categorical.transiograms import model_for_sites
from gpdgeo.core.arrays import Floats, Ints
from gpdgeo.core.errors import InputError, check_choice, check_count, counted, listed, warn
from gpdgeo.core.samples import coincidence
from gpdgeo.kriging.neighborhood import MAX_ALL, Neighborhood
from gpdgeo.kriging.stability import stabilize
from gpdgeo.kriging.system_kernels import Sites
from gpdgeo.variogram.covariance import places
from gpdgeo.variogram.least_squares import as_model

OPTIONS = {
    "auto": ("covariates",),
    "mcs": ("neighbors", "model"),
    "mcrf": ("sectors", "model"),
    "indicator": ("neighbors", "model"),
    "latent": ("covariates",),
    "nearest": (),
    "majority": ("neighbors",),
}
MAX_NEIGHBORS = 512
_MAX_LEFT_OUT = 4000
_MAX_SCORES = 100_000
"""Of left-out samples times classes."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted method, and what the result records of it."""

    name: str
    classifier: Classifier
    settings: dict[str, Any]


def check_options(method: str, options: dict[str, Any]) -> None:
    """Refuse an option that would have no effect."""
    check_choice("method", method, OPTIONS)
    for name, value in options.items():
        if value is not None and name not in OPTIONS[method]:
            users = listed(repr(other) for other, names in OPTIONS.items() if name in names)
            raise InputError(f"{name} has no effect with method={method!r}. Leave it out, or use: {users}.")


def fit_method(
    method: str,
    sites: ClassSites,
    finder: Finder,
    classes: Ints,
    covariates: list[Covariate],
    options: dict[str, Any],
    seed: int,
) -> Fit:
    """Fit, and record the leave-one-out scores beside those of the nearest sample."""
    count = len(sites.labels)
    nearest = Majority(finder, classes, count, 1)
    if count == 1:
        warn(f"every sample of {sites.name!r} has the same class, so every target gets it.")
        return Fit("nearest", nearest, {})
    rows = some_sites(sites.points, min(_MAX_LEFT_OUT, _MAX_SCORES // count), seed)
    query, left_out = finder.leave_out(rows), None
    learnable = int((sites.counts[classes] > 1).sum())
    if method == "auto" and learnable >= auto.MIN_SAMPLES:
        learned, left_out, settings = auto.learn(sites, finder, classes, covariates, rows, seed)
        fit = Fit(method, learned, {**settings, "covariates": [c.name for c in covariates] or None})
    elif method == "auto":
        warn(
            f"learning needs {auto.MIN_SAMPLES} samples in classes that have more than one, and "
            f"{sites.name!r} has {learnable}. A vote by inverse distance was used instead"
            f"{', without the covariates' if covariates else ''}; its confidence is only a rough guide."
        )
        fit = Fit("inverse distance", DistanceVote(finder, classes, count), {})
    elif method == "latent":
        model, left_out, settings = fit_latent(sites, finder, classes, covariates, rows, seed)
        fit = Fit(method, model, settings)
    elif method == "nearest":
        fit = Fit(method, nearest, {})
    elif method == "majority":
        voters = _count(options["neighbors"], VOTERS, len(classes), MAX_NEIGHBORS)
        fit = Fit(method, Majority(finder, classes, count, voters), {"neighbors": voters})
    else:
        spacing = float(np.median(finder.nearest(query, 1).distances))
        if method == "indicator":
            fit = _fit_indicator(sites, finder, classes, rows, spacing, options)
        else:
            fit = _fit_chain(method, sites, finder, classes, spacing, options)
    if left_out is None:
        left_out = fit.classifier.probabilities(query)
    scores = _scores(left_out, nearest.probabilities(query), classes[rows])
    return Fit(fit.name, fit.classifier, fit.settings | scores)


def _fit_chain(
    method: str, sites: ClassSites, finder: Finder, classes: Ints, spacing: float, options: dict[str, Any]
) -> Fit:
    model = model_for_sites(sites, options["model"])
    table = chains.Table.of(model, spacing, sites.diagonal)
    record: dict[str, Any] = {"model": model.name}
    if method == "mcrf":
        sectors = chains.SECTORS if options["sectors"] is None else options["sectors"]
        sectors = check_count("sectors", sectors, maximum=32)
        return Fit(method, chains.MCRF(finder, classes, table, sectors), record | {"sectors": sectors})
    count = _count(options["neighbors"], chains.NEIGHBORS, len(classes), MAX_ALL)
    some = count if count < len(classes) else None
    classifier = chains.MCS(finder, classes, table, np.asarray(model.proportions), some)
    return Fit(method, classifier, record | {"neighbors": some or "all"})


def _fit_indicator(
    sites: ClassSites, finder: Finder, classes: Ints, rows: Ints, spacing: float, options: dict[str, Any]
) -> Fit:
    count = _count(options["neighbors"], indicator.NEIGHBORS, len(classes), MAX_NEIGHBORS)
    if options["model"] is None:
        models = indicator.fit_models(finder, classes, len(sites.labels), rows, spacing)
    else:
        model = as_model(options["model"])
        if not model.sill:
            raise InputError(f"the model {model} has no variance. Give it a sill.")
        system = Sites(places(sites.points), np.zeros(len(classes)), np.ones((len(classes), 1)))
        models = [stabilize(model, system, Neighborhood.build(system.places, count))] * len(sites.labels)
    tolerance = coincidence(sites.points, sites.space)
    classifier = indicator.IndicatorKriging.build(finder, classes, models, count, tolerance)
    texts = {str(label): str(model) for label, model in zip(sites.labels, models, strict=True)}
    return Fit("indicator", classifier, {"neighbors": count, "models": texts})


def _count(neighbors: int | str | None, default: int, samples: int, most_for_all: int) -> int:
    if neighbors is None or neighbors == "auto":
        return min(default, samples)
    if not isinstance(neighbors, str):
        return min(check_count("neighbors", neighbors, maximum=MAX_NEIGHBORS), samples)
    if neighbors != "all":
        raise InputError(f"neighbors must be a count, 'all' or 'auto', not {neighbors!r}.")
    if samples > most_for_all:
        raise InputError(
            f"neighbors='all' takes up to {counted(most_for_all, 'sample')} with this method, and there "
            f"are {samples:,}. Pass a count, such as neighbors={default}."
        )
    return samples


def _scores(probabilities: Floats, nearest: Floats, truth: Ints) -> dict[str, Any]:
    return {
        "loo_samples": len(truth),
        "loo_accuracy": float((probabilities.argmax(axis=1) == truth).mean()),
        "loo_confidence": round(float(probabilities.max(axis=1).mean()), 6),
        "loo_accuracy_nearest": float((nearest.argmax(axis=1) == truth).mean()),
    }
