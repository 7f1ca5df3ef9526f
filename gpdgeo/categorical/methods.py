"""The gap-filling methods by name, and the checks of their options.

A method is a function ``fit(classmap, seed, *, option=default, ...)`` that returns a `Filler`.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gpdgeo.categorical import auto, icm, indicator, majority, mcrf, mcs, nearest
from gpdgeo.categorical.classmap import ClassMap
from gpdgeo.categorical.filler import Filler
from gpdgeo.categorical.multipoint import filling
from gpdgeo.core.errors import InputError, check_choice, check_count, check_positive
from gpdgeo.core.seeds import check_seed

METHODS: dict[str, Callable[..., Filler]] = {
    "auto": auto.fit,
    "mcs": mcs.fit,
    "mcrf": mcrf.fit,
    "icm": icm.fit,
    "indicator": indicator.fit,
    "mps": filling.fit,
    "nearest": nearest.fit,
    "majority": majority.fit,
}


@dataclass(frozen=True, eq=False)
class Recipe:
    """A method with checked options, ready to be fitted to any map."""

    method: str
    options: Mapping[str, Any]
    max_distance: float | None
    seed: int

    @classmethod
    def check(
        cls,
        method: str,
        *,
        covariates: object = None,
        max_distance: float | None = None,
        seed: int = 0,
        **options: Any,
    ) -> Recipe:
        """Options that are None are left out, and one that the method would ignore is refused."""
        check_choice("method", method, METHODS)
        given = {
            name: _CHECKS[check_choice("option", name, _CHECKS)](name, value)
            for name, value in options.items()
            if value is not None
        }
        for option in given:
            if method not in (owners := methods_with(option)):
                raise InputError(
                    f"{option} has no effect with method={method!r}. "
                    f"Leave it out, or use {' or '.join(map(repr, owners))}."
                )
        if covariates is not None and method != "auto":
            raise InputError(
                f"covariates have no effect with method={method!r}. Leave them out, or use 'auto'."
            )
        if given.get("neighbors") == "all" and method != "mcs":
            raise InputError(f"neighbors='all' needs method='mcs'. Give {method!r} a count.")
        if max_distance is not None:
            max_distance = check_positive("max_distance", max_distance)
        return cls(method, given, max_distance, check_seed(seed))

    def fit(self, classmap: ClassMap) -> Filler | None:
        """The fitted method, or None if the map leaves it nothing to do."""
        if not classmap.gaps and "noise" not in self.options:
            return None
        return METHODS[self.method](classmap, self.seed, **self.options)


def methods_with(option: str) -> list[str]:
    """The methods that take an option."""
    return [name for name, fit in METHODS.items() if option in inspect.signature(fit).parameters]


def _check_neighbors(name: str, value: object) -> int | str:
    if not isinstance(value, str):
        return check_count(name, value, maximum=256)
    if value != "all":
        raise InputError(f"{name} must be a count or 'all', not {value!r}.")
    return value


def _check_noise(name: str, value: object) -> float:
    if (noise := check_positive(name, value)) >= 1:
        raise InputError(f"{name} is a chance, so it must be below 1, not {value!r}. For 10%, pass 0.1.")
    return noise


def _check_size(name: str, value: object) -> int:
    if (size := check_count(name, value, minimum=3, maximum=255)) % 2 == 0:
        raise InputError(f"{name} must be odd, so that the window has a middle. Use {size + 1}, not {size}.")
    return size


_CHECKS: dict[str, Callable[[str, Any], object]] = {
    "model": lambda _, model: model,  # Only the map can tell whether a model suits it.
    "neighbors": _check_neighbors,
    "sectors": functools.partial(check_count, minimum=2, maximum=16),
    "beta": functools.partial(check_positive, zero=True),
    "sweeps": functools.partial(check_count, minimum=0, maximum=50),
    "noise": _check_noise,
    "size": _check_size,
}
