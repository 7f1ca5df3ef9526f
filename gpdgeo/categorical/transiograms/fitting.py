"""From counts of pairs to a model of any form, and the anisotropy that the counts show."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from gpdgeo.categorical.transiograms.forms import CURVES, CurveModel
from gpdgeo.categorical.transiograms.markov import MarkovModel
from gpdgeo.categorical.transiograms.model import TransiogramModel, stretch
from gpdgeo.categorical.transitions import Transitions
from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError, check_choice

FORMS = ("markov", *CURVES)


def fit_form(
    form: str,
    transitions: Transitions,
    classes: Iterable[Any],
    proportions: Floats,
    unit: str,
    *,
    anisotropic: bool = False,
) -> TransiogramModel:
    """Fit a form. With anisotropy, the lags are first stretched to make all directions alike."""
    check_choice("form", form, FORMS)
    azimuth, ratio = _ellipse(transitions) if anisotropic else (0.0, 1.0)
    stretched = transitions.lags * stretch(transitions.azimuths, azimuth, ratio)[:, None]
    transitions = Transitions(stretched, transitions.counts)
    model = (
        MarkovModel._fit(transitions, proportions)
        if form == "markov"
        else CurveModel._fit(form, transitions, proportions)
    )
    return replace(model, classes=tuple(classes), azimuth=azimuth, ratio=ratio, unit=unit)


def _ellipse(transitions: Transitions) -> tuple[float, float]:
    """The azimuth and ratio under which the chance of a change of class is one curve in all directions.

    That curve has a free sill and exponent, so that a form that suits the data badly cannot bend the ellipse.
    """
    directions, lags = transitions.azimuths, transitions.distances
    if len(np.unique(np.round(directions) % 180)) < 3:
        raise InputError(
            "anisotropy needs pairs in three or more directions. Pass a larger cutoff, or fit without it."
        )
    pairs = transitions.counts.sum(axis=(1, 2))
    changes = 1 - np.einsum("lii->l", transitions.counts) / pairs
    if not changes.any():
        return 0.0, 1.0
    weights = np.sqrt(pairs / lags / (pairs / lags).sum()) / changes.max()
    lags = lags / np.median(lags)

    def shape(u: float, v: float) -> tuple[float, float]:
        # Unlike an angle and a ratio, u and v are smooth at isotropy.
        return float(np.degrees(np.arctan2(v, u)) / 2), float(np.exp(-np.hypot(u, v)))

    def residuals(trial: Floats) -> Floats:
        azimuth, ratio = shape(*trial[:2])
        reduced = lags * stretch(directions, azimuth, ratio) * np.sqrt(ratio) / np.exp(trial[2])
        misfit = weights * (-trial[4] * np.expm1(-(reduced ** trial[3])) - changes)
        # A slight pull keeps data without structure isotropic.
        return np.append(misfit, 0.01 * trial[:2])

    start = [0, 0, -1, 1, min(changes.max(), 0.99)]
    found = least_squares(residuals, start, bounds=([-3, -3, -10, 0.2, 0], [3, 3, 10, 2, 1]))
    return shape(*found.x[:2])
