"""The models of the latent fields: as given, or fitted to the indicator variograms."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, warn
from gpdgeo.simulation.plurigaussian.evidence import Pairs
from gpdgeo.simulation.plurigaussian.layout import Layout
from gpdgeo.variogram.families import Matern, placeholder
from gpdgeo.variogram.models import Model, Structure, nest
from gpdgeo.variogram.notation import parse_model

LatentModels: TypeAlias = str | Model | Sequence[str | Model]
"""One model for every field, or one for each."""

# Twice differentiable, so that a field passes through a thin class instead of jumping over it, and yet
# well conditioned, which the Gaussian family is not.
_SMOOTH = Matern(psill=1, range=1, kappa=2.5)
_ANISOTROPY_GAIN = 0.6
"""Anisotropy is kept if it cuts the misfit to this share."""
_FEWEST_PAIRS = 100


def latent_models(model: LatentModels, layout: Layout, pairs: Pairs | None) -> list[Model]:
    """A model with a sill of 1 for each field of the layout."""
    if isinstance(model, str) and is_fitted(model):
        family = _SMOOTH if model.strip().casefold() in ("auto", "matern", "mat") else placeholder(model)
        _unit(family)
        if pairs is None:
            raise InputError(
                "proportions alone give no ranges to fit. Give a model, such as '1 Mat(50, kappa=2.5)'."
            )
        return fit_ranges(family, layout, pairs)
    given = _each(model)
    if len(given) not in (1, layout.fields):
        raise InputError(
            f"model has {len(given)} models, and the rule uses {('one field', 'two')[layout.fields - 1]}. "
            "Give one model, or one for each field of a rule with groups, such as 'a, (b, c)'."
        )
    return [_unit(_read(each)) for each in given] * (layout.fields // len(given))


def is_fitted(model: LatentModels) -> bool:
    return isinstance(model, str) and "(" not in model and not model.lower().endswith(".json")


def correlations(models: Sequence[Model], distances: Floats, azimuths: Floats) -> list[Floats]:
    return [1 - model(distances, azimuths) for model in models]


def fit_ranges(family: Structure, layout: Layout, pairs: Pairs) -> list[Model]:
    """Least squares between the indicator variograms of the pairs and those that the layout implies.

    Both are divided by their own p (1 − p), so that clustering and given proportions do not pass for range.
    """
    totals = pairs.counts.sum(axis=(1, 2))
    if totals.sum() < _FEWEST_PAIRS:
        raise InputError(
            f"fitting ranges needs {_FEWEST_PAIRS} pairs of nearby samples, not {totals.sum():.0f}. "
            "Give a model, such as '1 Mat(50, kappa=2.5)'."
        )
    seen = pairs.counts.sum(axis=2) / totals[:, None]
    spread = seen * (1 - seen)
    same = np.einsum("lii->li", pairs.counts) / totals[:, None]
    observed = (seen - same) / np.maximum(spread, 1e-12)
    # Pairs share their samples, so beyond a few dozen, more of them add little.
    weights = np.sqrt(spread * (totals / (totals + 100))[:, None])
    shares, fields, reach = layout.proportions, layout.fields, family._reach()

    def build(parameters: Floats) -> list[Structure]:
        models = []
        for size, a, b in np.pad(parameters, (0, 3 * fields - len(parameters))).reshape(3, fields).T:
            stretch, azimuth = np.hypot(a, b), np.degrees(np.arctan2(b, a)) / 2 % 180
            major, ratio = np.exp(size + stretch / 2) / reach, np.exp(-stretch)
            models.append(dataclasses.replace(family, range=major, azimuth=azimuth, ratio=ratio))
        return models

    def misfit(parameters: Floats) -> Floats:
        joint = layout.joint(correlations(build(parameters), pairs.distances, pairs.azimuths))
        implied = (shares - np.einsum("lii->li", joint)) / (shares * (1 - shares))
        return np.asarray((weights * (implied - observed)).ravel())

    low, high = np.log([pairs.distances.min() / 2, pairs.distances.max() * 6])
    start = min(np.linspace(low, high, 14)[1:-1], key=lambda s: np.square(misfit(np.full(fields, s))).sum())
    best = optimize.least_squares(misfit, np.full(fields, start), bounds=(low, high), ftol=1e-6)
    if len(np.unique(np.round(pairs.azimuths % 180))) >= 3:
        limits = np.repeat([[low, -2, -2], [high, 2, 2]], fields, axis=1)
        turned = optimize.least_squares(misfit, np.pad(best.x, (0, 2 * fields)), bounds=limits, ftol=1e-5)
        best = turned if turned.cost < _ANISOTROPY_GAIN * best.cost else best
    if (best.x[:fields] > high - 0.01).any():
        warn("a latent range reaches far beyond the data, which cannot fix it. Give a model to choose it.")
    if (best.x[:fields] < low + np.log(2)).any():
        warn("the classes show no continuity at the spacing of the data, so the size of patches is a guess.")
    return [parse_model(model.text(4)) for model in build(best.x)]


def _each(model: LatentModels) -> list[str | Model]:
    if isinstance(model, str):
        return list(model.split(";"))
    return list(model) if isinstance(model, list | tuple) else [model]  # type: ignore[list-item]


def _read(model: object) -> Model:
    if isinstance(model, str | os.PathLike):
        text = str(model).strip()
        return Model.load(text) if text.lower().endswith(".json") else parse_model(text)
    if not isinstance(model, Model):
        raise InputError(f"model must be 'auto', a family, or variogram models, not {type(model).__name__}.")
    return model


def _unit(model: Model) -> Model:
    if not model.bounded or model.nugget or not model.sill:
        raise InputError(
            f"a latent field needs a sill and no nugget, which would scatter the classes; {model} will not "
            "do. Use a smooth model, such as '1 Mat(50, kappa=2.5)'."
        )
    return nest([dataclasses.replace(s, psill=s.psill / model.sill) for s in model.structures if s.psill])
