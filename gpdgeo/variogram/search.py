"""Maximizing the likelihood over the parameters of one form of model.

Distances are in units of the samples' diagonal here, and variances in those of the residuals' variance.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from gpdgeo.core.arrays import Floats
from gpdgeo.variogram.families import Nugget
from gpdgeo.variogram.likelihood import Likelihood
from gpdgeo.variogram.models import Model, Structure, nest

Parameters = Mapping[str, float]
"""By name: nugget, psill, range, azimuth, ratio and kappa; psill2, range2, ... for a second structure."""

LONGEST = 10.0
"""The longest practical range. Beyond it, samples cannot tell one range from another."""
_LIMITS = {"nugget": (1e-7, 1e4), "psill": (1e-6, 1e6), "ratio": (0.01, 1.0), "kappa": (0.1, 10.0)}
_DEGREES_PER_STEP = 30.0
_SINGULAR = 1e6


def named(kind: str, index: int) -> str:
    """The name of a parameter of the structure at `index`."""
    return f"{kind}{index + 1}" if index else kind


def kind_of(name: str) -> str:
    """A parameter's name without the number of its structure."""
    return name.rstrip("0123456789")


@dataclass(frozen=True)
class Candidate:
    """A form of model, with values for its parameters."""

    shapes: tuple[Structure, ...]
    """The structures after the nugget. Those with no direction among `values` share the first one's."""
    values: Parameters
    held: frozenset[str]
    deviance: float = math.inf

    @property
    def free(self) -> list[str]:
        return [name for name in self.values if name not in self.held]

    @property
    def sills(self) -> list[str]:
        return [name for name in self.values if kind_of(name) in ("nugget", "psill")]

    @property
    def rescalable(self) -> bool:
        """Whether the overall sill is free, and so has a closed form."""
        return not any(self.values[name] for name in self.sills if name in self.held)

    def moved(self, values: Parameters) -> Candidate:
        """With other values for those of the parameters that are free."""
        changes = {name: value for name, value in values.items() if name not in self.held}
        return Candidate(self.shapes, {**self.values, **changes}, self.held)

    def model(self) -> Model:
        parts: list[Structure] = [Nugget(psill=self.values["nugget"])]
        shared = {kind: self.values[kind] for kind in ("azimuth", "ratio") if kind in self.values}
        for index, shape in enumerate(self.shapes):
            kinds = ("psill", "range", "azimuth", "ratio", *shape._shape())
            own = {kind: self.values[name] for kind in kinds if (name := named(kind, index)) in self.values}
            parts.append(dataclasses.replace(shape, **(shared | own)))
        return nest(parts)

    def scored(self, likelihood: Likelihood) -> Candidate:
        """With its deviance, at the best overall sill if that is free."""
        deviance, scale, _ = likelihood(self.model(), rescale=self.rescalable)
        scaled = self.moved({name: self.values[name] * scale for name in self.sills})
        return dataclasses.replace(scaled, deviance=deviance)


def likeliest(likelihood: Likelihood, starts: Iterable[Candidate]) -> Candidate:
    """The best of some starting points. Rounding keeps noise from deciding a tie."""
    return min((start.scored(likelihood) for start in starts), key=lambda found: round(found.deviance, 6))


def maximize(likelihood: Likelihood, start: Candidate, tolerance: float) -> Candidate:
    """Climb from `start` until a step gains less than about `tolerance` in deviance."""
    names, unit = start.free, 1.0
    if start.rescalable:
        free_sills = [name for name in start.sills if name in names]
        anchor = max(free_sills, key=lambda name: (name != "nugget", start.values[name]))
        names.remove(anchor)
        unit = start.values[anchor]
    origin = start.moved({name: start.values[name] / unit for name in start.sills})
    first = origin.scored(likelihood)
    if not names or not math.isfinite(first.deviance):
        return first
    angles = np.array([kind_of(name) == "azimuth" for name in names])
    limits = np.array([_limits(origin, name) for name in names])
    bounds = np.where(angles[:, None], [-np.inf, np.inf], np.log(limits))
    given = np.array([origin.values[name] for name in names])
    steps = np.where(angles, given / _DEGREES_PER_STEP, np.log(np.clip(given, *limits.T)))

    def at(steps: Floats) -> Candidate:
        values = np.where(angles, steps * _DEGREES_PER_STEP % 180, np.exp(np.where(angles, 0, steps)))
        moved = origin.moved(dict(zip(names, np.minimum(values, limits[:, 1]).tolist(), strict=True)))
        least = _LIMITS["nugget"][0] * max(moved.values[name] for name in moved.sills)
        return moved.moved({"nugget": max(moved.values["nugget"], least)})

    # Dividing by the curvature to be expected makes the first step, which is the gradient, a modest one.
    curvature = likelihood.count / 8

    def loss(steps: Floats) -> float:
        deviance = likelihood(at(steps).model(), rescale=origin.rescalable).deviance
        return min(deviance - first.deviance, _SINGULAR) / curvature

    options = {"eps": 1e-5, "ftol": tolerance / curvature, "gtol": 1e-7, "maxiter": 60, "maxls": 8}
    found = optimize.minimize(loss, steps, method="L-BFGS-B", bounds=bounds, options=options)
    return at(found.x).scored(likelihood)


def without_idle_nugget(likelihood: Likelihood, found: Candidate) -> Candidate:
    """Set to zero a nugget that the search, which works on its logarithm, could only make small."""
    smooth = any(1 - shape.correlation(np.array(1e-4)) < 1e-6 for shape in found.shapes)
    if smooth or not found.shapes:  # A smooth model needs its nugget to stay solvable.
        return found
    bare = found.moved({"nugget": 0.0}).scored(likelihood)
    return bare if bare.deviance <= found.deviance + 1e-6 else found


def _limits(candidate: Candidate, name: str) -> tuple[float, float]:
    kind = kind_of(name)
    if kind == "range":
        return 1e-8, LONGEST / candidate.shapes[int(name.removeprefix(kind) or 1) - 1]._reach()
    return (1e-9, 180.0) if kind == "azimuth" else _LIMITS.get(kind, (1e-3, 1e3))
