"""The gap-filling methods by name.

A method is a function ``fit(classmap, seed, *, option=default, ...)`` that returns a `Filler`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping

from gpdgeo.categorical import auto, icm, mcs
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Filler
from gpdgeo.core.errors import InputError, check_choice

METHODS: dict[str, Callable[..., Filler]] = {
    "auto": auto.fit,
    "mcs": mcs.fit,
    "icm": icm.fit,
}


def find_method(method: str, options: Mapping[str, object]) -> Callable[[ClassMap, int], Filler]:
    """The method's fit, with the options bound. One that it would ignore is refused."""
    fit = METHODS[check_choice("method", method, METHODS)]
    for option in options:
        owners = [name for name, other in METHODS.items() if option in inspect.signature(other).parameters]
        if method not in owners:
            raise InputError(
                f"{option} has no effect with method={method!r}. "
                f"Leave it out, or use {' or '.join(map(repr, owners))}."
            )
    return functools.partial(fit, **options)
