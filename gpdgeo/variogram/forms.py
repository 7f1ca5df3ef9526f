"""The forms of model that a request stands for, and where the search for each one starts."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gpdgeo.core.errors import InputError, check_choice, check_positive
from gpdgeo.variogram.families import Exponential, Gaussian, Matern, Nugget, Spherical, placeholder
from gpdgeo.variogram.models import Model
from gpdgeo.variogram.search import Candidate, Parameters, kind_of, named

Fixed = Mapping[str, float] | Iterable[str] | None

_AUTOMATIC = (
    Exponential(psill=1, range=1),
    Spherical(psill=1, range=1),
    Matern(psill=1, range=1, kappa=1.5),
    Gaussian(psill=1, range=1),
)
_DIRECTION = {"azimuth": 0.0, "ratio": 0.5}


def is_automatic(model: object) -> bool:
    return isinstance(model, str) and model.strip().casefold() == "auto"


def requested_forms(model: Model | str, fixed: Fixed) -> list[Candidate]:
    """The forms to fit for a model, a family name or "auto", with the held values in the user's units."""
    if isinstance(model, Model):
        forms = [_form_of(model)]
    elif is_automatic(model):
        forms = [Candidate((s,), {"nugget": 1, "psill": 1, "range": 1}, frozenset()) for s in _AUTOMATIC]
    else:
        shape = placeholder(model)
        forms = [_form_of(shape if isinstance(shape, Nugget) else Nugget(psill=1) + shape)]
    if fixed is None:
        return forms
    if not isinstance(fixed, Iterable) or (not isinstance(fixed, Mapping) and not isinstance(model, Model)):
        raise InputError(
            f"fixed must give a value for each name, such as {{'nugget': 0}}, not {fixed!r}. "
            "Names alone will do if model is a whole model."
        )
    return [_holding(form, [fixed] if isinstance(fixed, str) else fixed) for form in forms]


def _form_of(model: Model) -> Candidate:
    shapes = tuple(part for part in model.structures if not isinstance(part, Nugget))
    values, directed = {"nugget": model.nugget}, any(shape.ratio < 1 for shape in shapes)
    held = set() if len(shapes) < len(model.structures) else {"nugget"}
    for index, shape in enumerate(shapes):
        own = {"psill": shape.psill, "range": shape.range, **shape._shape()}
        if directed:
            own |= {"azimuth": shape.azimuth, "ratio": shape.ratio}
            held |= {named(kind, index) for kind in _DIRECTION if shape.ratio == 1}
        values |= {named(kind, index): value for kind, value in own.items()}
    return Candidate(shapes, values, frozenset(held))


def _holding(form: Candidate, fixed: Mapping[str, float] | Iterable[str]) -> Candidate:
    known = {**_DIRECTION, **form.values} if form.shapes else form.values
    if not isinstance(fixed, Mapping):
        fixed = {name: form.values[check_choice("fixed", name, list(form.values))] for name in fixed}
    for name, value in fixed.items():
        kind = kind_of(check_choice("fixed", name, list(known)))
        if kind != "azimuth":
            check_positive(name, value, zero=kind == "nugget" and bool(form.shapes))
        elif not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise InputError(f"{name} must be a number of degrees, not {value!r}.")
    values = {**(known if fixed.keys() & _DIRECTION else form.values), **fixed}
    held = form.held | set(fixed) | ({"azimuth"} if fixed.get("ratio") == 1 else set())
    form = Candidate(form.shapes, {name: float(value) for name, value in values.items()}, held)
    form.model()  # The families check their own limits.
    return form


def in_units(form: Candidate, variance: float, distance: float) -> Candidate:
    """With sills multiplied by `variance` and ranges by `distance`."""
    factors = {"nugget": variance, "psill": variance, "range": distance}
    values = {name: value * factors.get(kind_of(name), 1) for name, value in form.values.items()}
    return dataclasses.replace(form, values=values)


def range_starts(form: Candidate, spacing: float) -> Iterator[Candidate]:
    """Practical ranges from the spacing of the samples to their extent, with a small and a large nugget."""
    reaches = [shape._reach() for shape in form.shapes]
    for longest in np.geomspace(min(2 * spacing, 0.2), 1, 7):
        values: dict[str, float] = {}
        for index, reach in enumerate(reaches):
            values[named("range", index)] = longest / reach / 4 ** (len(reaches) - 1 - index)
            values[named("psill", index)] = 0.7 / len(reaches)
        for nugget in (0.05, 0.5):
            yield form.moved({**values, "nugget": nugget})


def direction_starts(found: Candidate) -> Iterator[Candidate]:
    """A fit stretched in each of eight directions, mildly and strongly."""
    for ratio, turn in ((0.6, 0.0), (0.2, 11.25)):
        ranges: Parameters = {
            name: value * math.sqrt(found.values.get("ratio", 1) / ratio)
            for name, value in found.values.items()
            if kind_of(name) == "range"
        }
        for azimuth in np.arange(turn, 180, 22.5).tolist():
            yield found.moved({**ranges, "azimuth": azimuth, "ratio": ratio})


def nested_starts(found: Candidate) -> Iterator[Candidate]:
    """A fit split into a shorter and a longer structure of its family."""
    twice = dataclasses.replace(found, shapes=found.shapes * 2)
    nugget, psill, length = (found.values[name] for name in ("nugget", "psill", "range"))
    for short, long in ((0.1, 1.2), (0.3, 2), (0.7, 5), (1, 15)):
        for share in (0.3, 0.7):
            sills = {"nugget": nugget * 0.7, "psill": psill * share, "psill2": psill * (1 - share)}
            yield twice.moved({**sills, "range": length * short, "range2": length * long})
