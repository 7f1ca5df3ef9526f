"""Fitting a model to an empirical variogram by weighted least squares."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np
import pandas as pd
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError
from gpdgeo.variogram.families import Exponential, Gaussian, Matern, Nugget, Spherical, find_family
from gpdgeo.variogram.models import Model, Structure, nest
from gpdgeo.variogram.notation import parse_model

_KAPPAS = (0.3, 0.5, 1.0, 1.5, 2.5, 5.0)
_AZIMUTHS = np.arange(2.5, 180, 5)[:, None]


def is_family_name(model: object) -> bool:
    """Whether `model` asks for a fit, as "auto" and "spherical" do."""
    return isinstance(model, str) and model.strip().isalpha()


def as_model(model: object) -> Model:
    """A model object, or its text."""
    if isinstance(model, str):
        return parse_model(model)
    if not isinstance(model, Model):
        raise InputError(
            f"model must be a Model, text such as '0.05 Nug(0) + 0.59 Sph(900)', a family name "
            f"or 'auto', not {type(model).__name__}."
        )
    return model


def candidates(name: str) -> list[Model]:
    """The forms that a family name or "auto" stands for. Their sills and ranges are placeholders."""
    shapes: list[Structure]
    if name.strip().casefold() == "auto":
        shapes = [family(psill=1, range=1) for family in (Spherical, Exponential, Gaussian)]
        shapes.append(Matern(psill=1, range=1, kappa=1.5))
    elif (family := find_family(name)) is Nugget:
        return [Nugget(psill=1)]
    elif family is Matern:
        shapes = [Matern(psill=1, range=1, kappa=kappa) for kappa in _KAPPAS]
    else:
        shapes = [family(psill=1, range=1)]
    return [Nugget(psill=1) + shape for shape in shapes]


def fit_curve(table: pd.DataFrame, form: Model) -> tuple[Model, float]:
    """Fit the sills and ranges of `form`. Returns the model and its weighted squared error.

    Weights are pairs / lag², as in gstat. For given ranges the sills solve a non-negative linear
    problem, so only the ranges are searched, and no starting values are needed.
    """
    lags, gamma = table["lag"].to_numpy(), table["gamma"].to_numpy()
    weights = np.sqrt(table["pairs"].to_numpy()) / lags
    scale = float(np.linalg.norm(weights * gamma)) or 1.0
    observed, parts = weights * gamma / scale, form.structures
    ranged = [i for i, part in enumerate(parts) if part.range > 0]
    units = np.array([lags.max() / parts[i].reach() for i in ranged])

    def shaped(logs: Floats) -> list[Structure]:
        ranges = dict(zip(ranged, units * np.exp(logs), strict=True))
        return [dataclasses.replace(part, psill=1, range=ranges.get(i, 0)) for i, part in enumerate(parts)]

    def solve(logs: Floats) -> tuple[Floats, Floats]:
        # Pairs in all directions make up a bin, so an anisotropic structure is averaged over them.
        curves = [
            part(lags) if part.ratio == 1 else part(lags, _AZIMUTHS).mean(axis=0) for part in shaped(logs)
        ]
        design = np.column_stack(curves) * (weights / weights.max())[:, None]
        sills = optimize.nnls(design, observed)[0]
        return sills * scale / weights.max(), design @ sills - observed

    best = np.empty(0)
    if ranged:
        low, high = np.log(lags.min() / lags.max() / 2), np.log(30)
        steps = np.linspace(low, high, {1: 40, 2: 16, 3: 10}.get(len(ranged), len(ranged) + 4))
        # Nested structures keep the order of their ranges.
        rank = np.argsort(np.argsort([parts[i].practical_range for i in ranged], kind="stable"))
        starts = (np.array(start)[rank] for start in itertools.combinations(steps, len(ranged)))
        start = min(starts, key=lambda logs: np.square(solve(logs)[1]).sum().round(12))
        precise = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
        best = optimize.least_squares(
            lambda logs: solve(logs)[1], start, "3-point", (low - 1, high + 1e-6), **precise
        ).x
    sills, errors = solve(best)
    fitted = [dataclasses.replace(part, psill=sill) for part, sill in zip(shaped(best), sills, strict=True)]
    return nest(fitted), float(errors @ errors) * scale**2
