"""Maximizing the likelihood of forms that never level off: unbounded and periodic ones.

Their parameters are not all lengths and sills, so distances stay in the user's units here.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.variogram.families import Logarithmic, Periodic, Power
from gpdgeo.variogram.likelihood import Likelihood
from gpdgeo.variogram.models import Structure
from gpdgeo.variogram.search import LONGEST, Candidate, kind_of, likeliest, named

_LIMITS = {"nugget": (1e-8, 1e3), "psill": (1e-6, 1e6), "ratio": (0.01, 1.0), "kappa": (0.1, 10.0)}
_DEGREES_PER_STEP = 30.0
_SINGULAR = 1e6


def is_endless(form: Candidate) -> bool:
    return any(math.isinf(part._reach()) for part in form.model().structures)


def fit_endless(
    cheap: Likelihood, full: Likelihood, form: Candidate, spacing: float, diagonal: float
) -> Candidate:
    """Scan and climb with the `cheap` likelihood, and finish with the `full` one."""
    slopes = {name for name, value in form.values.items() if kind_of(name) == "range" and not value}
    form = dataclasses.replace(form, held=form.held | slopes)
    best = likeliest(cheap, [form, *_starts(form, spacing, diagonal)])
    for likelihood in [cheap] if full is cheap else [cheap, full]:
        best = _climb(likelihood, best, spacing, diagonal)
    bare = best.moved({"nugget": 0.0}).scored(full)
    return bare if bare.deviance <= best.deviance + 1e-6 else best


def _range_limits(shape: Structure, spacing: float, diagonal: float) -> tuple[float, float]:
    if isinstance(shape, Power):
        return 0.05, 1.99
    if isinstance(shape, Logarithmic):  # Below 1, it would start under zero.
        return 1.0, max(LONGEST * diagonal, 2.0)
    if isinstance(shape, Periodic):
        return 2 * spacing, LONGEST * diagonal
    return spacing / 10, LONGEST * diagonal


def _sill_units(form: Candidate, diagonal: float) -> dict[str, float]:
    """For each structure without a sill, the `psill` at which it rises by 1 over a third of the samples."""
    return {
        named("psill", i): 1 / float(part._rise(np.array(diagonal / 3 / part._length)) - part._jump)
        for i, part in enumerate(form.model().structures[1:])
        if not part.bounded
    }


def _starts(form: Candidate, spacing: float, diagonal: float) -> Iterator[Candidate]:
    # The likelihood of a period has many narrow peaks.
    steps = 200 if any(isinstance(shape, Periodic) for shape in form.shapes) else 7
    turned = "azimuth" in form.free
    directions = [{"azimuth": a, "ratio": 0.5} for a in (0.0, 45.0, 90.0, 135.0)] if turned else [{}]
    for share, direction in itertools.product(np.linspace(0.02, 0.9, steps), directions):
        ranges = {}
        for i, shape in enumerate(form.shapes):
            low, high = _range_limits(shape, spacing, diagonal)
            ranges[named("range", i)] = float(
                low + (high - low) * share if isinstance(shape, Power) else low * (high / low) ** share
            )
        start = form.moved(ranges | direction)
        units = _sill_units(start, diagonal)
        for nugget in (0.05, 0.5, 10.0):
            yield start.moved({name: units.get(name, 1.0) for name in form.sills} | {"nugget": nugget})


def _climb(likelihood: Likelihood, start: Candidate, spacing: float, diagonal: float) -> Candidate:
    first, names = start.scored(likelihood), start.free
    if not names or not math.isfinite(first.deviance):
        return first
    known = {named("range", i): _range_limits(s, spacing, diagonal) for i, s in enumerate(start.shapes)}
    limits = np.array([known.get(name) or _LIMITS.get(kind_of(name), (1, 1)) for name in names])
    angles = np.array([kind_of(name) == "azimuth" for name in names])
    units = _sill_units(first, diagonal)
    given = np.array([first.values[name] / units.get(name, 1.0) for name in names])

    def at(steps: Floats) -> Candidate:
        sizes = np.clip(np.exp(np.where(angles, 0, steps)), *limits.T)
        values = np.where(angles, steps * _DEGREES_PER_STEP % 180, sizes)
        moved = first.moved(dict(zip(names, values.tolist(), strict=True)))
        return moved.moved({name: moved.values[name] * u for name, u in _sill_units(moved, diagonal).items()})

    def loss(steps: Floats) -> float:
        return min(at(steps).scored(likelihood).deviance - first.deviance, _SINGULAR) / likelihood.count

    found = optimize.minimize(
        loss,
        np.where(angles, given / _DEGREES_PER_STEP, np.log(np.clip(given, *limits.T))),
        method="L-BFGS-B",
        bounds=np.where(angles[:, None], [-np.inf, np.inf], np.log(limits)),
        options={"eps": 1e-6, "ftol": (1e-7 if likelihood.exact else 1e-3) / likelihood.count, "maxiter": 80},
    )
    return min(first, at(found.x).scored(likelihood), key=lambda candidate: candidate.deviance)
