"""Fitting a model to an empirical variogram by least squares."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.core.errors import InputError
from gpdgeo.variogram.families import (
    Exponential,
    Gaussian,
    Logarithmic,
    Matern,
    Nugget,
    Periodic,
    Power,
    Spherical,
    placeholder,
)
from gpdgeo.variogram.models import Model, Structure, nest
from gpdgeo.variogram.notation import parse_model

_KAPPAS = (0.3, 0.5, 1.0, 1.5, 2.5, 5.0)
_AZIMUTHS = np.arange(2.5, 180, 5)[:, None]
_MIN_RATIO = 0.01

Held = frozenset[tuple[int, str]]
"""The parameters that a fit leaves alone, each as the position of a structure and a field of it."""


def is_family_name(model: object) -> bool:
    """Whether `model` asks for a fit, as "auto" and "spherical" do."""
    return isinstance(model, str) and re.sub(r"(?<=\w)[-_ ](?=\w)", "", model.strip()).isalpha()


def as_model(model: object) -> Model:
    """A model object, its text, or the path of a saved one."""
    if isinstance(model, os.PathLike) or (isinstance(model, str) and model.lower().endswith(".json")):
        return Model.load(model)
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
    elif isinstance(named := placeholder(name), Nugget):
        return [named]
    elif isinstance(named, Matern):
        shapes = [Matern(psill=1, range=1, kappa=kappa) for kappa in _KAPPAS]
    else:
        shapes = [named]
    return [Nugget(psill=1) + shape for shape in shapes]


def sector(azimuth: Any, tolerance: float) -> Floats:
    """Directions (k, bins) spread evenly over what each directional bin covers."""
    return azimuth + tolerance * (np.arange(-14, 15, 2)[:, None] / 15 if tolerance else np.zeros((1, 1)))


def count_free(form: Model, held: Held, anisotropic: bool) -> int:
    """The number of parameters that `fit_curve` would fit."""
    shared = sum(bool(_free(form, held, field)) for field in ("azimuth", "ratio")) if anisotropic else 0
    return len(_free(form, held, "psill")) + len(_free(form, held, "range")) + shared


def fit_curve(
    table: pd.DataFrame,
    form: Model,
    *,
    method: str = "wls",
    held: Held = frozenset(),
    anisotropic: bool = False,
    tolerance: float = 0.0,
) -> tuple[Model, float]:
    """Fit the sills and ranges of `form`, and if `anisotropic` one azimuth and ratio. Returns the error too.

    By default weights are pairs / lag², as in gstat. For given ranges the sills solve a non-negative
    linear problem, so only the geometry is searched, and no starting values are needed.
    """
    lags, gamma, roots = (
        table["lag"].to_numpy(),
        table["gamma"].to_numpy(),
        np.sqrt(table["pairs"].to_numpy()),
    )
    weights = {"wls": roots / lags, "pairs": roots, "ols": np.ones(len(lags))}[method]
    scale, parts = float(np.linalg.norm(weights * gamma)) or 1.0, form.structures
    # A bin holds pairs in many directions, so an anisotropic structure is averaged over them.
    directions = sector(table["azimuth"].to_numpy(), tolerance) if "azimuth" in table else _AZIMUTHS
    ranged, loose = _free(form, held, "range"), _free(form, held, "psill")
    turned, squeezed = (_free(form, held, field) if anisotropic else [] for field in ("azimuth", "ratio"))
    given = np.array([0.0 if i in loose else part.psill for i, part in enumerate(parts)])
    low, high = np.log(lags.min() / lags.max() / 2), np.log(30)
    units = [lags.max() / reach if np.isfinite(reach := parts[i]._reach()) else lags.max() for i in ranged]

    def shaped(point: Floats) -> list[Structure]:
        """The structures at log ranges, followed by the azimuth in radians and the log ratio if fitted."""
        changes: list[dict[str, Any]] = [{"psill": 1} for _ in parts]
        for i, unit, log in zip(ranged, units, point, strict=False):
            share = (log - low + 1) / (high - low + 1)
            changes[i]["range"] = _special_range(parts[i], share, lags) or unit * np.exp(log)
        if len(point) > len(ranged):
            for i in turned:
                changes[i]["azimuth"] = np.degrees(point[len(ranged)]) % 180
            for i in squeezed:
                changes[i]["ratio"] = np.exp(point[-1])
        return [dataclasses.replace(part, **change) for part, change in zip(parts, changes, strict=True)]

    def solve(point: Floats) -> tuple[Floats, Floats]:
        curves = [
            part(lags) if part.isotropic else part(lags, directions).mean(axis=0) for part in shaped(point)
        ]
        design, sills = np.column_stack(curves) * (weights / scale)[:, None], given.copy()
        rest = weights * gamma / scale - design @ given
        if loose:
            norms = np.abs(design[:, loose]).max(axis=0).clip(1e-300)
            sills[loose] = optimize.nnls(design[:, loose] / norms, rest)[0] / norms
        return sills, design[:, loose] @ sills[loose] - rest

    def misfit(point: Floats) -> float:
        return float(np.square(solve(point)[1]).sum().round(12))

    def refine(start: Floats) -> Floats:
        limits = [(low - 1, high + 1e-6)] * len(ranged)
        if len(start) > len(ranged):
            limits += [(-np.inf, np.inf)] * bool(turned) + [(np.log(_MIN_RATIO), 0)] * bool(squeezed)
        precise = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
        return optimize.least_squares(
            lambda point: solve(point)[1], start, "3-point", np.transpose(limits), **precise
        ).x

    best = np.empty(0)
    if ranged:
        best = refine(min(_range_starts([parts[i] for i in ranged], low, high), key=misfit))
    if turned or squeezed:
        angles = [[angle] for angle in np.radians(np.arange(0, 180, 15))] if turned else [[]]
        starts = [
            np.array([*np.minimum(best - share * log, high), *angle, *[log] * bool(squeezed)])
            for angle, log, share in itertools.product(angles, np.log([0.7, 0.3, 0.08]), (0.4, 1))
        ]
        best = min(map(refine, sorted(starts, key=misfit)[:3]), key=misfit)
    sills, errors = solve(best)
    fitted = [dataclasses.replace(part, psill=sill) for part, sill in zip(shaped(best), sills, strict=True)]
    return nest(fitted), float(errors @ errors) * scale**2


def _range_starts(parts: list[Structure], low: float, high: float) -> Iterator[Floats]:
    """Log ranges to scan. Structures that level off keep the order of their ranges."""
    level = np.array([np.isfinite(part._reach()) for part in parts])
    count = {1: 40, 2: 16, 3: 10}.get(len(parts), len(parts) + 4)
    rank = np.argsort(
        np.argsort([p.practical_range for p in itertools.compress(parts, level)], kind="stable")
    )
    # The misfit of a period has many narrow dips.
    fine = 6 if (~level).sum() == 1 else 1
    others = [
        np.linspace(low - 0.9, high, count * (fine if isinstance(part, Periodic) else 1))
        for part in itertools.compress(parts, ~level)
    ]
    ordered = itertools.combinations(np.linspace(low, high, count), int(level.sum()))
    for ranges, *rest in itertools.product(ordered, *others):
        start = np.empty(len(parts))
        start[level], start[~level] = np.array(ranges)[rank], rest
        yield start


def _special_range(part: Structure, share: float, lags: Floats) -> float | None:
    """For a family whose range is no reach, the value at this share of what it may be."""
    if isinstance(part, Power):
        return 0.001 + 1.998 * share
    if not isinstance(part, Logarithmic | Periodic):
        return None
    # Log would start under zero, and a shorter period would pass between the bins.
    least = 1.0 if isinstance(part, Logarithmic) else float(lags.max()) * 2 / _distinct(lags)
    return float(least * max(30 * lags.max() / least, 2) ** share)


def _distinct(lags: Floats) -> int:
    """The number of bins in one direction. Each direction's lags rise, one direction after another."""
    return round(len(lags) / (1 + int((np.diff(lags) < 0).sum())))


def _free(form: Model, held: Held, field: str) -> list[int]:
    """The structures in which a field is to be fitted."""
    return [
        i
        for i, part in enumerate(form.structures)
        if (i, field) not in held
        and (
            field == "psill" or (part.range > 0 if field == "range" else part._length and part.zonal is None)
        )
    ]
